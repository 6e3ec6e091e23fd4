"""The empty rows that some exports write for the hour that summer time skips."""

from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools
from tsem._frames.time.placement import choose_grid
from tsem._frames.time.summer import skipped_slots
from tsem._messages.errors import DataError

_BY_CHANCE = 0.03  # Such a row could be a true gap, so there must be next to no others like it.


def rows_never_there(cells: pd.DataFrame, stamps: pd.DatetimeIndex, zone: Any) -> Bools:
    """Mark the rows without a number whose time does not exist, in ``zone`` or in a likely one."""
    is_empty = np.zeros(len(stamps), dtype=bool)
    if stamps.tz is not None or not np.isin(stamps.month, (3, 4, 9, 10)).any():
        return is_empty
    is_empty[:] = True
    for _, column in cells.items():
        left = column if is_empty.all() else column[is_empty]
        if len(left) and column.iloc[:: max(1, len(column) // 200)].nunique() > 1:  # not a label
            is_empty[is_empty] = ~left.str.contains("[0-9]").to_numpy(bool)
    if not is_empty.any() or is_empty.all():
        return np.zeros(len(stamps), dtype=bool)
    if zone is not None:
        return np.asarray(is_empty & stamps.tz_localize(zone, True, "NaT").isna())
    try:
        grid = choose_grid(stamps, np.zeros((len(stamps), 1)), None)
    except DataError:
        return np.zeros(len(stamps), dtype=bool)
    slots = grid.slots(stamps)
    empty = np.setdiff1d(slots[is_empty], slots[~is_empty])
    return np.isin(slots, skipped_slots(grid, empty, len(stamps), _BY_CHANCE))
