"""Choose the Gaussian's structure, and run EM."""

import numpy as np

from tsem._messages.advice import Option, Phrase
from tsem._messages.errors import DataError
from tsem._method.extend.calendar import Calendar
from tsem._method.extend.extension import Extension
from tsem._method.fit.joint.em import JointPlan
from tsem._method.fit.joint.model import fit_joint
from tsem._method.fit.loop import Stopping, Trace
from tsem._method.fit.network.model import fit_network
from tsem._method.fit.protocol import LagGaussian
from tsem._method.fit.rowwise.model import RowwisePlan, fit_rowwise
from tsem._method.fit.rowwise.posterior import both_ways
from tsem._method.fit.sample import Sample
from tsem._method.options import BLOCK_WIDTH, Options

_FEWEST_REFINED_ROWS = 60  # Fewer residuals show nothing of how their size changes.
# A part of the day gets its own parameters only with this many days, and rows for each channel.
_FEWEST_DAYS, _ROWS_PER_CHANNEL = 14, 30
_MOST_PHASES, _MOST_VOLATILITY_PARTS = 24, 96  # hours, and quarters, as a size needs fewer rows
_FEWEST_VOLATILITY_REPEATS = 4  # cycles; with fewer, one storm would pass for a time of day
_ERAS, _FEWEST_DRIFTING_ROWS = 8, 2500  # In a shorter record, drift cannot be told from chance.
_CENSORED_TOL = 0.1  # of ``tol``; censored cells teach EM slowly, with small gains that add up


def _cycle_parts(
    calendar: Calendar, rows: int, channels: int, open_share: float
) -> tuple[int, int]:
    """Cut the main cycle into parts with their own parameters, and finer ones for volatility."""
    period = round(calendar.main_period)
    rows = round(rows / open_share)  # Closed hours need no rows of their own.
    phases = min(period, _MOST_PHASES, rows // (_ROWS_PER_CHANNEL * channels))
    if not calendar.daily or rows < _FEWEST_DAYS * period or phases <= 2:
        phases = 1
    repeats = rows >= _FEWEST_VOLATILITY_REPEATS * period
    return phases, min(period, _MOST_VOLATILITY_PARTS) if repeats else 1


def stopping_for(sample: Sample, options: Options) -> Stopping:
    is_censored = any(each.limits is not None for each in sample.stretches)
    return Stopping(options.max_iter, options.tol * (_CENSORED_TOL if is_censored else 1))


def fit_lag_gaussian(
    sample: Sample, extension: Extension, lags: tuple[int, ...], options: Options, seed: int
) -> tuple[LagGaussian, Trace]:
    p, rows = len(extension.encoding.channels), sample.rows
    stopping = stopping_for(sample, options)
    if options.model == "rowwise":
        if all(np.isnan(each.x).all() for each in sample.stretches):
            raise DataError(
                "No two readings of the meter follow each other.",
                Phrase("Use {}.", Option("model", "joint")),
            )
        if rows < 2 * options.n_components - 1:
            raise DataError(
                Phrase(
                    "{} rows cannot support {}; use fewer.",
                    rows,
                    Option("n_components", options.n_components),
                )
            )
        rowwise = RowwisePlan(lags, options.n_components, options.rank, options.causal, seed)
        return fit_rowwise(rowwise, sample, p * len(both_ways(lags)), stopping)
    p = BLOCK_WIDTH if (in_blocks := options.in_blocks(p)) else p
    refine = options.robust and options.rank is None and rows >= _FEWEST_REFINED_ROWS
    phases, bins = _cycle_parts(
        extension.calendar, rows, p, 1.0 if extension.closed is None else (~extension.closed).mean()
    )
    has_ages = sample.stretches[0].age is not None
    eras = _ERAS if refine and rows >= _FEWEST_DRIFTING_ROWS and has_ages else 0
    plan = JointPlan(
        lags, phases if refine else 1, bins, refine, options.rank, options.causal, eras
    )
    if in_blocks:
        return fit_network(plan, sample.stretches[0], sample.barred(), stopping)
    return fit_joint(plan, sample, sample.first, sample.barred(), stopping)
