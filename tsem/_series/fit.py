"""Step two: run EM."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints, runs
from tsem._base.errors import DataError
from tsem._em.joint import JointModel, JointPlan, fit_joint
from tsem._em.loop import Stopping, Trace
from tsem._em.neighbourhoods import WIDTH
from tsem._em.network import NetworkModel, fit_network
from tsem._em.rowwise import RowwiseModel, RowwisePlan, both_ways, fit_rowwise
from tsem._em.stretch import ANYWHERE, Stretch
from tsem._frames.step import ROWS
from tsem._preprocess.calendar import Calendar
from tsem._preprocess.coverage import unidentified_terms
from tsem._preprocess.windows import Span, cover, take_census, window_rows
from tsem._rules.rule import Readings
from tsem._series.model import SeriesModel
from tsem._series.options import Options

T = TypeVar("T")

_FEWEST_REFINED_ROWS = 60
# A part of the day gets its own parameters only with this many days, and rows for each channel.
_FEWEST_DAYS, _ROWS_PER_CHANNEL = 14, 30
_MOST_PHASES, _MOST_ROUGHNESS_PARTS = 24, 96
_FEWEST_ROUGHNESS_REPEATS = 4
_ERAS, _FEWEST_DRIFTING_ROWS = 8, 2500  # In a shorter record, drift cannot be told from chance.
_CENSORED_TOL = 0.1
_BLACKOUT_EDGE = 32  # rows beyond the longest lag that are kept at each end of a blackout


def _outside_blackouts(values: Floats, counted: Bools, reach: int) -> tuple[Ints, Bools]:
    """Leave out the middle of each long blackout, which costs most and teaches nothing."""
    kept, counted, edge = np.ones(len(values), dtype=bool), counted.copy(), reach + _BLACKOUT_EDGE
    starts, lengths = runs(np.asarray(np.isnan(values).all(axis=1)))
    for start, stop in np.column_stack([starts, starts + lengths])[lengths > 4 * edge]:
        kept[start + edge : stop - edge] = False
        counted[start : stop + reach] = False  # The two ends that now meet are no real change.
    return np.flatnonzero(kept), counted


@dataclass(frozen=True)
class Sample:
    """The stretches of a window in memory. A lone stretch keeps its work between passes."""

    stretches: list[Stretch]
    places: list[Ints]  # the rows of each in the window
    rows: int  # that hold a reading

    @classmethod
    def of(
        cls, readings: Readings, model: SeriesModel, lags: tuple[int, ...], options: Options
    ) -> "Sample":
        window, whole = readings.window, model.extend(readings, with_clock=True)
        values = (
            window.values
            if window.limits is None
            else np.where(window.censored(), 0, window.values)
        )
        stretches, places = [], []
        reach = max(lags, default=0)
        kept, counted = _outside_blackouts(values, whole.counted, reach)
        at_once = len(kept) if options.in_blocks(whole.x.shape[1]) else window_rows(values.shape[1])
        spans = [Span(0, 0, len(kept), len(kept))]
        if len(kept) > at_once:
            spans = cover(take_census(values[kept]).counts, len(kept), reach, at_once)
        for span in spans:
            rows, own = kept[span.low : span.high], np.zeros_like(counted)
            own[kept[span.start : span.stop]] = counted[kept[span.start : span.stop]]
            first = int(readings.window.slots[rows[0]])
            stretches.append(replace(whole.take(rows), counted=own[rows], first=first))
            places.append(rows)
        return cls(stretches, places, int((~np.isnan(values)).any(axis=1).sum()))

    def without(self, hidden: Bools) -> "Sample":
        stretches = [
            replace(
                each,
                x=np.where(hidden[rows], np.nan, each.x),
                limits=None
                if each.limits is None
                else np.where(hidden[rows, None], ANYWHERE, each.limits),
            )
            for each, rows in zip(self.stretches, self.places, strict=True)
        ]
        return replace(self, stretches=stretches)

    def __call__(self, work: Callable[[Stretch], T], /) -> Iterable[T]:
        alone = len(self.stretches) == 1
        return (work(each if alone else replace(each)) for each in self.stretches)


def _cycle_parts(
    calendar: Calendar, rows: int, channels: int, open_share: float
) -> tuple[int, int]:
    """Cut the main cycle into parts with their own parameters, and finer ones for roughness."""
    period = round(calendar.main_period)
    rows = round(rows / open_share)  # Closed hours need no rows of their own.
    phases = min(period, _MOST_PHASES, rows // (_ROWS_PER_CHANNEL * channels))
    if not calendar.daily or rows < _FEWEST_DAYS * period or phases <= 2:
        phases = 1
    repeats = rows >= _FEWEST_ROUGHNESS_REPEATS * period
    return phases, min(period, _MOST_ROUGHNESS_PARTS) if repeats else 1


def fit_gaussian(
    sample: Sample, model: SeriesModel, lags: tuple[int, ...], options: Options, seed: int
) -> tuple[JointModel | NetworkModel | RowwiseModel, Trace]:
    p, rows = len(model.encoding.channels), sample.rows
    # Censored cells teach EM slowly, with small gains that add up.
    is_censored = any(each.limits is not None for each in sample.stretches)
    stopping = Stopping(options.max_iter, options.tol * (_CENSORED_TOL if is_censored else 1))
    if options.model == "rowwise":
        if all(np.isnan(each.x).all() for each in sample.stretches):
            raise DataError("No two readings of the meter follow each other; use model='joint'.")
        if rows < 2 * options.n_components - 1:
            raise DataError(
                f"{rows} rows cannot support n_components={options.n_components}; use fewer."
            )
        rowwise = RowwisePlan(lags, options.n_components, options.rank, options.causal, seed)
        return fit_rowwise(rowwise, sample, p * len(both_ways(lags)), stopping)
    p = WIDTH if (in_blocks := options.in_blocks(p)) else p
    refine = options.robust and options.rank is None and rows >= _FEWEST_REFINED_ROWS
    phases, bins = _cycle_parts(
        model.calendar, rows, p, 1.0 if model.closed is None else (~model.closed).mean()
    )
    eras = _ERAS if refine and rows >= _FEWEST_DRIFTING_ROWS and model.grid.step != ROWS else 0
    plan = JointPlan(
        lags, phases if refine else 1, bins, refine, options.rank, options.causal, eras
    )
    terms = np.vstack([each.terms[each.counted] for each in sample.stretches])
    missing = np.vstack(
        [(np.isnan(each.x) & ~each.censored)[each.counted] for each in sample.stretches]
    )
    barred = unidentified_terms(terms, missing)
    if in_blocks:
        return fit_network(plan, sample.stretches[0], barred, stopping)
    return fit_joint(plan, sample, sample.stretches[0], barred, stopping)
