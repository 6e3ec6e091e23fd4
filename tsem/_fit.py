"""Fit one series: choose its structure, run EM, calibrate."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from tsem import _masks
from tsem._arrays import Bools, Floats
from tsem._em.joint import JointModel, JointPlan, fit_joint
from tsem._em.loop import Stopping, Trace
from tsem._em.rowwise import RowwiseModel, RowwisePlan, both_ways, fit_rowwise
from tsem._em.stretch import Stretch, Stretches
from tsem._errors import DataError, explained_breakdown, listed
from tsem._memory import check_memory
from tsem._options import Options, as_list, is_auto
from tsem._postprocess.calibration import NO_CELLS, Calibration, Cells, calibrate, describe
from tsem._preprocess.calendar import Calendar, given_calendar
from tsem._preprocess.encoding import Encoding, fit_encoding, with_resting
from tsem._preprocess.grid import Grid
from tsem._preprocess.lags import choose_lags, given_lags
from tsem._preprocess.readings import Block, Source, join
from tsem._preprocess.seasons import choose_calendar
from tsem._preprocess.windows import Window, sample_spans, take_census, windows

T = TypeVar("T")

_FEW_READINGS = 3
_WIDEST_REFINED = 64  # columns; the refinement's cost grows with their cube
_HIDDEN_SHARE = 0.08
_CALIBRATION_CELLS = 60_000


@dataclass(frozen=True)
class SeriesModel:
    """All that was fitted to one series. ``gaussian`` is None if no column varies."""

    grid: Grid
    encoding: Encoding
    calendar: Calendar
    causal: bool
    gaussian: JointModel | RowwiseModel | None = None
    calibration: Calibration | None = None
    trace: Trace = Trace(np.zeros(0), True)  # noqa: RUF009

    @property
    def lags(self) -> tuple[int, ...]:
        return () if self.gaussian is None else self.gaussian.plan.lags

    @property
    def reach(self) -> int:
        return max(self.lags, default=0)

    def stretch(self, block: Block, grid: Grid) -> Stretch:
        """Step one: standardise the columns and build the calendar terms."""
        times = grid.times(block.slots)
        x = self.encoding.encode(block.values, causal=self.causal)
        return Stretch(
            x,
            self.calendar.terms(times),
            self.calendar.phase(times),
            block.counted,
            int(block.slots[0]),
        )


class _Sample:
    """A block in memory as stretches. A lone stretch keeps its work between passes."""

    def __init__(self, block: Block, model: SeriesModel, reach: int) -> None:
        self.windows = windows(take_census(block.values).counts, len(block.values), reach)
        self.stretches = []
        for low, start, stop, high in self.windows:
            counted = block.counted[low:high].copy()
            counted[: start - low] = counted[stop - low :] = False
            self.stretches.append(
                model.stretch(
                    Block(block.values[low:high], block.slots[low:high], counted), model.grid
                )
            )

    def __call__(self, work: Callable[[Stretch], T], /) -> Iterable[T]:
        return (
            work(each if len(self.stretches) == 1 else replace(each)) for each in self.stretches
        )


def _on_stretch(work: Callable[[Stretch], T], model: SeriesModel, block: Block) -> T:
    return work(model.stretch(block, model.grid))


def _stretches_of(source: Source, model: SeriesModel) -> Stretches:
    cover = windows(source.census.counts, source.grid.length, model.reach)
    return lambda work: source.each(partial(_on_stretch, work, model), cover)


def _cycle_parts(calendar: Calendar, rows: int, columns: int) -> tuple[int, int]:
    """Cut the main cycle into parts with their own parameters, and finer ones for roughness."""
    period = round(calendar.main_period)
    repeats = rows / period
    phases = min(period, 24, rows // (30 * columns)) if calendar.daily and repeats >= 14 else 1
    return (phases if phases > 2 else 1), (min(period, 96) if repeats >= 4 else 1)


def _fit_gaussian(
    block: Block, model: SeriesModel, periods: list[float], options: Options, seed: int
) -> tuple[JointModel | RowwiseModel, Trace]:
    """Step two: choose the lags and run EM."""
    p, step = len(model.encoding.channels), model.grid.step
    rows = int((~np.isnan(block.values)).any(axis=1).sum())
    joint = options.model == "joint"
    if is_auto(options.lags):
        lags = choose_lags(p, rows, periods) if joint else (1,)
    else:
        lags = given_lags(options.lags, step, window=joint)
        if max(lags, default=0) > max(4, model.grid.length):
            raise DataError(
                f"The lag of {max(lags)} steps is longer than the series ({model.grid.length} "
                "steps); use shorter lags."
            )
    check_memory(np.isnan(block.values), lags, joint)
    sample, stopping = (
        _Sample(block, model, max(lags, default=0)),
        Stopping(options.max_iter, options.tol),
    )
    if not joint:
        if rows < 2 * options.n_components - 1:
            raise DataError(
                f"{rows} rows cannot support n_components={options.n_components}; use fewer."
            )
        plan = RowwisePlan(lags, options.n_components, options.rank, options.causal, seed)
        return fit_rowwise(plan, sample, p * len(both_ways(lags)), stopping)
    refine = options.robust and options.rank is None and p <= _WIDEST_REFINED and rows >= 60
    phases, bins = _cycle_parts(model.calendar, rows, p)
    return fit_joint(
        JointPlan(lags, phases if refine else 1, bins, refine, options.rank, options.causal),
        sample,
        sample.stretches[0],
        stopping,
    )


def _to_hide(missing: Bools, rng: np.random.Generator) -> Bools:
    """Mostly gaps like the real ones, but new data may bring any kind. No column loses too much."""
    hidden = _masks.mixed(rng, missing, _HIDDEN_SHARE, real=1.0)
    return np.asarray(hidden & (hidden.sum(axis=0) < 0.4 * (~missing).sum(axis=0)))


def _calibrate(block: Block, model: SeriesModel, options: Options) -> Calibration:
    """Hide readings, refit without them, and learn from the errors."""
    assert model.gaussian is not None
    truth = model.encoding.encode(block.values, keep_spikes=True)
    sample = _Sample(block, model, model.reach)
    whole = list(sample.stretches)
    rng = np.random.default_rng(0)  # Fixed: the same data always gives the same fills.
    found = [NO_CELLS]
    truths: list[Floats] = [np.zeros(0)]
    most = int(np.clip(len(truth) // 500, 3, 6)) * options.calibrate
    rounds = min(max(_CALIBRATION_CELLS // truth.size, 1), most)
    # Small data affords more rounds, and needs a second iteration to forget the hidden readings.
    for _ in range(rounds):
        hidden = _to_hide(np.isnan(truth), rng)
        spans = [slice(window.low, window.high) for window in sample.windows]
        sample.stretches = [
            replace(each, x=np.where(hidden[span], np.nan, each.x))
            for each, span in zip(whole, spans, strict=True)
        ]
        gaussian = model.gaussian.refit(sample, Stopping(min(rounds, 2), 0.0))[0]
        for stretch, span, estimate in zip(
            sample.stretches, spans, sample(gaussian.estimate), strict=True
        ):
            rows, channels = np.nonzero(hidden[span] & stretch.counted[:, None])
            found.append(
                describe(stretch.x, estimate, rows, channels, model.encoding.floors, model.causal)
            )
            truths.append(truth[span][rows, channels])
    return calibrate(
        Cells(*map(np.concatenate, zip(*found, strict=True))),
        np.concatenate(truths),
        truth,
        model.encoding.floors,
        options.robust and options.model == "joint",
    )


def _fit_sample(
    blocks: list[Block],
    grid: Grid,
    extremes: tuple[Floats, Floats],
    names: Sequence[Hashable],
    options: Options,
    seed: int,
) -> SeriesModel:
    block = join(blocks, grid.length)
    scales, turns = (
        [options.scale_of(name) for name in names],
        [options.turn_of(name) for name in names],
    )
    encoding = fit_encoding(block.values, *extremes, scales, turns, options.robust)
    if not encoding.channels:
        return SeriesModel(grid, encoding, Calendar(grid.step), options.causal)
    times = grid.times(block.slots)
    if is_auto(options.periods):
        calendar, periods = choose_calendar(encoding.encode(block.values), times, grid.step)
    else:
        calendar = given_calendar(as_list(options.periods), grid.step, grid.length)
        periods = calendar.periods_in_steps()
    encoding = with_resting(
        encoding, block.values, calendar.phase(times), min(round(calendar.main_period), 288)
    )
    model = SeriesModel(grid, encoding, calendar, options.causal)
    gaussian, trace = _fit_gaussian(block, model, periods, options, seed)
    model = replace(model, gaussian=gaussian, trace=trace)
    return replace(model, calibration=_calibrate(block, model, options))


@explained_breakdown()
def fit_series(
    source: Source, names: Sequence[Hashable], options: Options, seed: int, notes: list[str]
) -> SeriesModel:
    """Fit to a sample of the series, then, if that was not all, go on from there on the whole."""
    grid, census = source.grid, source.census
    counts = dict(zip(names, census.counts.sum(axis=0), strict=True))
    if empty := [name for name in names if counts[name] == 0]:
        notes.append(f"Column {listed(empty)} has no readings, so it stays empty.")
    if few := [name for name in names if 0 < counts[name] < min(_FEW_READINGS, grid.length)]:
        notes.append(
            f"Column {listed(few)} has under {_FEW_READINGS} readings, so its fills and their "
            "intervals are little more than a guess."
        )
    spans = sample_spans(census.counts, grid.length)
    work = partial(
        _fit_sample,
        grid=grid,
        extremes=(census.low, census.high),
        names=names,
        options=options,
        seed=seed,
    )
    model = source.together(work, [Window(start, start, stop, stop) for start, stop in spans])
    if spans == [(0, grid.length)] or not isinstance(model.gaussian, JointModel):
        return model
    gaussian, trace = model.gaussian.refit(
        _stretches_of(source, model), Stopping(options.max_iter, options.tol)
    )
    return replace(model, gaussian=gaussian, trace=trace)
