"""Hide readings, to test a filler on values that are known."""

from collections.abc import Hashable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from tsem._base import masks
from tsem._base.arrays import Bools, Floats
from tsem._base.checks import require, seed_from
from tsem._frames.columns import with_values
from tsem._frames.table import Table, read_table
from tsem._messages.errors import DataError
from tsem._messages.names import listed
from tsem._messages.telling import telling, voice_of

_SHAPES = {"point": masks.points, "outage": masks.outages, "blackout": masks.blackouts}
PATTERNS = (*_SHAPES, "like", "mixed", "mar", "mnar")


def _more_where_high(rng: np.random.Generator, driver: Floats, share: float) -> Bools:
    """Hide cells with a chance that rises with the driver's rank, and averages ``share``."""
    ranks = pd.DataFrame(driver).rank().to_numpy() - 0.5
    ranks = np.nan_to_num(ranks / np.maximum((~np.isnan(driver)).sum(axis=0), 1), nan=0.5)
    # The mean of u ** a over evenly spread u is 1 / (a + 1); capping a keeps the extremes in sight.
    power = min(1 / share - 1, 3)
    return np.asarray(rng.random(driver.shape) < share * (power + 1) * ranks**power)


def _in_series(
    rng: np.random.Generator, values: Floats, pattern: str, share: float, driver: int
) -> Bools:
    missing = np.isnan(values)
    if pattern in _SHAPES:
        return _SHAPES[pattern](rng, values.shape, share)
    if pattern == "like":
        return masks.like(rng, missing, share)
    if pattern == "mixed":
        return masks.mixed(rng, missing, share, real=0.5)
    if pattern == "mnar":
        return _more_where_high(rng, values, share)
    hidden = _more_where_high(rng, np.tile(values[:, [driver]], values.shape[1]), share)
    hidden[:, driver] = False
    return hidden


def choose_hidden(
    table: Table,
    pattern: str,
    share: float,
    rng: np.random.Generator,
    by: Hashable = None,
    *,
    shared: bool = False,
) -> Bools:
    """Mark readings of the table to hide. Series that are ``shared`` lend each other gaps."""
    require(
        isinstance(pattern, str) and pattern.lower() in PATTERNS,
        "pattern",
        pattern,
        f"one of {listed(PATTERNS)}",
    )
    require(
        isinstance(share, Real) and 0 < float(share) < 1, "share", share, "a share between 0 and 1"
    )
    require(
        by is None or by in table.names,
        "by",
        by,
        f"one of the numeric columns {listed(table.names)}",
    )
    pattern, missing = pattern.lower(), np.isnan(table.values)
    if pattern == "mar" and len(table.names) < 2:
        raise DataError(
            "The pattern 'mar' hides one column by another's values, so it needs two numeric "
            "columns."
        )
    if pattern == "like" and not missing.any():
        raise DataError(
            "The data has no gaps for the pattern 'like' to copy; use 'point', 'outage', "
            "'blackout' or 'mixed'."
        )
    hidden = np.zeros_like(missing)
    if shared and pattern in ("like", "mixed"):
        rows, (_, sizes) = table.in_series_order()
        hidden[rows] = (
            masks.like(rng, missing[rows], share)
            if pattern == "like"
            else masks.in_panel(rng, missing[rows], share, 0.5, sizes)
        )
        return hidden
    for rows in table.groups.values():
        in_time = rows[table.time[rows].argsort(kind="stable")]
        hidden[in_time] = _in_series(
            rng, table.values[in_time], pattern, share, 0 if by is None else table.names.index(by)
        )
    return np.asarray(hidden & ~missing)


def without(table: Table, hidden: Bools) -> pd.DataFrame:
    """Copy the table's frame with the marked readings emptied."""
    changed = {
        name: np.where(gone, np.nan, values)
        for name, values, gone in zip(table.names, table.values.T, hidden.T, strict=True)
        if gone.any()
    }
    return with_values(table.frame, changed.items())


def hide(
    frame: Any,
    pattern: str = "point",
    share: float = 0.1,
    random_state: Any = None,
    *,
    by: Hashable = None,
    groups: Any = None,
    time: Hashable = None,
) -> Any:
    """Copy the data with more values missing.

    Parameters
    ----------
    frame : DataFrame, Series or ndarray
        A row for each time.
    pattern : str, default "point"
        "point": scattered values. "outage": runs of 4 to 96 rows in one column. "blackout": runs of
        2 to 24 rows in all columns. "like": the data's own gaps, moved in time. "mixed": some of
        each of these. "mar": more often where the column ``by`` is high, which is itself kept.
        "mnar": more often where the value itself is high. No run exceeds a twentieth of the rows.
    share : float, default 0.1
        About what share of the readings to hide.
    random_state : int, Generator or None
        Seeds the choice.
    by : label, optional
        The column that drives "mar". By default, the first numeric one.
    groups, time
        As for ``Imputer``.

    Returns
    -------
    DataFrame, Series or ndarray
        The copy.
    """
    with telling(voice_of(hide, groups=groups, time=time)) as notes:
        table = read_table(frame, groups, notes, time)
        hidden = choose_hidden(
            table, pattern, share, np.random.default_rng(seed_from(random_state)), by
        )
    return table.form.restore(without(table, hidden))
