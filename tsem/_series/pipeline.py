"""The method from end to end: extend, fit, fold."""

from collections.abc import Callable
from dataclasses import replace

from tsem._base.errors import explained_breakdown
from tsem._em.stretch import Estimate
from tsem._kinds.kind import Column
from tsem._preprocess.windows import Window
from tsem._series.corrections import with_corrections
from tsem._series.extend import choose_extension
from tsem._series.fit import Sample, fit_gaussian
from tsem._series.fold import fold
from tsem._series.model import SeriesModel
from tsem._series.options import Options
from tsem._series.plan import Wanted
from tsem._series.window_fill import WindowFill

HeadStart = Callable[[SeriesModel, Sample], None]


@explained_breakdown()
def fit_window(
    window: Window,
    columns: list[Column],
    options: Options,
    seed: int,
    head_start: HeadStart | None = None,
) -> SeriesModel:
    """Learn each of the three steps from a series, or from a sample of a long one.

    ``head_start`` is called once the Gaussian stands, for a fill that is to follow.
    """
    # Extend: the channels, the calendar terms and the lags.
    model, lags = choose_extension(window, columns, options)
    if not model.encoding.channels:
        return model
    sample = Sample.of(window, model, lags)
    # Fit: a Gaussian for the lag matrix, by EM.
    gaussian, trace = fit_gaussian(sample, model, lags, options, seed)
    model = replace(model, gaussian=gaussian, trace=trace)
    if head_start:
        head_start(model, sample)
    # Fold: the corrections that make its answers honest fills.
    return with_corrections(model, window, sample, options)


@explained_breakdown()
def fill_window(
    model: SeriesModel, window: Window, wanted: list[Wanted], estimate: Estimate | None = None
) -> WindowFill:
    """Take the three steps with a fitted model, and give each column's wanted cells."""
    stretch = model.extend(window)
    return fold(model, window, stretch, estimate or model.estimate(stretch), wanted)
