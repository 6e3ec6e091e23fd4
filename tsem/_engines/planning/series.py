"""Take a whole series through the pipeline, window by window, wherever it is kept."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from tsem._base.arrays import Floats, Ints
from tsem._base.memory import require_width
from tsem._engines.planning.plan import Plan
from tsem._frames.time.grid import Grid
from tsem._frames.time.panel import PanelGrid
from tsem._messages.errors import explained_breakdown
from tsem._messages.note import Note
from tsem._method.distributions.marginal import Certain
from tsem._method.extend.stretch import Stretch
from tsem._method.findings.evidence import findings_of
from tsem._method.findings.notes import fit_notes, scarcity_notes
from tsem._method.fit.estimate import Estimate
from tsem._method.fit.joint.model import JointModel
from tsem._method.fit.loop import Stopping
from tsem._method.fit.sample import outside_blackouts
from tsem._method.fold.window_fill import Paths, WindowFill
from tsem._method.guesses import guess
from tsem._method.model import SeriesModel
from tsem._method.options import Options
from tsem._method.pipeline import Uncorrected, fill_window, fit_window
from tsem._method.series.surroundings import Wanted
from tsem._method.series.windows import (
    BLOCK,
    Census,
    Span,
    Window,
    cover,
    join,
    sample_spans,
    window_rows,
)
from tsem._method.trial import try_guesses

T = TypeVar("T")

_READINGS_PER_PARAMETER = 100  # With so many, the parameters add half a percent to the error.
_FEW_IN_LONG_GAPS = 0.02  # of the missing cells


class Series(Protocol):
    """A series on its grid, in memory or on a cluster."""

    @property
    def grid(self) -> Grid: ...

    @property
    def census(self) -> Census: ...

    def each(self, work: Callable[[Window], T], spans: list[Span]) -> Iterable[T]:
        """Apply ``work`` to each window."""


def choose_sample(
    series: Series, names: Sequence[Hashable], options: Options, notes: list[Note]
) -> list[Span]:
    """Check what can be checked before the work, and say where the fit is to look."""
    census, length = series.census, series.grid.length
    for name in names:
        options.longest_gap_of(name, series.grid.step)
    notes += scarcity_notes(census, length, names)
    spans = sample_spans(census.counts, length, in_blocks := options.in_blocks(len(names)))
    if in_blocks:
        require_width(sum(span.stop - span.start for span in spans), len(names))
    return spans


@explained_breakdown()
def fit_sample(
    windows: list[Window], census: Census, names: Sequence[Hashable], options: Options, seed: int
) -> tuple[Uncorrected, list[Note]]:
    ranges = np.column_stack([census.low, census.high])
    guesses = try_guesses(guess(join(windows), ranges, names, options), options)
    fit = fit_window(guesses, options, seed)
    model = replace(fit.model, findings=findings_of(guesses))
    return fit._replace(model=model), fit_notes(model, guesses)


@explained_breakdown()
def _extended(work: Callable[[Stretch], T], model: SeriesModel, window: Window) -> T:
    stretch = model.extend(model.read(window))
    kept, counted = outside_blackouts(stretch, model.reach)
    return work(
        replace(stretch, counted=counted).take(kept) if len(kept) < len(counted) else stretch
    )


def plenty_for(gaussian: JointModel) -> int:
    """Count the readings of a column beyond which more would teach little."""
    return _READINGS_PER_PARAMETER * int(gaussian.plain.coefficients.shape[1])


def is_enough(model: SeriesModel, spans: list[Span], census: Census) -> bool:
    """Tell whether the sample holds all readings, or plenty for a series with only short gaps.

    Long gaps lean on the seasons and the drift, which a few parts of a record show badly.
    """
    if not isinstance(model.gaussian, JointModel):
        return True  # Only that model can go on from its sample.
    totals = census.counts.sum(axis=0)
    held = sum(census.counts[s.start // BLOCK : -(-s.stop // BLOCK)].sum(axis=0) for s in spans)
    counts = census.counts[:, totals > 0]
    if BLOCK * (counts == 0).sum() > _FEW_IN_LONG_GAPS * (BLOCK - counts).sum():
        return bool((held >= totals).all())
    return bool((held >= np.minimum(totals, plenty_for(model.gaussian))).all())


@explained_breakdown()
def go_on(model: SeriesModel, series: Series, spans: list[Span], options: Options) -> SeriesModel:
    """If the sample ``spans`` is too little, go on from its fit on the whole series."""
    census, length = series.census, series.grid.length
    if is_enough(model, spans, census):
        return model
    assert isinstance(model.gaussian, JointModel)
    everywhere = [
        span
        for span in cover(census.counts, length, model.reach, window_rows(len(census.low)))
        if census.counts[span.start // BLOCK : -(-span.stop // BLOCK)].any()
    ]
    gaussian, trace = model.gaussian.refit(
        lambda work: series.each(partial(_extended, work, model), everywhere),
        Stopping(options.max_iter, options.tol),
    )
    return replace(model, gaussian=gaussian, trace=trace)


def fill_wanted(
    model: SeriesModel, window: Window, wanted: list[Wanted], estimate: Estimate | None = None
) -> WindowFill:
    if any(len(each.slots) for each in wanted):
        return fill_window(model, window, wanted, estimate)
    return WindowFill(
        Paths(model, window, None), [Certain(each.slots, np.zeros(0)) for each in wanted], {}
    )


@dataclass(frozen=True)
class SeriesFill:
    """A plan carried out, for one series or for a batch of a panel's."""

    keys: list[Hashable]
    rows: Ints  # of the table, as the plan numbers them
    model: SeriesModel
    plan: Plan
    windows: list[WindowFill]

    @property
    def grid(self) -> Grid:
        return self.windows[0].paths.window.grid

    def grid_of(self, key: Hashable) -> Grid:
        grid = self.grid
        return (
            grid.of_series(self.keys.index(key)) if isinstance(grid, PanelGrid) else grid.opened()
        )

    def draws(self, seeds: list[int], vary_parameters: bool) -> list[Floats]:
        """For each column, (draws, cells)."""
        by_window = [each.draws(seeds, vary_parameters) for each in self.windows]
        return [np.hstack(own) for own in zip(*by_window, strict=True)]


def window_tasks(
    model: SeriesModel, series_window: Window, spans: list[Span], plan: Plan
) -> list[tuple[SeriesModel, Window, list[Wanted]]]:
    """The arguments of ``fill_wanted`` for ``spans``, which cover the slots that count."""
    return [
        (model, series_window.cut(span), [each.within(span) for each in plan.wanted])
        for span in spans
    ]
