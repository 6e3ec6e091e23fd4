"""The patterns that make readings look like faults. ``screen`` decides whether they are."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints, equal_runs, nearest_readings, quantiles
from tsem._method.faults.restarts import learn_restart, unsettled
from tsem._method.faults.straight import curvatures_and_lines, on_straight_lines, rounding_of

_FEWEST_CHANGES = 30  # Fewer show nothing of what is rare in a column.
_FENCE_OF_FEW = 5  # times their range; so few values show nothing of a tail
_BEYOND_FENCE = 2  # least changes; the next value of a coarse column is no stray
_MOVED = 3  # interquartile ranges of the values nearby: Tukey's outer fence
_CALM = 0.03  # of the readings' inner range; a column that moves less may well repeat itself
_WILD = 10  # times the fence's width; so far out is a code in any kind of column
_LONGEST_EXCURSION, _CAUSAL_EXCURSION = 8, 3  # values; a longer stay out there is a new level
_PEAK = 10  # large changes: far beyond what storms and switches do
_SHORTEST_STUCK, _OVER_LONG_RUNS = 12, 6  # readings; times the column's own long runs of one value
# A size is usual if so many smaller ones reach half of it. A peg lasts so many readings.
OFTEN = 4
_RARE = 0.05  # of the readings; what a column does more often is its nature
_AROUND, _BY_CHANCE = 50, 1e-11  # In a quiet spell a coarse sensor repeats itself by nature.
_FEWEST_HOLDS = 3  # A value that is held this often is a setting.
_TOP, _SATURATED = 0.995, 10  # Within so many large changes over this quantile, a sensor saturates.
_RESTING = 0.15  # A value with this share of the readings is a machine at rest.
_CLEAR, _ABRUPT = 3, 5  # large changes: from a rest to the nearest readings; into an outage
_OVER_PAUSES, _CAUGHT_UP = 4, 0.6  # times a register's long pauses; of the use due in a frozen one
_RARE_FALLS = 0.07  # of a register's changes; an hourly one that is reset each day has 0.04
# A resultant length that so many rests seldom reach by chance.
_SCHEDULED, _FEWEST_SCHEDULED = 0.7, 4


class Runs(NamedTuple):
    """A column's readings as runs of one value, most of them of one reading."""

    values: Floats
    starts: Ints  # counted in readings
    lengths: Ints
    rows: Ints  # of all the readings

    @classmethod
    def of(cls, column: Floats) -> "Runs":
        rows = np.flatnonzero(~np.isnan(column))
        starts, lengths = equal_runs(column[rows])
        return cls(column[rows[starts]], starts, lengths, rows)

    @property
    def readings(self) -> Floats:
        return np.repeat(self.values, self.lengths)


@dataclass(frozen=True)
class Thresholds:
    """What is ordinary in one column."""

    patterns: tuple[str, ...] = ()  # those of PATTERNS that are out of place in it
    change: float = np.inf  # a large ordinary one
    low: float = -np.inf  # the fence, beyond which its tails do not reach
    high: float = np.inf
    rests: tuple[float, ...] = ()  # values that are never faults
    stuck_after: float = np.inf  # equal readings in a row
    holds: tuple[float, ...] = ()  # values that may be held for longer
    zero_jump: float = np.inf  # the least jump into and out of false zeros
    correlated: tuple[tuple[int, float], ...] = ()  # columns that move with it, and by how much
    unit: float = 0.0  # its readings' rounding
    restart: tuple[int, int, float] | None = None  # see ``restarts.py``
    is_use: bool = False  # whether it is named as an amount in each step, which a gap can hold back
    calm: float = 0.0  # Readings so close to a held value have hardly moved.
    idle: float = 0.0  # Those within this of zero, but not on it, are a machine at rest.
    around: int = 0  # values on each side, among which a far one must stand out too
    usual_peaks: tuple[float, float] = (0.0, 0.0)  # how far its frequent dips and peaks reach
    tails: tuple[float, float] = (-np.inf, np.inf)  # its 2% and 98% quantiles
    alike: tuple[int, ...] = ()  # columns that are high when it is
    is_zero_apart: bool = False  # whether its other readings keep well away from zero

    def is_at_rest(self, values: Floats) -> Bools:
        return np.asarray(
            np.isin(values, self.rests) | ((np.abs(values) < self.idle) & (values != 0))
        )

    def is_beyond(self, values: Floats, *, wild: bool = False) -> Bools:
        further = _WILD * (self.high - self.low) if wild else 0
        return np.asarray((values < self.low - further) | (values > self.high + further))


def _brief(beyond: Bools, causal: bool) -> Bools:
    if not beyond.any():
        return beyond
    before, after = nearest_readings(~beyond)
    if causal:
        return np.asarray(beyond & (np.arange(len(beyond)) - before <= _CAUSAL_EXCURSION))
    return np.asarray(beyond & (after - before - 1 <= _LONGEST_EXCURSION))


def _odd_here(thresholds: Thresholds, runs: Runs, causal: bool, *, wild: bool) -> Bools:
    """A few values beyond the fence, unless the column itself has moved out there."""
    values = runs.values
    found = _brief(thresholds.is_beyond(values, wild=wild), causal)
    for i in np.flatnonzero(found) if thresholds.around else []:
        near = values[max(0, i - thresholds.around) : i if causal else i + 1 + thresholds.around]
        if len(near) >= _FEWEST_CHANGES:
            first, low, middle, high, last = quantiles(near, 0.1, 0.25, 0.5, 0.75, 0.9)
            has_moved = np.abs(middle - values[i]) < _MOVED * (high - low)
            found[i] = not (has_moved and thresholds.is_beyond(np.array([first, last])).any())
    return found


def _far(thresholds: Thresholds, runs: Runs, causal: bool) -> Bools:
    """However long each value is held."""
    return _odd_here(thresholds, runs, causal, wild=False)


def _wild(thresholds: Thresholds, runs: Runs, causal: bool) -> Bools:
    return _odd_here(thresholds, runs, causal, wild=True)


def _peak(thresholds: Thresholds, runs: Runs, causal: bool) -> Bools:
    """One value far from both neighbours. Seeing the return takes a later reading."""
    peaks, changes = np.zeros(len(runs.values), dtype=bool), np.diff(runs.values)
    if not causal:
        large = np.flatnonzero(np.abs(changes[:-1]) > _PEAK * thresholds.change)
        rise, fall = changes[large], -changes[large + 1]
        peaks[large + 1] = np.abs(rise - fall) < np.minimum(np.abs(rise), np.abs(fall)) / 4
    return peaks


def _zero(thresholds: Thresholds, runs: Runs, causal: bool) -> Bools:
    """Zeros that begin and end abruptly, or last to the end."""
    is_zero = runs.values == 0
    if not is_zero.any():
        return np.asarray(is_zero)
    is_high = np.abs(runs.values) > thresholds.zero_jump
    return np.asarray(
        is_zero & np.append(False, is_high[:-1]) & (causal | np.append(is_high[1:], True))
    )


def _stuck(thresholds: Thresholds, runs: Runs, causal: bool) -> Bools:
    """More equal readings than chance allows, by how often they repeat on either side."""
    stuck = runs.lengths >= thresholds.stuck_after
    for i in np.flatnonzero(stuck):
        sides = [runs.lengths[max(0, i - _AROUND) : i], runs.lengths[i + 1 : i + 1 + _AROUND]]
        repeats = max(_repeat_chance(side) for side in [sides[0][::-1], sides[1]][: 2 - causal])
        length = thresholds.stuck_after if causal else runs.lengths[i]
        stuck[i] = repeats**length < _BY_CHANCE and runs.values[i] not in thresholds.holds
    return stuck


def _repeat_chance(lengths: Ints) -> float:
    """Go by the nearest readings. ``lengths`` are those of their runs, the nearest first."""
    ends = np.cumsum(lengths)
    readings = min(int(lengths.sum()), _AROUND)
    changes = np.count_nonzero(ends - lengths < _AROUND)
    return float((readings - changes + 1) / (readings + 2))


def _frozen(thresholds: Thresholds, runs: Runs, causal: bool) -> Bools:
    """A register that stands still, and then catches up on all that time."""
    frozen, rises = np.zeros(len(runs.values), dtype=bool), np.diff(runs.values)
    if causal or len(rises) < _FEWEST_CHANGES or (rises < 0).mean() > _RARE_FALLS:
        return frozen
    firsts, lasts = runs.rows[runs.starts], runs.rows[runs.starts + runs.lengths - 1]
    spans, gaps = np.diff(firsts), firsts[1:] - lasts[:-1]
    rate = rises[rises > 0].sum() / spans[rises > 0].sum()
    is_long = runs.lengths[:-1] >= _OVER_PAUSES * (
        quantiles(runs.lengths, 0.9, lower=True)[0] + 0.5
    )
    frozen[:-1] = is_long & (rises > _CAUGHT_UP * rate * spans) & (rises > 2 * rate * gaps)
    return frozen


def _straight(thresholds: Thresholds, runs: Runs, causal: bool) -> Bools:
    """Readings on a line that someone drew. Seeing it takes later readings."""
    if causal:
        return np.zeros(len(runs.rows), dtype=bool)
    return on_straight_lines(runs.rows, runs.readings, thresholds.unit)


def _restart(thresholds: Thresholds, runs: Runs, causal: bool) -> Bools:
    """Readings that are still settling after a gap."""
    found = np.zeros(len(runs.rows), dtype=bool)
    if thresholds.restart:
        found[unsettled(runs.rows, runs.readings, thresholds.restart, causal)] = True
    return found


class Pattern(NamedTuple):
    find: Callable[[Thresholds, Runs, bool], Bools]
    nominates: Literal["strays", "spells", "drawn", "settling"]  # two kinds of run, two of reading


PATTERNS = {
    "far": Pattern(_far, "strays"),
    "wild": Pattern(_wild, "strays"),
    "peak": Pattern(_peak, "strays"),
    "zero": Pattern(_zero, "strays"),
    "stuck": Pattern(_stuck, "spells"),
    "frozen": Pattern(_frozen, "spells"),
    "restart": Pattern(_restart, "settling"),
    "straight": Pattern(_straight, "drawn"),
}


def worth_a_look(thresholds: Thresholds, column: Floats) -> Ints:
    """Give rows of series that lie end to end, among them one of each in which a pattern may be.

    A new pattern needs its sign here.
    """
    runs = Runs.of(column)
    if not thresholds.patterns or not len(runs.rows):
        return runs.rows[:0]
    signs = thresholds.is_beyond(runs.values) | _zero(thresholds, runs, causal=True)
    signs |= runs.lengths >= min(thresholds.stuck_after, _OVER_PAUSES * 1.5)
    signs[1:] |= np.abs(np.diff(runs.values)) > _PEAK * thresholds.change
    signs = np.repeat(signs, runs.lengths) | bool(thresholds.restart)
    if "straight" in thresholds.patterns:
        signs[1:-1] |= curvatures_and_lines(runs.rows, runs.readings, thresholds.unit)[1]
    return runs.rows[signs]


def fence(values: Floats) -> tuple[float, float]:
    """Give the limits of ordinary values, by carrying each tail on as fast as it grows.

    With the distances a and b from the median to the 85% and 98% quantiles, the limit lies about
    b (b / a)² away: far for rain, and hardly at all for a percentage.
    """
    ranked, count = np.sort(values), len(values)
    trimmed = max(min(3, count // 5), count // 50)
    low, middle, high = ranked[[trimmed, count // 2, -1 - trimmed]].tolist()
    if low == high:
        return -np.inf, np.inf
    if count < _FEWEST_CHANGES:
        return low - _FENCE_OF_FEW * (high - low), high + _FENCE_OF_FEW * (high - low)
    least = (high - low) / 10 * (1 + _FEWEST_CHANGES / count)
    reaches = []
    for end, shoulder in zip((low, high), quantiles(ranked, 0.15, 0.85), strict=True):
        tail, body = abs(end - middle), abs(shoulder - middle)
        growth = (tail + least / 10) / (body + least / 10)
        reaches.append(max(tail * growth**2 * (1 + _FEWEST_CHANGES / count), tail + least))
    return middle - reaches[0], middle + reaches[1]


def _is_scheduled(days: Floats, step_days: float) -> bool:
    return len(days) >= _FEWEST_SCHEDULED and any(
        abs(np.exp(2j * np.pi * days / period).mean()) > _SCHEDULED
        for period in (1, 7)
        if period > 2 * step_days
    )


def _usual_limit(sizes: Floats) -> float:
    """Go up the sizes until one stands apart. Floods grade into ordinary days; faults do not."""
    ranked = np.sort(sizes)[len(sizes) * 3 // 4 :]
    if len(ranked) <= OFTEN:
        return 0.0
    return float(2 * ranked[np.append(ranked[OFTEN:] > 2 * ranked[:-OFTEN], True).argmax()])


def _usual_peaks(values: Floats) -> tuple[float, float]:
    rises, falls = np.diff(values)[:-1], -np.diff(values)[1:]
    heights = ((rises + falls) / 2)[(rises * falls > 0) & (values[1:-1] != 0)]
    return -_usual_limit(-heights[heights < 0]), _usual_limit(heights[heights > 0])


def _under_peg(runs: Runs) -> float:
    """Nature does not hold a value that is far over all others. Give a fence under such a one."""
    middle, top = quantiles(runs.values, 0.5)[0], runs.values.max()
    edge = middle + _usual_limit(runs.values - middle)
    is_pegged = (
        middle < edge < top - (edge - middle) / 2
        and runs.lengths[runs.values == top].max() >= OFTEN
    )
    is_rare = runs.lengths[runs.values > edge].sum() < _RARE * len(runs.rows)
    return float(edge + top) / 2 if is_pegged and is_rare else np.inf


def _is_zero_apart(runs: Runs, least_change: float) -> bool:
    """Tell whether zero lies farther from the lowest readings than their lowest tenth spreads."""
    values, lengths = runs.values, runs.lengths[runs.values == 0]
    nearest, tenth = quantiles(np.abs(values[values != 0]), 0.005, 0.1)
    # A wind's calms are apart too, but they are many, or mostly brief.
    is_rare = len(lengths) < _RARE / 2 * len(values) and 2 * (lengths < OFTEN).sum() <= len(lengths)
    return bool(is_rare and nearest > max(tenth - nearest, _CLEAR * least_change))


def _zero_jump(values: Floats, is_apart: bool = False) -> float:
    others = values[values != 0]
    changes = np.abs(np.diff(others))
    if not changes.any():
        return np.inf
    large, rare = quantiles(changes[changes > 0], 0.8, 0.99)
    (nearest,) = quantiles(np.abs(others), 0.005)
    return float(
        nearest / 2 if is_apart or nearest > _CLEAR * large else max(_ABRUPT * large, rare)
    )


def _holding(runs: Runs, change: float) -> tuple[float, tuple[float, ...]]:
    """A sensor sticks at an ordinary reading: not at zero, at its top, or at a setting."""
    values, lengths, low, high = runs.values, runs.lengths, runs.values.min(), runs.values.max()
    free = lengths[(values != 0) & (values != low) & (values != high)]
    if len(free) < _FEWEST_CHANGES:
        return np.inf, ()
    after = max(_SHORTEST_STUCK, _OVER_LONG_RUNS * quantiles(free, 0.98, lower=True)[0])
    held, counts = np.unique(values[lengths >= after], return_counts=True)
    (top,) = quantiles(values, _TOP, lower=True)
    tops = [
        each for each in (*held.tolist(), float(high)) if 0 <= each - top <= _SATURATED * change
    ]
    return after, tuple(sorted({0.0, *tops, *held[counts >= _FEWEST_HOLDS].tolist()}))


def _rests(
    runs: Runs, days: Floats, step_days: float, standby: bool, may_rest: bool
) -> tuple[float, ...]:
    """A machine rests at zero or at one of its extremes: much of the time, or by the clock."""
    low = float(runs.values.min())
    rests = {0.0, low} if may_rest else {low} if standby else set()
    for value in {0.0, low, float(runs.values.max())}:
        own = runs.values == value
        is_common = runs.lengths[own].sum() > _RESTING * len(days)
        if is_common or _is_scheduled(days[runs.starts[own]], step_days):
            rests.add(value)
    return tuple(sorted(rests))


def fit_thresholds(column: Floats, days: Floats, step_days: float, may_rest: bool) -> Thresholds:
    """Learn what is ordinary in a column. Zeros are never faults where it ``may_rest``."""
    seen = ~np.isnan(column)
    runs = Runs.of(column)
    values, changes = runs.values, np.abs(np.diff(runs.values))
    if not len(changes):
        return Thresholds()
    (change,) = quantiles(changes, 0.8, lower=True)
    if len(changes) < _FEWEST_CHANGES:
        return Thresholds(("wild",), quantiles(changes, 0.25, lower=True)[0], *fence(values))
    stuck_after, holds = _holding(runs, change)
    at_bottom = np.flatnonzero((values[1:] == values.min()) & (runs.lengths[1:] >= stuck_after))
    standby = values.min() > 0 and (changes[at_bottom] > _CLEAR * change).any()
    rests = _rests(runs, days[seen], step_days, bool(standby), may_rest)
    (low, high), inner_range = fence(values), np.ptp(quantiles(runs.readings, 0.05, 0.95))
    least = quantiles(changes, 0.05, lower=True)[0]
    is_apart, (lowest, highest) = _is_zero_apart(runs, least), quantiles(values, 0.02, 0.98)
    is_register = (np.diff(values) < 0).mean() <= _RARE_FALLS  # Its range is no measure of calm.
    return Thresholds(
        tuple(PATTERNS),
        change,
        low - _BEYOND_FENCE * least,
        min(high, _under_peg(runs)) + _BEYOND_FENCE * least,
        rests,
        stuck_after,
        holds,
        _zero_jump(values, is_apart),
        (),
        rounding_of(values),
        learn_restart(runs.rows, runs.readings),
        calm=0.0 if is_register else max(_CALM * float(inner_range), 1.001 * least),
        around=_AROUND,
        usual_peaks=_usual_peaks(values),
        tails=(lowest, highest),
        is_zero_apart=is_apart,
    )
