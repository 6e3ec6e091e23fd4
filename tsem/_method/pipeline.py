"""The method from end to end: extend, fit, fold."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from tsem._messages.errors import explained_breakdown
from tsem._method.extend.choice import choose_extension
from tsem._method.extend.following import fit_follower
from tsem._method.extend.panel import fit_panel
from tsem._method.fit.estimate import Estimate
from tsem._method.fit.gaussian import fit_lag_gaussian
from tsem._method.fit.sample import Sample
from tsem._method.fold.columns import fold
from tsem._method.fold.corrections import with_corrections
from tsem._method.fold.window_fill import WindowFill
from tsem._method.guesses import Guesses
from tsem._method.model import SeriesModel
from tsem._method.options import Options
from tsem._method.rules.rule import Readings
from tsem._method.series.surroundings import Wanted
from tsem._method.series.windows import Window


class Uncorrected(NamedTuple):
    """A model whose Gaussian stands, with what it was fitted to."""

    model: SeriesModel
    readings: Readings | None = None
    sample: Sample | None = None
    periods: Sequence[float] = ()  # that were found, in steps


@explained_breakdown()
def fit_window(guesses: Guesses, options: Options, seed: int) -> Uncorrected:
    """Learn the first two steps from a series, or from a sample of a long one."""
    # Extend: the channels, the rules, the calendar terms and the lags.
    extension, lags, periods = choose_extension(guesses, options)
    model = SeriesModel(**vars(extension))
    if not extension.encoding.channels:
        return Uncorrected(model)
    readings = extension.read(guesses.window)
    sample = Sample.of(readings, guesses.censored, extension, lags, options)
    if guesses.window.lineup:
        # A row-wise model reaches both ways.
        blanks = max(lags, default=0) * (1 if options.model == "joint" else 2)
        model = replace(model, panel=fit_panel(sample.stretches[0], blanks, options.causal))
    elif options.robust:
        model = replace(model, follower=fit_follower(sample.stretches, extension))
    # Fit: a Gaussian for the lag matrix, by EM.
    gaussian, trace = fit_lag_gaussian(sample.shown(model.panel), extension, lags, options, seed)
    return Uncorrected(replace(model, gaussian=gaussian, trace=trace), readings, sample, periods)


@explained_breakdown()
def corrected(fit: Uncorrected, options: Options) -> SeriesModel:
    """Learn the third, the fold: the corrections that make the Gaussian's answers honest fills."""
    if fit.readings is None or fit.sample is None:
        return fit.model
    return with_corrections(fit.model, fit.readings, fit.sample, options, list(fit.periods))


@explained_breakdown()
def fill_window(
    model: SeriesModel, window: Window, wanted: list[Wanted], estimate: Estimate | None = None
) -> WindowFill:
    """Take the three steps with a fitted model, and give each column's wanted cells."""
    readings = model.read(window)
    stretch = model.extend(readings)
    return fold(model, readings, stretch, estimate or model.estimate(stretch), wanted)
