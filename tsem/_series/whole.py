"""Take a whole series through the pipeline, window by window, wherever it is kept."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from tsem._base.arrays import Floats
from tsem._base.errors import explained_breakdown, listed
from tsem._em.joint import JointModel
from tsem._em.loop import Stopping
from tsem._em.stretch import Stretch
from tsem._frames.grid import Grid
from tsem._kinds.kind import Column
from tsem._postprocess.marginal import Known, Marginal
from tsem._preprocess.windows import Census, Span, Window, cover, join, sample_spans
from tsem._series.model import SeriesModel
from tsem._series.options import Options
from tsem._series.pipeline import fill_window, fit_window
from tsem._series.plan import Plan, Wanted

T = TypeVar("T")

_FEW_READINGS = 3
_SCORES_AT_ONCE = 4_000_000  # This bounds the memory of a batch of draws.


class Series(Protocol):
    """A series on its grid, in memory or on a cluster."""

    @property
    def grid(self) -> Grid: ...

    @property
    def census(self) -> Census: ...

    def each(self, work: Callable[[Window], T], spans: list[Span]) -> Iterable[T]:
        """Apply ``work`` to each window."""

    def together(self, work: Callable[[list[Window]], T], spans: list[Span]) -> T:
        """Apply ``work`` to all the windows at once."""


def _scarcity_notes(series: Series, names: Sequence[Hashable]) -> list[str]:
    counts, notes = dict(zip(names, series.census.counts.sum(axis=0), strict=True)), []
    if empty := [name for name in names if counts[name] == 0]:
        notes.append(f"Column {listed(empty)} has no readings, so it stays empty.")
    if few := [name for name in names if 0 < counts[name] < min(_FEW_READINGS, series.grid.length)]:
        notes.append(
            f"Column {listed(few)} has under {_FEW_READINGS} readings, so its fills and their "
            "intervals are little more than a guess."
        )
    return notes


def _fit_sample(
    windows: list[Window], ranges: Floats, names: Sequence[Hashable], options: Options, seed: int
) -> SeriesModel:
    sample = join(windows)
    columns = [
        Column(readings, low, high, options.scale_of(name), options.turn_of(name), options.robust)
        for name, readings, (low, high) in zip(names, sample.values.T, ranges.tolist(), strict=True)
    ]
    return fit_window(sample, columns, options, seed)


def _extended(work: Callable[[Stretch], T], model: SeriesModel, window: Window) -> T:
    return work(model.extend(window))


@explained_breakdown()
def fit_series(
    series: Series, names: Sequence[Hashable], options: Options, seed: int, notes: list[str]
) -> SeriesModel:
    """Fit to a sample of the series, then, if that was not all, go on from there on the whole."""
    census, length = series.census, series.grid.length
    notes += _scarcity_notes(series, names)
    spans, ranges = sample_spans(census.counts, length), np.column_stack([census.low, census.high])
    fit = partial(_fit_sample, ranges=ranges, names=names, options=options, seed=seed)
    model = series.together(fit, spans)
    if spans == [(0, 0, length, length)] or not isinstance(model.gaussian, JointModel):
        return model
    everywhere = cover(census.counts, length, model.reach)
    gaussian, trace = model.gaussian.refit(
        lambda work: series.each(partial(_extended, work, model), everywhere),
        Stopping(options.max_iter, options.tol),
    )
    return replace(model, gaussian=gaussian, trace=trace)


def _marginals(model: SeriesModel, window: Window, wanted: list[Wanted]) -> list[Marginal]:
    if any(len(each.slots) for each in wanted):
        return fill_window(model, window, wanted)
    return [Known(each.slots, np.zeros(0)) for each in wanted]


@dataclass(frozen=True)
class SeriesFill:
    """A plan carried out."""

    model: SeriesModel
    plan: Plan
    windows: list[Window]
    marginals: list[list[Marginal]]  # by window and column

    @property
    def grid(self) -> Grid:
        return self.windows[0].grid

    def _draw_window(
        self, window: Window, marginals: list[Marginal], seeds: list[int], vary_parameters: bool
    ) -> list[Floats]:
        gaussian = self.model.gaussian
        if gaussian is None or not any(len(each.rows) for each in marginals):
            return [each.draw(np.zeros((0, 0, len(seeds)))) for each in marginals]
        stretch, batches = self.model.extend(window), []
        size = max(1, _SCORES_AT_ONCE // stretch.x.size)
        for first in range(0, len(seeds), size):
            scores = gaussian.scores(stretch, seeds[first : first + size], vary_parameters)
            batches.append([each.draw(scores) for each in marginals])
        return [np.vstack(own) for own in zip(*batches, strict=True)]

    def draws(self, seeds: list[int], vary_parameters: bool) -> list[Floats]:
        """For each column, (draws, cells)."""
        by_window = [
            self._draw_window(window, marginals, seeds, vary_parameters)
            for window, marginals in zip(self.windows, self.marginals, strict=True)
        ]
        return [np.hstack(own) for own in zip(*by_window, strict=True)]


def fill_series(model: SeriesModel, whole: Window, spans: list[Span], plan: Plan) -> SeriesFill:
    """Fill in the windows ``spans``, which cover the counted slots of ``whole``."""
    windows = [whole.cut(span) for span in spans]
    marginals = [
        _marginals(model, window, [each.within(span) for each in plan.wanted])
        for window, span in zip(windows, spans, strict=True)
    ]
    return SeriesFill(model, plan, windows, marginals)
