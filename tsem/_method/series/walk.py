"""What a column's own readings say about the times between them, with nothing fitted."""

from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Floats, Ints


class Walk(NamedTuple):
    centre: Floats  # on the line between the neighbours; NaN without one
    sd: Floats  # its sd


def _variogram(seen: Ints, readings: Floats, last: Ints, steps: Floats, sides: Ints) -> Floats:
    """Give the mean squared change within ``steps``, around the readings numbered ``last``.

    ``sides`` counts the changes to look at before and after. It is the most over all spans up to
    ``steps``, so that a cycle which comes back to its start does not pass for calm.
    """
    variance, lag = np.zeros(len(last)), 1
    usable = np.full(len(last), len(seen)) if sides[1] else last + 1
    while lag < len(seen) and (lag == 1 or lag <= 2 * steps.max(initial=0)):
        ends = (last + 1 - lag + lag * sides[:, None] * [[-1], [1]]).clip(0, len(seen) - lag)
        squares, spans = (
            np.diff(np.append(0, np.cumsum(each))[ends], axis=0)[0]
            for each in ((readings[lag:] - readings[:-lag]) ** 2, seen[lag:] - seen[:-lag])
        )
        span = spans / np.maximum(ends[1] - ends[0], 1)
        # Beyond the longest span that can be measured, it goes on as a random walk.
        reach = np.where(2 * lag >= usable, steps, np.minimum(steps, span))
        counts = (lag == 1) | (span <= 2 * steps)
        variance = np.maximum(variance, counts * reach * squares / np.maximum(spans, 1))
        lag *= 2
    return np.where(usable > 1, variance, readings[0] ** 2)


def walk(column: Floats, rows: Ints, around: int, causal: bool) -> Walk:
    """Interpolate a column at some rows, as a Brownian bridge with a local variogram.

    The variogram rests on the changes ``around`` each row, on each side.
    """
    seen = np.flatnonzero(~np.isnan(column))
    if not len(seen):
        return Walk(np.full(len(rows), np.nan), np.zeros(len(rows)))
    readings, last = column[seen], np.searchsorted(seen, rows, side="right") - 1
    before, after = last.clip(min=0), (last + 1).clip(max=len(seen) - 1)
    since, until = np.abs(rows - seen[before]), np.abs(seen[after] - rows)
    is_inside = (before < after) & (not causal)
    share = is_inside * since / np.maximum(since + until, 1)
    rise = readings[after] - readings[before]
    steps = np.maximum(since * (1 - share), 1)
    variance = np.maximum(
        _variogram(seen, readings, last, steps, np.array([around, 0 if causal else around])),
        share * (1 - share) * rise**2,
    )
    is_known = (last >= 0) | (not causal)
    return Walk(
        np.where(is_known, readings[before] + share * rise, np.nan),
        np.sqrt(variance) * (is_known & (since > 0)),
    )
