"""Find the real gaps that hiding readings cannot imitate."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import runs
from tsem._frames.gaps import placed_series
from tsem._frames.table import Table
from tsem._method.series.coverage import never_read

_MUCH_LONGER = 2  # times the longest gap that was tried


def blind_spots(table: Table, freq: Any, longest_tried: pd.Series) -> dict[Hashable, str]:
    """Say, for each such column, why its scores do not speak for its real gaps."""
    found: dict[Hashable, str] = {}
    for _, (grid, values, _) in placed_series(table, freq, []):
        days = grid.times(np.arange(grid.length)).days
        for name, tried in longest_tried.items():
            missing = np.isnan(values[:, table.names.index(name)])
            longest = runs(missing)[1].max(initial=0)
            if when := never_read(~missing, days, grid.step):
                found[name] = f"it is {when}, and only times with readings can be tested"
            elif longest > _MUCH_LONGER * tried:
                found.setdefault(
                    name,
                    f"its longest gap has {longest:,} steps, and the longest tried {tried:,.0f}",
                )
    return found
