"""Find where readings crowd at one end of their range, exactly or with a little scatter."""

from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Floats, quantiles, runs

_BAND = 0.02  # of the range: as close as a controller or an idle sensor keeps to its value
_FEWEST, _SHARE = 10, 0.03  # readings in the band, and their share; fewer are just a tail
_BESIDE = 4  # The band holds more than so many next to it together, which no bell or wave does.
_AWAY, _FEWEST_VISITS = 10, 3  # bands; the column comes back from so far this often


class Crowd(NamedTuple):
    inner: float  # the band's edge toward the other readings
    extreme: float
    width: float
    members: int


def crowd_at(readings: Floats, side: int) -> Crowd | None:
    """Look at the low end (-1) or the high one (1) of readings in time order."""
    if len(readings) < 2 * _FEWEST:
        return None
    heights = side * readings
    low, high, end = quantiles(heights, 0.02, 0.98, 0.998)
    width = _BAND * (high - low)
    depths = (end - heights) / width if width else np.full(len(heights), np.inf)
    inside = depths < 1
    count, beside = int(inside.sum()), int(((depths >= 1) & (depths < 1 + _BESIDE)).sum())
    if count < max(_FEWEST, _SHARE * len(readings), beside):
        return None
    if len(runs(inside[inside | (depths > _AWAY)])[0]) < _FEWEST_VISITS:
        return None
    return Crowd(side * (end - width), side * float(heights.max()), width, count)
