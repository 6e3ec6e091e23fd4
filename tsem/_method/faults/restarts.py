"""Readings just after an outage: a sensor that warms up, or a meter that catches up.

One such reading proves nothing. The evidence is that most gaps end so, and do not begin so.
"""

import numpy as np
from scipy.special import bdtrc

from tsem._base.arrays import Bools, Floats, Ints, median, quantiles

Restart = tuple[int, int, float]  # after gaps of so many steps, so many readings fall by over this

_SHORTEST_GAPS = (1, 3, 8)  # steps; each is tried
_RARE, _BY_CHANCE = 0.05, 1e-5  # a change's tail probability; a p-value, as many are tested
_LONGEST = 12  # readings; what takes longer to settle is a drift
_FEWEST_GAPS = 4  # With fewer, no count of rare changes is beyond chance.
_LUMP_SIZES = 0.4, 2.5  # times the mean use since the last reading, as use varies by the hour


def _after_gaps(rows: Ints, shortest: int) -> Ints:
    return np.flatnonzero(np.diff(rows) > shortest) + 1


def learn_restart(rows: Ints, readings: Floats) -> Restart | None:
    """Find whether the first readings after gaps lie high or low, and for how long."""
    if len(_after_gaps(rows, 1)) < _FEWEST_GAPS:
        return None
    falls = np.where(np.diff(rows) == 1, -np.diff(readings), np.nan)
    if len(ordinary := falls[~np.isnan(falls)]) < 1 / _RARE:
        return None
    falls = np.append(falls, np.full(_LONGEST + 2, np.nan))
    for sign, bar in zip((1, -1), quantiles(ordinary, 1 - _RARE, _RARE), strict=True):
        for shortest in _SHORTEST_GAPS:
            firsts = _after_gaps(rows, shortest)
            firsts = firsts[~np.isnan(falls[firsts])]
            is_odd = sign * falls[firsts] > sign * bar
            count, mirrored = is_odd.sum(), (-sign * falls[firsts - 2] > sign * bar).sum()
            if (
                2 * count > len(firsts)
                and 3 * mirrored < count
                and bdtrc(count - 1, len(firsts), _RARE) < _BY_CHANCE
            ):
                later = sign * falls[firsts[is_odd, None] + np.arange(_LONGEST)] > sign * bar
                return shortest, int(median(np.cumprod(later, axis=1).sum(axis=1))), float(bar)
    return None


def unsettled(rows: Ints, readings: Floats, restart: Restart, causal: bool) -> Ints:
    """Number the readings that restart so. A gap that ends calmly overrules the pattern."""
    shortest, count, bar = restart
    firsts = _after_gaps(rows, shortest)
    if not causal:
        falls = readings[firsts] - readings.take(firsts + count, mode="clip")
        firsts = firsts[falls > bar if bar >= 0 else falls < bar]
    found = (firsts[:, None] + np.arange(count)).ravel()
    return np.asarray(found[found < len(rows)])


def lumps(rows: Ints, readings: Floats, is_odd: Bools, is_use: bool) -> Ints:
    """Number the lone odd readings that are as large as the use in the gap before them."""
    firsts = _after_gaps(rows, 1)
    firsts = firsts[is_odd[firsts] & ~np.append(is_odd, False)[firsts + 1]]
    if not len(firsts) or readings.min() < 0 or is_odd.all():
        return np.zeros(0, dtype=np.int64)
    sizes = readings[firsts] / (
        readings[~is_odd].mean() * (rows[firsts] - rows[firsts - 1]) + 1e-300
    )
    is_lump = (sizes > _LUMP_SIZES[0]) & (sizes < _LUMP_SIZES[1])
    is_lump &= readings[firsts] > readings.take(firsts + 1, mode="clip")
    is_lump &= is_use or 2 * is_lump.sum() > max(is_odd.sum(), 2)  # Any spike may follow a gap.
    # Where most are, the rest are lumps of unusual hours.
    return np.asarray(firsts[is_lump | (len(firsts) >= _FEWEST_GAPS and is_lump.mean() > 0.5)])
