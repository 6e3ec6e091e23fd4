"""Begin a fill during the fit of the same series, where that saves time."""

from concurrent.futures import Future
from contextlib import suppress

from tsem._base.errors import DataError, explained_breakdown
from tsem._base.processes import helper_count, in_a_helper
from tsem._em.stretch import Estimate, Stretch
from tsem._preprocess.windows import Census, Span, Window
from tsem._series.fit import Sample
from tsem._series.model import SeriesModel

Estimates = dict[Span, Estimate | Future[Estimate | None] | None]

_WINDOWS_PER_HELPER = 4  # Calibration and planning take about as long as so many.


def _estimate(model: SeriesModel, rows: Stretch | Window) -> Estimate | None:
    """Leave a breakdown to the fill, which may not want these rows."""
    with suppress(DataError), explained_breakdown():
        return model.estimate(rows if isinstance(rows, Stretch) else model.extend(model.read(rows)))
    return None


def begin_fill(
    model: SeriesModel,
    sample: Sample,
    *,
    whole: Window,
    census: Census,
    n_jobs: int | None,
    begun: Estimates,
) -> None:
    """Put into ``begun`` some estimates, which need the Gaussian but not its corrections."""
    length, stretch = whole.grid.length, sample.stretches[0]
    spans = model.cover(census.counts, length)
    if len(spans) > 1:
        whole = model.screened(whole) if helper_count(n_jobs) else whole
        # The last ones, as tasks that are half done share out best at the end.
        for span in spans[::-1][: _WINDOWS_PER_HELPER * helper_count(n_jobs)]:
            begun[span] = in_a_helper(n_jobs, _estimate, model, whole.cut(span))
    elif stretch.counted.sum() == length:  # The sample is the series, and has EM's last pass.
        begun[spans[0]] = _estimate(model, stretch)
