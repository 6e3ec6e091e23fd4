"""Learn step three: what corrects the Gaussian's answer before it is folded back."""

from dataclasses import replace

import numpy as np

from tsem._base import masks
from tsem._base.arrays import Bools, Floats
from tsem._em.joint import JointModel
from tsem._em.loop import Stopping
from tsem._postprocess.bridge import Bridge, fit_bridge
from tsem._postprocess.calibration import Calibration, calibrate
from tsem._postprocess.cells import NO_CELLS, Cells, describe
from tsem._postprocess.opinion import Opinion, fit_opinions, plan_opinions, second_opinion
from tsem._preprocess.coverage import find_coverage
from tsem._rules.rule import Readings
from tsem._series.fit import Sample
from tsem._series.model import SeriesModel
from tsem._series.options import Options

_HIDDEN_SHARE = 0.08  # More would make the refitted model worse than the one that it stands for.
_MOST_HIDDEN_SHARE = 0.4  # of any one channel
_CALIBRATION_CELLS = 60_000  # Smaller data is hidden from in several rounds, up to this in all.
_ROWS_PER_ROUND = 500
_MOSTLY_LONG = 0.4  # the share of the missing cells from which long gaps earn a second round
_PARTS = 10  # A hidden gap is cut to one such part of the record.


def to_hide(missing: Bools, rng: np.random.Generator) -> Bools:
    """Mostly gaps like the real ones, but new data may bring any kind."""
    hidden = masks.mixed(rng, missing, _HIDDEN_SHARE, real=1.0, parts=_PARTS)
    return np.asarray(hidden & (hidden.sum(axis=0) < _MOST_HIDDEN_SHARE * (~missing).sum(axis=0)))


def _rounds(rows: int, channels: int) -> int:
    most = int(np.clip(rows // _ROWS_PER_ROUND, 3, 6))
    return int(np.clip(_CALIBRATION_CELLS // (rows * channels), 1, most))


def _calibration(
    truth: Floats, sample: Sample, model: SeriesModel, options: Options
) -> Calibration:
    """Hide readings, refit without them, and learn from the errors."""
    assert model.gaussian is not None
    encoding, floors = model.encoding, model.encoding.floors
    rng = np.random.default_rng(0)  # Fixed: the same data always gives the same fills.
    rounds = _rounds(*truth.shape)
    # Small data needs a second iteration to forget the hidden readings.
    stopping = Stopping(min(rounds, 2), 0.0)
    gaps = np.isnan(truth).sum(axis=0)
    if gaps[list(model.opinions)].sum() > _MOSTLY_LONG * gaps.sum():
        rounds = max(rounds, 2)  # One holds too few long gaps to judge them by.
    found, truths = [NO_CELLS], [np.zeros(0)]
    for _ in range(rounds if options.calibrate else 0):
        hidden = to_hide(np.isnan(truth), rng)
        rest = sample.without(hidden)
        gaussian = model.gaussian.refit(rest, stopping)[0]
        estimates = list(rest(gaussian.estimate))
        opinions = fit_opinions(model.opinions, rest.stretches[0], estimates[0].mean)
        for stretch, place, estimate in zip(rest.stretches, rest.places, estimates, strict=True):
            second = second_opinion(opinions, stretch, estimate.mean)
            rows, channels = np.nonzero(hidden[place] & stretch.counted[:, None])
            found.append(
                describe(stretch.x, estimate, second, rows, channels, floors, model.causal)
            )
            truths.append(truth[place][rows, channels])
    cells = Cells(*map(np.concatenate, zip(*found, strict=True)))
    blended = options.robust and options.model == "joint"
    return calibrate(cells, np.concatenate(truths), truth, floors, encoding.calibrated, blended)


def _second_opinions(sample: Sample, model: SeriesModel, options: Options) -> dict[int, Opinion]:
    gaussian, stretch = model.gaussian, sample.stretches[0]
    if not (isinstance(gaussian, JointModel) and options.robust) or model.causal:
        return {}
    assert gaussian.plain.barred is not None
    if not (plans := plan_opinions(stretch, gaussian.plain.barred, model.calendar.chief_terms())):
        return {}
    return fit_opinions(plans, stretch, gaussian.plain_mean(stretch))


def _bridges(x: Floats, days: Floats, model: SeriesModel) -> dict[int, Bridge]:
    """Give a bridge to each channel that is never read at some times."""
    bridges = {}
    for k, column in enumerate(x.T):
        coverage = find_coverage(~np.isnan(column), days, model.grid.step)
        if coverage.usual_gap:
            bridges[k] = fit_bridge(x, k, coverage, model.encoding.scales, days)
    return bridges


def with_corrections(
    model: SeriesModel, readings: Readings, sample: Sample, options: Options
) -> SeriesModel:
    x, counted = model.encoding.encode(readings.values), readings.window.counted
    bridges = _bridges(x[counted], readings.times.days[counted], model)
    model = replace(model, opinions=_second_opinions(sample, model, options), bridges=bridges)
    return replace(model, calibration=_calibration(x, sample, model, options))
