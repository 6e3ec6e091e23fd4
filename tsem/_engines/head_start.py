"""Begin a fill during the fit of the same series, where that saves time."""

from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from tsem._base.arrays import Bools, Ints
from tsem._base.processes import helper_count, in_a_helper
from tsem._messages.errors import DataError, explained_breakdown
from tsem._method.fit.posterior import Estimate
from tsem._method.model import SeriesModel
from tsem._method.pipeline import Uncorrected
from tsem._method.rules.rule import Readings
from tsem._method.series.windows import Census, Span, Window

Estimates = dict[Span, Estimate | Future[Estimate | None] | None]

_WINDOWS_PER_HELPER = 4  # Calibration and planning take about as long as so many.


class Prepared(NamedTuple):
    """A whole series on its grid, as its model reads it, and the estimates that have been begun."""

    readings: Readings
    slots: Ints  # of the rows
    census: Census
    estimates: Estimates
    own: Bools | None = None  # the slots that the caller's rows span, if kept rows lie around them


def _estimate(model: SeriesModel, window: Window) -> Estimate | None:
    """Leave a breakdown to the fill, which may not want these rows."""
    with suppress(DataError), explained_breakdown():
        return model.estimate(model.unmoved(model.read(window)))
    return None


def begin_fill(
    fit: Uncorrected, whole: Window, slots: Ints, census: Census, is_final: bool, n_jobs: int | None
) -> Prepared:
    """Hand on what the fit has found. Estimates need a final Gaussian, but not its corrections."""
    (model, readings, sample, _), begun = fit, Estimates()
    is_sampled = len(readings.values) < len(whole.values) or not readings.window.counted.all()
    whole = model.screened(whole) if is_sampled else readings.window
    spans = model.cover(census.counts, whole.grid.length) if sample and is_final else []
    if len(spans) > 1:
        # The last ones, as tasks that are half done share out best at the end.
        for span in spans[::-1][: _WINDOWS_PER_HELPER * helper_count(n_jobs)]:
            begun[span] = in_a_helper(n_jobs, _estimate, model, whole.cut(span))
    elif (
        spans
        and sample
        and model.gaussian
        and sample.first.stretch.counted.sum() == len(whole.slots)
    ):
        with suppress(DataError), explained_breakdown():  # The sample has kept EM's last pass.
            work = replace(sample.first, stretch=model.with_needs(sample.first.stretch))
            begun[spans[0]] = model.gaussian.condition(work).estimate
    return Prepared(model.read(whole) if is_sampled else readings, slots, census, begun)
