"""Which gaps stay open."""

from typing import NamedTuple

import numpy as np

from tsem._arrays import Bools, Floats, Ints


class Surroundings(NamedTuple):
    """For each column, its nearest readings' slots outside the part at hand.

    The defaults, -1 and the grid's length, mean that there is none.
    """

    before: Ints
    after: Ints


def gap_ends(column: Floats, first: int, slots: Ints, before: int, after: int) -> tuple[Ints, Ints]:
    """Find the readings on both sides of each slot, in a column that starts at slot ``first``."""
    readings = np.concatenate([[before], first + np.flatnonzero(~np.isnan(column)), [after]])
    return readings[np.searchsorted(readings, slots, side="right") - 1], readings[
        np.searchsorted(readings, slots)
    ]


def allowed(
    slots: Ints,
    before: Ints,
    after: Ints,
    length: int,
    *,
    max_gap: float,
    extrapolate: bool,
    causal: bool,
) -> Bools:
    """Mark the slots that may be filled. A causal fill knows only how long its gap is so far."""
    if causal:
        return (slots - before <= max_gap) & (extrapolate | (before >= 0))
    return (after - before - 1 <= max_gap) & (extrapolate | ((before >= 0) & (after < length)))
