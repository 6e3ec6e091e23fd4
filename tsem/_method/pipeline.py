"""The order of work, for a series and for a panel, in memory and on Dask.

``fit`` guesses what the columns are, tries the guesses, extends a sample to its lag matrix, fits a
Gaussian by EM, and stacks and calibrates. If the sample was too little, EM goes on with all the
data. ``fill_window`` extends, checks the model on the readings at hand, conditions and folds. The
engines say only where the data is.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from tsem._base.arrays import Floats
from tsem._base.runtime import on_one_blas_thread
from tsem._messages.errors import explained_breakdown
from tsem._messages.note import Note
from tsem._method.distributions.marginal import Certain, Marginal
from tsem._method.extend.choice import choose_extension
from tsem._method.extend.following import fit_follower
from tsem._method.extend.panel import fit_panel
from tsem._method.findings.evidence import findings_of
from tsem._method.findings.notes import fit_notes
from tsem._method.fit.gaussian import fit_lag_gaussian, stopping_for
from tsem._method.fit.inference.workspace import Stretches
from tsem._method.fit.loop import Stopping
from tsem._method.fit.posterior import Estimate
from tsem._method.fit.sample import Sample
from tsem._method.fold.columns import WindowFold
from tsem._method.fold.corrections import with_corrections
from tsem._method.fold.monitoring import check
from tsem._method.fold.staleness import Staleness, staleness
from tsem._method.fold.window_fill import WindowFill
from tsem._method.guesses import Guesses, guess
from tsem._method.model import Monitoring, SeriesModel
from tsem._method.options import Options
from tsem._method.rules.rule import Readings
from tsem._method.series.surroundings import Wanted
from tsem._method.series.windows import Window
from tsem._method.trial import try_guesses


class Uncorrected(NamedTuple):
    """A model whose Gaussian stands, with what it was fitted to."""

    model: SeriesModel
    readings: Readings
    sample: Sample | None = None  # None if no column varies
    periods: Sequence[float] = ()  # that were found, in steps


class SampleFit(NamedTuple):
    model: SeriesModel
    notes: list[Note]
    stopping: Stopping | None  # that EM was given


FitSample = Callable[[Window, Floats], SampleFit]  # from a sample, and the whole's ranges (p, 2)


class Source(Protocol):
    """The data of one model, wherever it is kept."""

    @property
    def checksums(self) -> Floats | None:
        """Those of the whole series' ``Census``; None for a panel."""

    def on_sample(self, work: FitSample) -> SampleFit:
        """Gather the sample in one place, and run ``work`` there."""

    def is_enough(self, plenty: int) -> bool:
        """Tell whether the sample does as well as the whole, if ``plenty`` readings would."""

    def stretches(self, model: SeriesModel) -> Stretches:
        """Give all the data, as the model's Gaussian sees it."""


def is_final(model: SeriesModel, source: Source) -> bool:
    """Tell whether the Gaussian of the sample is the one that will fill."""
    return not (model.gaussian and model.gaussian.plenty) or source.is_enough(model.gaussian.plenty)


def fit(
    source: Source,
    names: Sequence[Hashable],
    options: Options,
    seed: int,
    head_start: Callable[[Uncorrected], None] | None = None,
) -> tuple[SeriesModel, list[Note]]:
    """Fit a model. ``head_start`` sees it before it is calibrated, and may begin a fill."""
    work = partial(_fit_sample, names=names, options=options, seed=seed, head_start=head_start)
    model, notes, stopping = source.on_sample(work)
    if model.gaussian and stopping and not is_final(model, source):
        with explained_breakdown():
            refit = on_one_blas_thread(model.gaussian.refit, source.stretches(model), stopping)
        model = replace(model, gaussian=refit[0], trace=refit[1])
    is_stacked = options.robust and options.model == "joint"
    monitoring = Monitoring.CORRECT if is_stacked else Monitoring.WIDEN
    return replace(model, monitoring=monitoring.value, checksums=source.checksums), notes


@explained_breakdown()
def _fit_sample(
    window: Window,
    ranges: Floats,
    names: Sequence[Hashable],
    options: Options,
    seed: int,
    head_start: Callable[[Uncorrected], None] | None,
) -> SampleFit:
    guesses = try_guesses(guess(window, ranges, names, options), options, _fit_guessed, fill_window)
    found = _extend_and_fit(guesses, options, seed)
    if head_start:
        head_start(found)
    model = replace(_corrected(found, options), findings=findings_of(guesses))
    stopping = stopping_for(found.sample, options) if found.sample else None
    return SampleFit(model, fit_notes(model, guesses), stopping)


def _extend_and_fit(guesses: Guesses, options: Options, seed: int) -> Uncorrected:
    # Extend: the channels, the rules, the calendar terms and the lags.
    extension, readings, lags, periods = choose_extension(guesses, options)
    model = SeriesModel(**vars(extension))
    if not extension.encoding.channels:
        return Uncorrected(model, readings)
    sample = Sample.of(readings, guesses.censored, extension, lags, options)
    if guesses.window.offsets:
        # A row-wise model reaches both ways.
        blanks = max(lags, default=0) * (1 if options.model == "joint" else 2)
        model = replace(model, panel=fit_panel(sample.stretches[0], blanks, options.causal))
    elif options.robust:
        model = replace(model, follower=fit_follower(sample.stretches, extension))
    # Fit: a Gaussian for the lag matrix, by EM.
    gaussian, trace = fit_lag_gaussian(sample.shown(model.panel), extension, lags, options, seed)
    return Uncorrected(replace(model, gaussian=gaussian, trace=trace), readings, sample, periods)


def _corrected(found: Uncorrected, options: Options) -> SeriesModel:
    """Stack and calibrate, on readings that are hidden from the Gaussian."""
    model, readings, sample, periods = found
    return with_corrections(model, readings, sample, options, list(periods)) if sample else model


@explained_breakdown()
def _fit_guessed(guesses: Guesses, options: Options) -> SeriesModel:
    return _corrected(_extend_and_fit(guesses, options, 0), options)


@explained_breakdown()
def fill_window(
    model: SeriesModel,
    window: Window,
    wanted: list[Wanted],
    readings: Readings | None = None,
    estimate: Estimate | None = None,
) -> WindowFill:
    """Give each column's wanted cells. The window's readings and estimate may be known already."""
    if not any(len(each.slots) for each in wanted):
        none: list[Marginal] = [Certain(each.slots, np.zeros(0)) for each in wanted]
        return WindowFill(model, window, wanted, None, none, {})
    return WindowFold.of(model, readings or model.read(window), wanted, estimate).fill()


@explained_breakdown()
def check_window(model: SeriesModel, window: Window) -> Staleness:
    """Tell how far a model no longer fits a window, without filling it."""
    unmoved = model.unmoved(model.read(window))
    followed = model.followed(unmoved)
    return staleness(followed, check(model, unmoved, followed))
