"""The method from end to end: extend, fit, fold."""

from dataclasses import replace
from typing import NamedTuple

from tsem._base.errors import explained_breakdown
from tsem._em.joint import JointModel, Spells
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


class Fit(NamedTuple):
    """A model, and work that a fill of the very same series need not repeat."""

    model: SeriesModel
    spells: Spells | None = None


@explained_breakdown()
def fit_window(window: Window, columns: list[Column], options: Options, seed: int) -> Fit:
    """Learn each of the three steps from a series, or from a sample of a long one."""
    # Extend: the channels, the calendar terms and the lags.
    model, lags = choose_extension(window, columns, options)
    if not model.encoding.channels:
        return Fit(model)
    sample = Sample.of(window, model, lags)
    # Fit: a Gaussian for the lag matrix, by EM.
    gaussian, trace = fit_gaussian(sample, model, lags, options, seed)
    # Fold: the corrections that make its answers honest fills.
    model = with_corrections(
        replace(model, gaussian=gaussian, trace=trace), window, sample, options
    )
    is_whole = (
        len(sample.stretches) == 1 and sample.stretches[0].counted.sum() == window.grid.length
    )
    if is_whole and isinstance(gaussian, JointModel):
        return Fit(model, gaussian.known_spells(sample.stretches[0]))
    return Fit(model)


@explained_breakdown()
def fill_window(
    model: SeriesModel, window: Window, wanted: list[Wanted], spells: Spells | None = None
) -> WindowFill:
    """Take the three steps with a fitted model, and give each column's wanted cells."""
    stretch = model.extend(window)
    estimate = model.estimate(stretch, spells)
    return fold(model, window, stretch, estimate, wanted)
