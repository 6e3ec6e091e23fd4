"""Begin a fill during the fit of the same series, where that saves time."""

from concurrent.futures import Future
from contextlib import suppress
from typing import NamedTuple

from tsem._base.arrays import Ints
from tsem._base.processes import helper_count, in_a_helper
from tsem._messages.errors import DataError, explained_breakdown
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.estimate import Estimate
from tsem._method.model import SeriesModel
from tsem._method.pipeline import Uncorrected
from tsem._method.series.windows import Census, Span, Window

Estimates = dict[Span, Estimate | Future[Estimate | None] | None]


class Prepared(NamedTuple):
    """A series on its grid and screened, and the estimates that have been begun."""

    series_window: Window
    slots: Ints  # of the rows
    census: Census
    estimates: Estimates


_WINDOWS_PER_HELPER = 4  # Calibration and planning take about as long as so many.


def _estimate(model: SeriesModel, rows: Stretch | Window) -> Estimate | None:
    """Leave a breakdown to the fill, which may not want these rows."""
    with suppress(DataError), explained_breakdown():
        return model.estimate(rows if isinstance(rows, Stretch) else model.extend(model.read(rows)))
    return None


def begin_fill(
    fit: Uncorrected,
    series_window: Window,
    slots: Ints,
    census: Census,
    is_final: bool,
    n_jobs: int | None,
) -> Prepared:
    """Hand on what the fit has found. Estimates need a final Gaussian, but not its corrections."""
    (model, readings, sample, _), begun = fit, Estimates()
    is_sampled = (
        readings is None
        or len(readings.values) < len(series_window.values)
        or not readings.window.counted.all()
    )
    series_window = (
        model.screened(series_window) if readings is None or is_sampled else readings.window
    )
    spans = model.cover(census.counts, series_window.grid.length) if sample and is_final else []
    if len(spans) > 1:
        # The last ones, as tasks that are half done share out best at the end.
        for span in spans[::-1][: _WINDOWS_PER_HELPER * helper_count(n_jobs)]:
            begun[span] = in_a_helper(n_jobs, _estimate, model, series_window.cut(span))
    elif spans and sample and sample.stretches[0].counted.sum() == series_window.grid.length:
        begun[spans[0]] = _estimate(model, sample.stretches[0])  # It has kept EM's last pass.
    return Prepared(series_window, slots, census, begun)
