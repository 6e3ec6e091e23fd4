"""Fit the base predictors, then hide readings to stack them and to calibrate the widths."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tsem._base import masks
from tsem._base.arrays import Bools, Floats, Ints
from tsem._base.checks import is_auto
from tsem._base.series_offsets import SeriesOffsets
from tsem._method.distributions.predictive import Predictive
from tsem._method.distributions.truncation import truncated_normal
from tsem._method.extend.seasons import kernel_periods
from tsem._method.fit.in_panel import PanelPosterior
from tsem._method.fit.loop import Stopping
from tsem._method.fit.posterior import Posterior
from tsem._method.fit.sample import Sample
from tsem._method.kinds.encoding import Encoding
from tsem._method.kinds.kind import Predictions
from tsem._method.kinds.state import State
from tsem._method.model import SeriesModel
from tsem._method.options import Options
from tsem._method.rules.rule import Readings
from tsem._method.series.coverage import find_coverage
from tsem._method.stacking.base_predictor import BasePredictor
from tsem._method.stacking.bridge import Bridge, fit_bridge
from tsem._method.stacking.calibration import calibrate
from tsem._method.stacking.driver_regression.model import DriverRegressions
from tsem._method.stacking.driver_regression.training import fit_regressions, outages_to_regress
from tsem._method.stacking.features import CellFeatures, no_cells
from tsem._method.stacking.gap_errors import tabled_errors
from tsem._method.stacking.gaussian_process.predictor import (
    ProcessPredictor,
    fit_panel_predictor,
    fit_process_predictor,
)
from tsem._method.stacking.path_shares import Simulated, fit_copula
from tsem._method.stacking.tensor_completion import TensorCompletion, propose_completion
from tsem._method.stacking.weights import Entry, gainful_weight

_HIDDEN_SHARE = 0.08  # More would make the refitted model worse than the one that it stands for.
_MOST_HIDDEN_SHARE = 0.4  # of any one channel, so that a sparse one can still be refitted
_CALIBRATION_CELLS = 60_000  # Smaller data is hidden from in several rounds, up to this in all.
_ROWS_PER_ROUND, _MOST_ITERATIONS = 500, 8  # Each round, and each of its iterations, costs a pass.
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 3  # with a regression, which must do without what they hide
_MOSTLY_OUTAGES = 0.4  # of the missing cells; the regressions' weights then matter most
_PARTS = 10  # A hidden gap is cut to one such part of the record.


def to_hide(
    missing: Bools, rng: np.random.Generator, offsets: SeriesOffsets | None = None
) -> Bools:
    """Mostly gaps like the real ones, but new data may bring any kind."""
    if offsets is None:
        hidden = masks.mixed(rng, missing, _HIDDEN_SHARE, real=1.0, parts=_PARTS)
    else:
        hidden = np.zeros_like(missing)
        real, lengths = ~offsets.is_blank, offsets.lengths
        hidden[real] = masks.in_panel(rng, missing[real], _HIDDEN_SHARE, 1.0, lengths)
    return np.asarray(hidden & (hidden.sum(axis=0) < _MOST_HIDDEN_SHARE * (~missing).sum(axis=0)))


def _rounds(rows: int, channels: int) -> int:
    most = int(np.clip(rows // _ROWS_PER_ROUND, 3, 6))
    return int(np.clip(_CALIBRATION_CELLS // (rows * channels), 1, most))


def _held_out(model: SeriesModel, rest: Sample) -> Iterable[Posterior]:
    assert model.gaussian is not None
    warm = 1 + (rest.rows < _ROWS_PER_ROUND)  # Few rows take a second step to forget readings.
    cold = int(np.clip(len(model.trace.loglik) - 1, warm, _MOST_ITERATIONS))
    steps = Stopping(warm, 0.0), Stopping(cold, 0.0)
    if model.panel is None:
        return model.gaussian.held_out(rest, *steps)
    within = model.panel.within_series(rest.stretches[0])
    (inner,) = model.gaussian.held_out(replace(rest, stretches=[within.stretch]), *steps)
    return [PanelPosterior(rest.stretches[0], within, inner, model.causal)]


def _hidden_cells(
    truth: Floats, sample: Sample, model: SeriesModel, rounds: list[Bools]
) -> tuple[CellFeatures, Floats, Simulated | None]:
    """Refit without the readings that each round hides. Give their cells, and the readings.

    Also give paths through them, unless the model's rows are independent.
    """
    assert model.gaussian is not None
    found, truths, paths, first = [no_cells(len(model.predictors))], [np.zeros(0)], [], 0
    for hidden in rounds:
        rest = sample.without(hidden)
        rest = replace(rest, stretches=list(map(model.with_needs, rest.stretches)))
        posteriors = _held_out(model, rest)
        for stretch, place, posterior in zip(rest.stretches, rest.places, posteriors, strict=True):
            rows, channels = np.nonzero(chosen := hidden[place] & stretch.counted[:, None])
            found.append(model.describe(stretch, posterior.estimate, rows, channels))
            truths.append(truth[place][rows, channels])
            if len(rows) and model.gaussian.innovation_root() is not None:
                paths.append(Simulated.of(stretch, posterior, found[-1].sd, chosen, first))
                first += len(chosen) + 1
    cells = CellFeatures._make(map(np.concatenate, zip(*found, strict=True)))
    simulated = Simulated._make(map(np.concatenate, zip(*paths, strict=True))) if paths else None
    return cells, np.concatenate(truths), simulated


def _may_look_around(model: SeriesModel, options: Options) -> bool:
    """Fitted predictors look ahead, and are weighed on hidden readings, so they need both."""
    return options.robust and options.calibrate and options.model == "joint" and not model.causal


def _tensor_completion(
    sample: Sample, model: SeriesModel, options: Options
) -> TensorCompletion | None:
    if model.panel or not (_may_look_around(model, options) and model.calendar.daily):
        return None
    assert model.gaussian is not None
    order = model.gaussian.channel_order(len(model.encoding.channels))
    slots = round(model.calendar.main_period)
    return propose_completion(sample.stretches[0], slots, model.encoding.scales, order)


def _gaussian_process(
    sample: Sample, model: SeriesModel, options: Options, found: list[float]
) -> ProcessPredictor | None:
    if not _may_look_around(model, options) or len(sample.stretches) > 1:
        return None
    stretch, grid, can_learn = sample.stretches[0], model.grid, _can_learn(sample, model)
    if model.panel:
        period = next((each for each in found if each < grid.length), 0.0)
        return fit_panel_predictor(stretch, model.panel.effects(stretch), can_learn, period)
    periods = kernel_periods(model.calendar, grid.length, is_auto(options.periods))
    day = periods[0] if periods and np.isclose(periods[0] * grid.step.days, 1) else 0.0
    return fit_process_predictor(stretch, can_learn, periods, day)


def _can_learn(sample: Sample, model: SeriesModel) -> Bools:
    found = model.encoding.calibrated & ~sample.stretches[0].censored.any(axis=0)
    found[list(model.bridges)] = False
    return np.asarray(found)


def _outages(
    sample: Sample, model: SeriesModel, options: Options, readings: Readings
) -> dict[int, Ints]:
    """Go by the gaps alone: a spell of faulty readings gets no fill."""
    if model.panel or not _may_look_around(model, options):
        return {}
    counted = np.flatnonzero(sample.stretches[0].counted)
    values, encoding = readings.window.values, model.encoding
    x = readings.channels(encoding) if values is readings.values else encoding.encode(values)
    found = outages_to_regress(np.isnan(x[sample.places[0][counted]]), model.in_blocks)
    can_learn = _can_learn(sample, model)
    return {k: counted[rows] for k, rows in found.items() if can_learn[k]}


def _regressions(
    sample: Sample, model: SeriesModel, outages: dict[int, Ints], rounds: list[Bools]
) -> DriverRegressions:
    gaussian, stretch = model.gaussian, sample.stretches[0]
    assert gaussian is not None
    knots = {k: kind.knots(model.encoding.scales[k]) for k, kind in model.encoding.amounts.items()}
    hidden = np.any(rounds, axis=0)[sample.places[0]]
    day = model.slots_a_day if model.calendar.daily else 0.0
    completed = gaussian.plain_mean(sample.first)
    return fit_regressions(
        stretch, completed, outages, hidden, sample.barred(), knots, day, model.encoding.scales
    )


def _bridges(x: Floats, days: Floats, model: SeriesModel) -> dict[int, Bridge]:
    """Give a bridge to each channel that is never read at some times."""
    bridges = {}
    for k, column in enumerate(x.T):
        coverage = find_coverage(~np.isnan(column), days, model.grid.step)
        if coverage.usual_gap:
            bridges[k] = fit_bridge(x, k, coverage, model.encoding.scales, days)
    return bridges


def _with_censored_drawn(model: SeriesModel, readings: Readings, sample: Sample) -> Floats:
    """Give the channels, with a draw for each censored cell.

    If only readings could be hidden, their errors would all lie on one side of the limit.
    """
    x, rng = readings.channels(model.encoding).copy(), np.random.default_rng(0)
    for stretch, rows in zip(sample.stretches, sample.places, strict=True):
        if stretch.limits is not None:
            told = np.zeros(stretch.x.shape, dtype=bool)
            for kind, own in zip(model.encoding.kinds, sample.censored[rows].T, strict=True):
                told[:, kind.channels[:1]] |= own[:, None]
            told &= stretch.censored
            mean, sd = (each[told] for each in model.estimate(stretch)[:2])
            low, high = limits = (stretch.limits_at(told) - mean) / sd
            sides = np.where(-low < high, -1, 1)  # so that data upside down gets the same fit
            normal_scores = truncated_normal(sides * rng.standard_normal(len(sd)), limits)
            places, channels = np.nonzero(told)
            x[rows[places], channels] = mean + sd * normal_scores
    return x


def _made_fair(
    encoding: Encoding, cells: CellFeatures, truth: Floats, found: Predictive
) -> Encoding:
    hidden = [
        Predictions(
            found.centre[own], found.width[own], cells.plain_mean[own], truth[own], cells.gap[own]
        )
        for own in cells.by_channel(len(encoding.channels))
    ]
    kinds = (
        kind.made_fair(
            [encoding.channels[k] for k in kind.channels], [hidden[k] for k in kind.channels]
        )
        for kind in encoding.kinds
    )
    return replace(encoding, kinds=tuple(kinds))


def with_corrections(
    model: SeriesModel, readings: Readings, sample: Sample, options: Options, periods: list[float]
) -> SeriesModel:
    x, counted = _with_censored_drawn(model, readings, sample), readings.window.counted
    bridges = {} if model.panel else _bridges(x[counted], readings.times.days[counted], model)
    model = replace(model, bridges=bridges)
    outages = _outages(sample, model, options, readings)
    count = _rounds(*x.shape) if options.calibrate else 0
    if sum(map(len, outages.values())) > _MOSTLY_OUTAGES * np.isnan(x).sum():
        count = max(count, _FEWEST_ROUNDS)  # One round holds too few outages to weigh them by.
    rng = np.random.default_rng(0)  # Fixed: the same data always gives the same fills.
    rounds = [to_hide(np.isnan(x), rng, readings.window.offsets) for _ in range(count)]
    for hidden in rounds[_MOST_ROUNDS:]:
        hidden[:, list(outages)] = False
    regressions = [_regressions(sample, model, outages, rounds)] if outages else []
    kept: list[BasePredictor] = [each for each in regressions if each.by_channel]
    blind: list[BasePredictor] = [each.blind() for each in regressions if each.by_channel]
    if process := _gaussian_process(sample, model, options, periods):
        kept.append(process)
        blind.append(process)
    if days := _tensor_completion(sample, model, options):
        blind.append(days)
    tried = replace(model, fitted_predictors=tuple(blind))
    cells, truth, simulated = _hidden_cells(x, sample, tried, rounds)
    if days and (weight := gainful_weight(truth - cells.mean, cells.differences[:, -1])):
        kept.append(replace(days.with_typical_days(sample.stretches[0]), usual=(weight, weight)))
    model, encoding = replace(model, fitted_predictors=tuple(kept)), model.encoding
    cells = cells._replace(differences=cells.differences[:, : len(model.predictors)])
    blended = options.robust and options.model == "joint"
    entries = [Entry(each.usual, each.channels) for each in model.predictors] if blended else []
    # A state has the nearest reading to fall back on, in place of the straight line.
    states = [k for kind in encoding.kinds if isinstance(kind, State) for k in kind.channels]
    cells.differences[np.isin(cells.channel, states), :1] = 0
    calibration = calibrate(cells, truth, x, encoding.floors, encoding.calibrated, entries)
    calibration.blend[:, states, :1] = 0
    found = calibration.for_kinds(cells, encoding.floors, encoding.calibrated)
    encoding = _made_fair(encoding, cells, truth, found)
    copula = None
    if simulated and model.gaussian and (root := model.gaussian.innovation_root()) is not None:
        copula = fit_copula(cells, truth, found, simulated, encoding, x).pooled(root)
    errors = tabled_errors(encoding, cells, found, truth)
    return replace(
        model, encoding=encoding, calibration=calibration, copula=copula, gap_errors=errors
    )
