"""The method from end to end: extend, fit, fold."""

from dataclasses import replace
from typing import NamedTuple

from tsem._base.errors import explained_breakdown
from tsem._em.stretch import Estimate
from tsem._preprocess.windows import Window
from tsem._rules.rule import Readings
from tsem._series.corrections import with_corrections
from tsem._series.extend import choose_extension
from tsem._series.fit import Sample, fit_gaussian
from tsem._series.fold import fold
from tsem._series.guesses import Guesses
from tsem._series.model import SeriesModel
from tsem._series.options import Options
from tsem._series.plan import Wanted
from tsem._series.window_fill import WindowFill


class Uncorrected(NamedTuple):
    """A model whose Gaussian stands, with what it was fitted to."""

    model: SeriesModel
    readings: Readings | None = None
    sample: Sample | None = None


@explained_breakdown()
def fit_window(guesses: Guesses, options: Options, seed: int) -> Uncorrected:
    """Learn the first two steps from a series, or from a sample of a long one."""
    # Extend: the channels, the rules, the calendar terms and the lags.
    model, lags = choose_extension(guesses, options)
    if not model.encoding.channels:
        return Uncorrected(model)
    readings = model.read(guesses.window)
    sample = Sample.of(readings, model, lags, options)
    # Fit: a Gaussian for the lag matrix, by EM.
    gaussian, trace = fit_gaussian(sample, model, lags, options, seed)
    return Uncorrected(replace(model, gaussian=gaussian, trace=trace), readings, sample)


@explained_breakdown()
def corrected(fit: Uncorrected, options: Options) -> SeriesModel:
    """Learn the third, the fold: the corrections that make the Gaussian's answers honest fills."""
    if fit.readings is None or fit.sample is None:
        return fit.model
    return with_corrections(fit.model, fit.readings, fit.sample, options)


@explained_breakdown()
def fill_window(
    model: SeriesModel, window: Window, wanted: list[Wanted], estimate: Estimate | None = None
) -> WindowFill:
    """Take the three steps with a fitted model, and give each column's wanted cells."""
    readings = model.read(window)
    stretch = model.extend(readings)
    return fold(model, readings, stretch, estimate or model.estimate(stretch), wanted)
