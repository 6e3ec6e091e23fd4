"""Find the time step and the grid behind stamps with holes and jitter."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools, Floats, Ints, median, quantiles
from tsem._frames.time.grid import DAY, MONTH, MONTHLY, Clock, Grid, Step, ticks
from tsem._messages.advice import Advice, InPython, Option, Phrase
from tsem._messages.errors import DataError

ROWS = Step("row", 1.0)

_SECOND = 1_000_000
_ROUND_SIZES = (
    DAY,
    *(_SECOND * s for s in (3600, 900, 300, 60, 5, 1)),
    100_000,
    10_000,
    1000,
    100,
    1,
)
# How far from a whole number of steps two stamps may lie, and the share that must keep to it.
_JITTER, ON_GRID = 0.25, 0.7
_COMMON, _FEWEST_SPACINGS = 0.15, 10  # A rarer step needs to be nearly the commonest spacing.
_STEADY, _ALIGNED = 0.04, 0.4  # the median jitter in steps; how closely stamps keep to their slots
ROUND_STEPS = (
    *("10ms", "100ms", "1s", "2s", "5s", "10s", "15s", "30s"),
    *("1min", "2min", "5min", "10min", "15min", "20min", "30min"),
    *("1h", "2h", "3h", "6h", "12h", "1D", "2D", "3D", "7D", "14D", "MS", "QS", "YS"),
)
_A_VISIT, _MOST_SLOTS = 30, 20_000_000  # the fewest rows in one; slots, however few are taken
MOST_STAMPS = 200_000  # Enough to tell the step.


class IrregularError(DataError):
    """The stamps keep to no step."""


def step_of(freq: Any) -> Step:
    """Read the ``freq`` option."""
    offsets = pd.offsets
    try:
        offset = pd.tseries.frequencies.to_offset(freq)
    except (ValueError, TypeError):
        raise DataError(
            Phrase(
                "{} is not a time step; give one such as 10min, 1h, D, B or MS.",
                Option("freq", freq),
            )
        ) from None
    months = {"Month": 1, "Quarter": 3, "HalfYear": 6, "Year": 12}
    kind = (
        type(offset)
        .__name__.removeprefix("Business")
        .removeprefix("B")
        .removesuffix("Begin")
        .removesuffix("End")
    )
    if offset.n < 1:
        raise DataError(Phrase("{} must be a positive step.", Option("freq", freq)))
    if kind in months:
        return Step(
            "workmonth" if type(offset).__name__.startswith("B") else "month",
            offset.n * months[kind] * MONTH,
        )
    if type(offset) is offsets.BusinessDay:
        return Step("business", offset.n * DAY)
    if isinstance(offset, offsets.Week | offsets.Day):
        return Step("wall", offset.n * DAY * (7 if isinstance(offset, offsets.Week) else 1))
    if isinstance(offset, offsets.Tick) and offset.nanos >= 1000:
        return Step("elapsed" if offset.nanos % (1000 * DAY) else "wall", offset.nanos / 1000)
    raise DataError(
        Phrase(
            "{} is not evenly spaced, or is under a microsecond; use a fixed step.",
            Option("freq", freq),
        ),
        InPython("Or use reset_index() to take the rows as evenly spaced."),
    )


class StepFit(NamedTuple):
    step: Step
    fit: float  # the share of spacings near a whole number of steps
    exact: float  # the share exactly on one
    single: float  # the share near one step


def judge_step(spacings: Ints, step: Step) -> StepFit:
    ratio = spacings / step.size
    whole = np.maximum(np.rint(ratio), 1)
    near = np.abs(ratio - whole) <= _JITTER
    return StepFit(
        step, near.mean(), (spacings == whole * step.size).mean(), (near & (whole == 1)).mean()
    )


def _alignment(readings: Ints, size: float) -> complex:
    """The stamps' mean direction on a circle one step round: near length 1 if they share a grid."""
    return complex(np.exp(2j * np.pi * ((readings - readings[0]) / size % 1)).mean())


def _without_jitter(readings: Ints, rough: float) -> float:
    """Find the roundest step near ``rough`` that the stamps keep to over their whole span."""
    spacings = np.diff(readings)
    single = np.abs(spacings / rough - 1) < 0.5
    size = float(spacings[single].mean())
    for _ in range(2):
        counts = np.cumsum(np.append(0, np.rint(spacings / size)))
        size = float(np.polyfit(counts, readings - readings[0], 1)[0])
    sizes = [size] + [
        float(round(size / unit) * unit)
        for unit in _ROUND_SIZES[::-1]
        if abs(round(size / unit) * unit / size - 1) < 0.03
    ]
    strengths = [abs(_alignment(readings, each)) for each in sizes]
    return [
        each
        for each, strength in zip(sizes, strengths, strict=True)
        if strength >= 0.85 * max(strengths) - 0.05
    ][-1]


def _on_clock(index: pd.Index, clock: Clock) -> StepFit | None:
    """Find the step that best explains the spacings, the longer one among equals."""
    readings = np.unique(ticks(index, clock))
    spacings = np.diff(readings)
    if not len(spacings):
        return None
    sizes, counts = np.unique(spacings, return_counts=True)
    guesses = {
        float(sizes[counts.argmax()]),
        *quantiles(spacings, 0.02, 0.1, 0.25, 0.5, lower=True),
    }
    if clock in MONTHLY:
        guesses = {max(1, round(guess / MONTH)) * MONTH for guess in guesses}
    judged = [judge_step(spacings, Step(clock, float(guess))) for guess in sorted(guesses)]
    # A spacing seen once or twice, such as an odd first stamp's, is no step if another one serves.
    common = [
        each
        for each in judged
        if each.single >= 0.1 and each.single * len(spacings) > 1.5 and each.fit >= ON_GRID
    ] or judged
    best = [each for each in common if each.fit >= max(other.fit for other in common) - 0.03][-1]
    if best.exact < 0.9 and clock not in MONTHLY and best.single:
        smooth = judge_step(spacings, Step(clock, _without_jitter(readings, best.step.size)))
        is_round = best.step.size % min(60 * _SECOND, 10 ** int(np.log10(best.step.size))) == 0
        if best.exact < 0.5 or not is_round:
            best = smooth
    return best


def best_step(index: pd.Index) -> StepFit | None:
    best = _on_clock(index, "elapsed")
    if best is None or best.step.size < 0.95 * DAY:
        return best
    wall = _on_clock(index, "wall")
    if wall is not None and wall.step.size % DAY == 0 and wall.exact >= best.exact - 0.001:
        best = wall
    if best.step.size > 27 * DAY:
        month = _on_clock(index, "month")
        if (
            month is not None
            and month.fit >= ON_GRID
            and (month.exact >= best.exact or best.exact < 0.9)
        ):
            working = _on_clock(index, "workmonth")
            is_working = (
                working is not None and working.exact > month.exact and index.day_of_week.max() < 5
            )
            return working if is_working else month
    weekdays = index.day_of_week
    spans_weekend = (index.max() - index.min()).days + index.min().day_of_week >= 7
    if (
        best.step.clock == "wall"
        and best.step.size == DAY
        and len(index) > 5
        and spans_weekend
        and weekdays.max() < 5
    ):
        return best._replace(step=Step("business", DAY))
    return best


def _is_supported(index: pd.Index, best: StepFit) -> bool:
    """Any spacings lie near whole numbers of a small enough step, or of one made to fit them."""
    if best.step.clock != "elapsed":
        return True
    readings, size = np.unique(ticks(index, "elapsed")), best.step.size
    spacings = np.diff(readings)
    counts = np.unique(np.rint(spacings / size), return_counts=True)[1]
    if (
        best.single < _COMMON
        and best.single * len(spacings) < counts.max() / 2
        and counts.max() >= _FEWEST_SPACINGS
    ):
        return False
    # A clock that runs fast or slow keeps to no grid either, but its spacings are steady.
    jitter = median(np.abs(spacings / size - np.rint(spacings / size)))
    return bool(jitter < _STEADY or abs(_alignment(readings, size)) > _ALIGNED)


def infer_step(index: pd.Index, seen: Bools) -> Step | None:
    """Find the step of a time index; None for a single stamp. ``seen`` marks the readings."""
    index, seen = index[:MOST_STAMPS], seen[:MOST_STAMPS]
    if (
        type(index.freq)
        in (pd.offsets.BusinessDay, pd.offsets.Day, pd.offsets.Hour, pd.offsets.Minute)
        and index.freq.n > 0
        and index.tz is None
    ):
        return step_of(index.freq)
    best = best_step(index)
    if best is None:
        return None
    is_supported = _is_supported(index, best)
    if min(best.single, best.exact) < 0.75:
        # Loggers on offset clocks interleave, and only each column alone shows the step.
        patterns = {
            column.tobytes(): column for column in seen.T if 2 < column.sum() < 0.75 * len(index)
        }
        steps = [
            own
            for column in list(patterns.values())[:20]
            if (own := best_step(index[column])) and own.single > 0.6
        ]
        finest = min(steps, key=lambda each: each.step.days, default=None)
        if (
            finest is not None
            and (seen.sum(axis=0) < 0.75 * len(index)).all()
            and (finest.step.days > best.step.days or best.fit < ON_GRID)
            and finest.exact >= best.exact - 0.2
        ):
            best, is_supported = finest, True
    if best.fit < ON_GRID or not is_supported:
        typical = float(np.median(np.diff(np.unique(ticks(index, "elapsed"))).astype(float)))
        freq = min(ROUND_STEPS, key=lambda name: abs(np.log(step_of(name).days * DAY / typical)))
        raise IrregularError(
            "The timestamps keep to no regular step (the median spacing is "
            f"{pd.Timedelta(microseconds=typical)}).",
            Advice(
                "Give one, such as {}; each row then counts for its nearest slot.",
                Option("freq", freq),
            ),
        )
    return best.step


def step_among_positions(index: pd.Index, seen: Bools) -> pd.Timedelta | None:
    """Give a fine step for depths and the like, where they keep to none of their own."""
    try:
        infer_step(index, seen)
    except IrregularError:
        spacings = np.diff(np.unique(ticks(index, "elapsed"))).astype(float)
        return pd.Timedelta(microseconds=int(np.quantile(spacings, 0.25)))
    return None


def _anchor(readings: Ints, size: float) -> tuple[int, float]:
    """Find a slot's tick, and how far in steps the stamps lean from their slots."""
    readings = readings[:MOST_STAMPS]
    centre = readings[0] + np.angle(_alignment(readings, size)) / (2 * np.pi) * size
    if size != round(size):
        return int(centre), 0.0
    phases, counts = np.unique(readings % int(size), return_counts=True)
    anchor = int(phases[counts.argmax()])
    if counts.max() < 0.3 * len(readings):
        unit = next(unit for unit in _ROUND_SIZES if unit <= max(1, size / 2))
        anchor = round(centre / unit) * unit
    return anchor, float(((centre - anchor) / size + 0.5) % 1 - 0.5)


def grid_for(index: pd.Index, step: Step, fitted: Grid | None = None) -> Grid:
    """Lay a grid over the stamps: the ``fitted`` one's continuation, if they keep to it."""
    if step.clock == "row":
        return Grid(step, int(index[0]), len(index))
    anchor, lean = _anchor(ticks(index, step.clock), step.size)
    if (
        fitted is not None
        and abs(((anchor - fitted.origin) / step.size + lean - fitted.lean + 0.5) % 1 - 0.5) < 0.05
    ):
        anchor, lean = fitted.origin, fitted.lean
    return spanning(Grid(step, anchor, 0, lean, index.tz), index[[index.argmin(), index.argmax()]])


def causal_grid(index: pd.Index, fitted: Grid) -> Grid:
    """Go on with the ``fitted`` grid, or start anew at the first stamp. Later ones have no say."""
    ends, step = index[[index.argmin(), index.argmax()]], fitted.step
    first = int(ticks(ends, step.clock)[0])
    off = ((first - fitted.origin) / step.size - fitted.lean + 0.5) % 1 - 0.5
    grid = fitted if abs(off) <= _JITTER else Grid(step, first, 0)
    return spanning(replace(grid, zone=index.tz), ends)


def spanning(grid: Grid, ends: pd.Index) -> Grid:
    """Move a grid's ends to the slots of the earliest and the latest stamp."""
    first, last = grid.slots(ends).tolist()
    return replace(
        grid, origin=grid.origin + round(first * grid.step.size), length=last - first + 1
    )


def refuse_void(grid: Grid, starts: Ints, stops: Ints, rows: int) -> None:
    """Name a stray stamp before it costs a huge grid. Rows cover the slots starts[i]..stops[i].

    A few long voids between visits are no fault, as they cost next to nothing.
    """
    voids = starts[1:] - stops[:-1]
    if not len(voids):
        return
    i = int(voids.argmax())
    rest, smaller_side = grid.length - voids[i], min(stops[i], grid.length - starts[i + 1])
    is_stray = voids[i] > max(2000, 10 * rest) and smaller_side < min(rest / 20, _A_VISIT)
    visited = grid.length - np.sort(voids)[::-1][: rows // _A_VISIT].sum()
    is_sparse = visited > max(100_000, 100 * rows) or grid.length > max(_MOST_SLOTS, 100 * rows)
    if is_stray or is_sparse:
        before, after = grid.stamps(np.array([stops[i], starts[i + 1]]))
        raise DataError(
            f"No row lies between {before} and {after}: {rows:,} rows would need a grid of "
            f"{grid.length:,} steps of {grid.step_name}. "
            "Correct or drop a stray timestamp, fill the parts separately, or give a longer freq."
        )


def on_grid(slots: Ints, values: Floats, length: int, times: Ints | None = None) -> Floats:
    """Put rows in their slots, averaging the readings that share one.

    For a causal fill, give the rows' ``times``. A slot then holds only its earliest rows, and the
    later ones stand in for what the next slot lacks.
    """
    if len(slots) == length and (np.diff(slots) == 1).all():
        return values
    if times is not None:
        earliest = np.full(length, np.iinfo(np.int64).max)
        np.minimum.at(earliest, slots, times)
        if (late := times > earliest[slots]).any():
            own = on_grid(slots[~late], values[~late], length)
            return np.where(
                np.isnan(own), on_grid(slots[late] + 1, values[late], length + 1)[:-1], own
            )
    grid = np.full((length, values.shape[1]), np.nan)
    for j, column in enumerate(values.T):
        seen = ~np.isnan(column)
        counts = np.bincount(slots[seen], minlength=length)
        np.divide(
            np.bincount(slots[seen], column[seen], length), counts, out=grid[:, j], where=counts > 0
        )
    return grid
