"""Which earlier steps the model looks at."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.checks import is_count, require
from tsem._frames.time.grid import Step, check_length
from tsem._messages.errors import DataError

_MOST_REGRESSORS = 110  # More cost time, and gain next to nothing.
_MOST_WINDOW_CELLS = 700  # columns times the longest lag, which bounds the band
_DENSE = 0.6  # of the cells are read; with fewer, the band is wider, so the lags must be shorter
_LONGEST_MINOR_CYCLE = 60  # steps; a longer cycle gets lags only if it is the main one
_WIDEST_WITH_TWO_LAGS = 100  # columns; with more, a second lag has too many coefficients
_ROWS_PER_CHIEF_LAG, _ROWS_PER_FURTHER_LAG = 8, 40  # for each column, before a lag pays its way


def shift_labels(shifts: Sequence[int], names: Sequence[Hashable]) -> pd.MultiIndex:
    """Label the lag matrix's columns as (shift, name)."""
    codes = [
        np.repeat(np.arange(len(shifts)), len(names)),
        np.tile(np.arange(len(names)), len(shifts)),
    ]
    return pd.MultiIndex(
        [pd.Index(shifts), pd.Index(list(names), tupleize_cols=False)],
        codes,
        names=["shift", "name"],
    )


def check_lags(lags: Any) -> None:
    if not is_count(lags, 0):
        is_list = isinstance(lags, Iterable) and not isinstance(lags, str)
        require(
            is_list, "lags", lags, "a count that is not negative, or a list of steps or durations"
        )
        for lag in lags:
            check_length("lags", lag, signed=True)


def given_lags(lags: Any, step: Step, *, window: bool = False) -> tuple[int, ...]:
    """Read the ``lags`` option as steps. A ``window`` of shifts -k..+k reaches back 2k steps."""
    if isinstance(lags, int | np.integer):
        return tuple(range(1, int(2 * lags if window else lags) + 1))
    counts = [abs(step.count(lag, "lags")) for lag in lags]
    for lag, count in zip(lags, counts, strict=True):
        if count != round(count):
            raise DataError(
                f"The lag {lag!r} is {count:.3g} time steps; give a whole number of steps."
            )
    return tuple(sorted({round(count) for count in counts} - {0}))


def choose_lags(
    columns: int, rows: int, density: float, periods: list[float], longest: int
) -> tuple[int, ...]:
    """Take short and seasonal lags, the most useful first, as far as cost and rows allow.

    ``density`` is the share of cells with a reading. Sparse data pays most for long lags, and can
    least support them.
    """
    cells = _MOST_WINDOW_CELLS * min(1, density / _DENSE) ** 3
    reach = min(int(cells // columns), longest)
    seasons = [
        round(period)
        for period in periods
        if 2 <= period <= reach - 1 and (period < _LONGEST_MINOR_CYCLE or period == periods[0])
    ][:2]
    chief = [3, 4, *(season + near for season in seasons for near in (0, 1, -1))]
    further = [6, 8, 12, *(season // 2 for season in seasons[:1])]
    further += [lag for lag in (16, 24, 32, 48, 64, 96) if lag <= reach / 4] + [5, 7, 10]
    lags = [1, 2] if columns <= _WIDEST_WITH_TWO_LAGS and rows >= 12 else [1]
    for wanted, rows_per_regressor in (
        (chief, _ROWS_PER_CHIEF_LAG),
        (further, _ROWS_PER_FURTHER_LAG),
    ):
        budget = min(_MOST_REGRESSORS, rows / rows_per_regressor) // columns - 1
        for lag in wanted:
            if lag not in lags and lag <= reach and len(lags) < budget:
                lags.append(lag)
    return tuple(sorted(lags))
