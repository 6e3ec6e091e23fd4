"""Step three: calibrate the model's answer, and fold its channels back into the columns."""

import numpy as np

from tsem._base import masks
from tsem._base.arrays import Bools
from tsem._em.loop import Stopping
from tsem._em.stretch import Estimate, Stretch, phase_bins
from tsem._kinds.kind import Gaps
from tsem._postprocess.calibration import Calibration, calibrate
from tsem._postprocess.cells import NO_CELLS, Cells, describe
from tsem._postprocess.marginal import Marginal
from tsem._postprocess.spread import Spread
from tsem._preprocess.windows import Window
from tsem._series.fit import Sample
from tsem._series.model import SeriesModel
from tsem._series.options import Options
from tsem._series.plan import Wanted

_HIDDEN_SHARE = 0.08  # More would make the refitted model worse than the one that it stands for.
_MOST_HIDDEN_SHARE = 0.4  # of any one channel
_CALIBRATION_CELLS = 60_000  # Smaller data is hidden from in several rounds, up to this in all.
_ROWS_PER_ROUND = 500
# A resting channel is put on its floor unless the model is this many widths, and sds, above it.
_RESTING_WIDTHS, _RESTING_SLACK = 3, 0.1
_UNDER_ANY_FLOOR = -1e6


def _to_hide(missing: Bools, rng: np.random.Generator) -> Bools:
    """Mostly gaps like the real ones, but new data may bring any kind."""
    hidden = masks.mixed(rng, missing, _HIDDEN_SHARE, real=1.0)
    return np.asarray(hidden & (hidden.sum(axis=0) < _MOST_HIDDEN_SHARE * (~missing).sum(axis=0)))


def _rounds(rows: int, channels: int) -> int:
    most = int(np.clip(rows // _ROWS_PER_ROUND, 3, 6))
    return int(np.clip(_CALIBRATION_CELLS // (rows * channels), 1, most))


def fit_calibration(
    window: Window, sample: Sample, model: SeriesModel, options: Options
) -> Calibration:
    """Hide readings, refit without them, and learn from the errors."""
    assert model.gaussian is not None
    truth, floors = model.encoding.encode(window.values, keep_spikes=True), model.encoding.floors
    rng = np.random.default_rng(0)  # Fixed: the same data always gives the same fills.
    rounds = _rounds(*truth.shape) if options.calibrate else 0
    found, truths = [NO_CELLS], [np.zeros(0)]
    for _ in range(rounds):
        hidden = _to_hide(np.isnan(truth), rng)
        rest = sample.without(hidden)
        # Small data needs a second iteration to forget the hidden readings.
        gaussian = model.gaussian.refit(rest, Stopping(min(rounds, 2), 0.0))[0]
        for stretch, place, estimate in zip(
            rest.stretches, rest.places, rest(gaussian.estimate), strict=True
        ):
            rows, channels = np.nonzero(hidden[place] & stretch.counted[:, None])
            found.append(describe(stretch.x, estimate, rows, channels, floors, model.causal))
            truths.append(truth[place][rows, channels])
    cells = Cells(*map(np.concatenate, zip(*found, strict=True)))
    blended = options.robust and options.model == "joint"
    return calibrate(cells, np.concatenate(truths), truth, floors, blended)


def _calibrated(model: SeriesModel, stretch: Stretch, estimate: Estimate, asked: Bools) -> Spread:
    """Give every cell its spread. One with a reading is exact."""
    assert model.calibration is not None
    missing = np.isnan(stretch.x)
    rows, channels = np.nonzero(asked | missing)
    cells = describe(stretch.x, estimate, rows, channels, model.encoding.floors, model.causal)
    spread = Spread(*np.zeros((len(Spread._fields), *missing.shape)))
    for whole, values in zip(spread, model.calibration.apply(cells), strict=True):
        whole[rows, channels] = values
    np.copyto(spread.centre, stretch.x, where=~missing)
    spread.width[~missing] = spread.skew[~missing] = 0
    return spread


def _put_to_rest(model: SeriesModel, stretch: Stretch, spread: Spread) -> None:
    for k, (channel, floor) in enumerate(
        zip(model.encoding.channels, model.encoding.floors, strict=True)
    ):
        if channel.resting.any():
            centre, width = spread.centre[:, k], spread.width[:, k]
            resting = channel.resting[phase_bins(stretch.phase, len(channel.resting))]
            # In another season it may have left the floor, and then the model says so.
            agrees = centre - _RESTING_WIDTHS * width <= floor + _RESTING_SLACK
            rests = resting & agrees & np.isnan(stretch.x[:, k])
            centre[rests], width[rests] = _UNDER_ANY_FLOOR, 0.0


def _channel_spreads(
    model: SeriesModel, stretch: Stretch, estimate: Estimate | None, wanted: list[Wanted]
) -> list[Spread]:
    if estimate is None:
        return []
    asked = np.zeros(stretch.x.shape, dtype=bool)
    for kind, own in zip(model.encoding.kinds, wanted, strict=True):
        for k in kind.channels:
            asked[own.slots - stretch.first, k] = True
    spread = _calibrated(model, stretch, estimate, asked)
    _put_to_rest(model, stretch, spread)
    return [Spread(*own) for own in zip(*(each.T for each in spread), strict=True)]


def fold(
    model: SeriesModel,
    window: Window,
    stretch: Stretch,
    estimate: Estimate | None,
    wanted: list[Wanted],
) -> list[Marginal]:
    """Give each column's wanted cells their distribution, in the column's own units."""
    spreads, marginals = _channel_spreads(model, stretch, estimate, wanted), []
    for kind, readings, own in zip(model.encoding.kinds, window.values.T, wanted, strict=True):
        own_spreads = []
        for k in kind.channels:
            assert model.calibration is not None
            # A reading borrowed from a copy of the column is exact; one from another row is not.
            borrowed = ~np.isnan(readings + stretch.x[:, k])
            width = np.where(borrowed, model.calibration.step_width[k], spreads[k].width)
            own_spreads.append(spreads[k]._replace(width=width))
        channels = [model.encoding.channels[k] for k in kind.channels]
        gaps = Gaps(own.slots - stretch.first, own.surroundings, own.bounds, channels, own_spreads)
        marginals.append(kind.fold(gaps))
    return marginals
