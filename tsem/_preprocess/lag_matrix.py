"""The extended lag matrix, as a frame."""

from typing import Any

import pandas as pd

from tsem._em.rowwise import both_ways, extend
from tsem._errors import warn
from tsem._memory import require_memory
from tsem._options import check_lags
from tsem._preprocess.lags import given_lags, shift_labels
from tsem._preprocess.placement import place
from tsem._preprocess.table import read_table


def lag_matrix(frame: Any, lags: Any = 1) -> pd.DataFrame:
    """Build the extended lag matrix [X, X(s+1), X(s-1), ...].

    Parameters
    ----------
    frame : DataFrame, Series or ndarray
        A row for each time. Columns that are not numeric are left out.
    lags : int or list, default 1
        ``k`` for the shifts -k to +k, or a list of steps or durations, each taken both ways.

    Returns
    -------
    DataFrame
        The same rows, with columns labelled (shift, name). As in ``DataFrame.shift``, shift +1
        holds the value of one step earlier. Shifts follow time, so an absent row is a gap. Gaps
        stay NaN, and ``isna()`` gives the mask.
    """
    check_lags(lags)
    notes: list[str] = []
    table = read_table(frame, None, notes)
    placed = place(table.time, table.values, table.freq, notes)
    grid, p = placed.readings.grid, len(table.names)
    shifts = both_ways(given_lags(lags, grid.step))
    require_memory(
        3.0 * (grid.length + max(shifts)) * p * len(shifts),
        "The lag matrix",
        "Use fewer or shorter lags.",
    )
    extended = extend(placed.readings.values, shifts)[placed.slots]
    extended[:, :p] = table.values
    warn(*notes)
    return pd.DataFrame(extended, table.frame.index, shift_labels(shifts, table.names))
