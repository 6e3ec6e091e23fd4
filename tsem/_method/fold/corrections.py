"""Learn the candidates beside the Gaussian's answer, their weights, and the widths."""

from dataclasses import replace

import numpy as np

from tsem._base import masks
from tsem._base.arrays import Bools, Floats, Ints
from tsem._base.checks import is_auto
from tsem._base.lineup import Lineup
from tsem._method.distributions.truncation import squeezed
from tsem._method.extend.seasons import echo_periods
from tsem._method.fit.estimate import Estimate
from tsem._method.fit.in_panel import restored
from tsem._method.fit.joint.model import JointModel
from tsem._method.fit.loop import Stopping
from tsem._method.fit.network.model import NetworkModel
from tsem._method.fit.sample import Sample
from tsem._method.kinds.amount import Amount
from tsem._method.model import SeriesModel
from tsem._method.options import Options
from tsem._method.rules.rule import Readings
from tsem._method.series.coverage import find_coverage
from tsem._method.series.windows import Window
from tsem._method.stacking.bridge import Bridge, fit_bridge
from tsem._method.stacking.calibration import calibrate
from tsem._method.stacking.candidate import Candidate
from tsem._method.stacking.features import CellFeatures, no_cells
from tsem._method.stacking.guide.model import Guides
from tsem._method.stacking.guide.training import fit_guides, outages_to_guide
from tsem._method.stacking.memories.candidate import Recall, fit_panel_recall, fit_recall
from tsem._method.stacking.similar_days import SimilarDays, similar_days
from tsem._method.stacking.weights import Entry, gainful_weight

_HIDDEN_SHARE = 0.08  # More would make the refitted model worse than the one that it stands for.
_MOST_HIDDEN_SHARE = 0.4  # of any one channel
_CALIBRATION_CELLS = 60_000  # Smaller data is hidden from in several rounds, up to this in all.
_ROWS_PER_ROUND, _MOST_ITERATIONS = 500, 8
_CROWDED = 16  # channels
_FEWEST_GUIDED, _MOST_GUIDED = 2, 3  # rounds. A guide does without the readings that they hide.
_MOSTLY_GUIDED = 0.4  # of the missing cells
_PARTS = 10  # A hidden gap is cut to one such part of the record.


def to_hide(missing: Bools, rng: np.random.Generator, lineup: Lineup | None = None) -> Bools:
    """Mostly gaps like the real ones, but new data may bring any kind."""
    if lineup is None:
        hidden = masks.mixed(rng, missing, _HIDDEN_SHARE, real=1.0, parts=_PARTS)
    else:
        hidden = np.zeros_like(missing)
        real, lengths = ~lineup.is_blank, lineup.lengths
        hidden[real] = masks.in_panel(rng, missing[real], _HIDDEN_SHARE, 1.0, lengths)
    return np.asarray(hidden & (hidden.sum(axis=0) < _MOST_HIDDEN_SHARE * (~missing).sum(axis=0)))


def _rounds(rows: int, channels: int) -> int:
    most = int(np.clip(rows // _ROWS_PER_ROUND, 3, 6))
    return int(np.clip(_CALIBRATION_CELLS // (rows * channels), 1, most))


def _refitted_estimates(model: SeriesModel, rest: Sample) -> list[Estimate]:
    """A wide model starts afresh, as its many parameters would remember the hidden readings."""
    if model.panel is not None:
        (stretch,), plain = rest.stretches, replace(model, panel=None)
        shown, rows = model.panel.apart(stretch)
        (estimate,) = _refitted_estimates(plain, replace(rest, stretches=[shown]))
        return [restored(model.panel, stretch, rows, estimate)]
    gaussian, first = model.gaussian, rest.stretches[0]
    assert gaussian is not None
    quick = 1 + (rest.rows < _ROWS_PER_ROUND)  # Few rows take a second step to forget readings.
    afresh = Stopping(int(np.clip(len(model.trace.loglik) - 1, quick, _MOST_ITERATIONS)), 0.0)
    if isinstance(gaussian, NetworkModel):
        return [gaussian.estimate_afresh(first, afresh)]
    if isinstance(gaussian, JointModel) and first.x.shape[1] >= _CROWDED:
        return list(rest(gaussian.refit(rest, afresh, first)[0].estimate))
    return list(rest(gaussian.refit(rest, Stopping(quick, 0.0))[0].estimate))


def _hidden_cells(
    truth: Floats, sample: Sample, model: SeriesModel, rounds: list[Bools]
) -> tuple[CellFeatures, Floats]:
    """Refit without the readings that each round hides. Give their cells, and the readings."""
    found, truths = [no_cells(len(model.candidates))], [np.zeros(0)]
    for hidden in rounds:
        rest = sample.without(hidden)
        estimates = _refitted_estimates(model, rest)
        for stretch, place, estimate in zip(rest.stretches, rest.places, estimates, strict=True):
            rows, channels = np.nonzero(hidden[place] & stretch.counted[:, None])
            found.append(model.describe(stretch, estimate, rows, channels))
            truths.append(truth[place][rows, channels])
    return CellFeatures(*map(np.concatenate, zip(*found, strict=True))), np.concatenate(truths)


def _may_look_around(model: SeriesModel, options: Options) -> bool:
    """Fitted candidates look ahead, and are weighed on hidden readings, so they need both."""
    return options.robust and options.calibrate and options.model == "joint" and not model.causal


def _similar_days(sample: Sample, model: SeriesModel, options: Options) -> SimilarDays | None:
    if model.panel or not (_may_look_around(model, options) and model.calendar.daily):
        return None
    order = np.arange(len(model.encoding.channels))
    if isinstance(model.gaussian, NetworkModel):
        order = np.concatenate([each.channels[each.own] for each in model.gaussian.neighbourhoods])
    slots = round(model.calendar.main_period)
    return similar_days(sample.stretches[0], slots, model.encoding.scales, order)


def _recall(
    sample: Sample, model: SeriesModel, options: Options, found: list[float]
) -> Recall | None:
    if not _may_look_around(model, options) or len(sample.stretches) > 1:
        return None
    stretch, grid, can_learn = sample.stretches[0], model.grid, _can_learn(sample, model)
    if model.panel:
        period = next((each for each in found if each < grid.length), 0.0)
        return fit_panel_recall(stretch, model.panel.standing(stretch), can_learn, period)
    periods = echo_periods(model.calendar, grid.length, is_auto(options.periods))
    day = periods[0] if periods and np.isclose(periods[0] * grid.step.days, 1) else 0.0
    return fit_recall(stretch, can_learn, periods, day)


def _can_learn(sample: Sample, model: SeriesModel) -> Bools:
    found = model.encoding.calibrated & ~sample.stretches[0].censored.any(axis=0)
    found[list(model.bridges)] = False
    return np.asarray(found)


def _outages(
    sample: Sample, model: SeriesModel, options: Options, window: Window
) -> dict[int, Ints]:
    """Go by the gaps alone: a spell of faulty readings gets no fill."""
    if model.panel or not _may_look_around(model, options):
        return {}
    counted = np.flatnonzero(sample.stretches[0].counted)
    x = model.encoding.encode(window.values)[sample.places[0][counted]]
    found = outages_to_guide(np.isnan(x), isinstance(model.gaussian, NetworkModel))
    can_learn = _can_learn(sample, model)
    return {k: counted[rows] for k, rows in found.items() if can_learn[k]}


def _guides(
    sample: Sample, model: SeriesModel, outages: dict[int, Ints], rounds: list[Bools]
) -> Guides:
    gaussian, stretch, bends = model.gaussian, sample.stretches[0], {}
    assert isinstance(gaussian, JointModel | NetworkModel)
    for kind in model.encoding.kinds:
        if isinstance(kind, Amount):
            bends[kind.channels[0]] = kind.knots(model.encoding.scales[kind.channels[0]])
    hidden = np.any(rounds, axis=0)[sample.places[0]]
    day = model.slots_a_day if model.calendar.daily else 0.0
    completed = gaussian.plain_mean(stretch)
    return fit_guides(
        stretch, completed, outages, hidden, gaussian.barred, bends, day, model.encoding.scales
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
    x, rng = (
        model.encoding.encode(readings.values, readings.window.lineup),
        np.random.default_rng(0),
    )
    for stretch, rows in zip(sample.stretches, sample.places, strict=True):
        if stretch.limits is not None:
            told = np.zeros(stretch.x.shape, dtype=bool)
            for kind, own in zip(model.encoding.kinds, sample.censored[rows].T, strict=True):
                told[:, kind.channels[:1]] |= own[:, None]
            told &= stretch.censored
            mean, sd = (each[told] for each in model.estimate(stretch)[:2])
            scores = squeezed(rng.standard_normal(len(sd)), (stretch.limits_at(told) - mean) / sd)
            places, channels = np.nonzero(told)
            x[rows[places], channels] = mean + sd * scores
    return x


def with_corrections(
    model: SeriesModel, readings: Readings, sample: Sample, options: Options, periods: list[float]
) -> SeriesModel:
    x, counted = _with_censored_drawn(model, readings, sample), readings.window.counted
    bridges = {} if model.panel else _bridges(x[counted], readings.times.days[counted], model)
    model = replace(model, bridges=bridges)
    outages = _outages(sample, model, options, readings.window)
    count = _rounds(*x.shape) if options.calibrate else 0
    if sum(map(len, outages.values())) > _MOSTLY_GUIDED * np.isnan(x).sum():
        count = max(count, _FEWEST_GUIDED)  # One round holds too few outages to judge a guide by.
    rng = np.random.default_rng(0)  # Fixed: the same data always gives the same fills.
    rounds = [to_hide(np.isnan(x), rng, readings.window.lineup) for _ in range(count)]
    for hidden in rounds[_MOST_GUIDED:]:
        hidden[:, list(outages)] = False
    guides = [_guides(sample, model, outages, rounds)] if outages else []
    kept: list[Candidate] = [each for each in guides if each.by_channel]
    blind: list[Candidate] = [each.blind() for each in guides if each.by_channel]
    if recall := _recall(sample, model, options, periods):
        kept.append(recall)
        blind.append(recall)
    if days := _similar_days(sample, model, options):
        blind.append(days)
    cells, truth = _hidden_cells(x, sample, replace(model, fitted_candidates=tuple(blind)), rounds)
    if days and (weight := gainful_weight(truth - cells.mean, cells.departures[:, -1])):
        kept.append(replace(days.with_typical_days(sample.stretches[0]), usual=(weight, weight)))
    model, encoding = replace(model, fitted_candidates=tuple(kept)), model.encoding
    cells = cells._replace(departures=cells.departures[:, : len(model.candidates)])
    blended = options.robust and options.model == "joint"
    entries = [Entry(each.usual, each.channels) for each in model.candidates] if blended else []
    calibration = calibrate(cells, truth, x, encoding.floors, encoding.calibrated, entries)
    return replace(model, calibration=calibration)
