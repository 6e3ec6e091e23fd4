"""Judge a reading of the time by the axis that it gives.

A record runs in the file's order, evenly spaced, without repeats, and not into the future.
"""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import Floats

_SAME_STEP = 0.12  # months differ in length by this much
_JUMPING = 11  # times as rough as rows in order


def latest_year() -> int:
    """A record may hold a forecast, or run on a clock that is a little ahead."""
    return datetime.date.today().year + 1


def jumps(ticks: Any) -> int:
    """Count the rows that go against the file's order, which may be newest first."""
    steps = np.diff(ticks)
    return int(min((steps < 0).sum(), (steps > 0).sum()))


def evenness(stamps: pd.DatetimeIndex) -> float:
    """Give the share of rows that follow the one before at about the commonest spacing."""
    spacings = np.diff(stamps.asi8)
    sizes, counts = np.unique(spacings[spacings != 0], return_counts=True)
    if not len(sizes):
        return 0.0
    return float((np.abs(spacings / sizes[counts.argmax()] - 1) < _SAME_STEP).mean())


def roughness(stamps: pd.DatetimeIndex) -> float:
    """Compare readings of one resolution: by their largest void, and by rows out of order."""
    ticks = pd.unique(stamps.asi8)
    spacings = np.diff(np.sort(ticks))
    if not len(spacings):
        return 1.0
    return float(spacings.max() / np.median(spacings)) * (_JUMPING if jumps(ticks) else 1)


def with_century(years: Floats) -> Floats:
    """Put two-digit years in order, close together, and as late as they can be."""
    is_short = years < 100
    distinct = pd.unique(years[is_short])
    if not len(distinct):
        return years

    def from_year(first: float, own: Floats) -> Floats:
        last = (distinct + 100 * (distinct < first)).max()
        return np.asarray(own + 100 * (own < first) + 100 * ((latest_year() - last) // 100))

    def flaws(first: float) -> tuple[int, float]:
        own = from_year(first, distinct)
        return jumps(own), float(np.ptp(own))

    return np.where(is_short, from_year(min(distinct, key=flaws), years), years)
