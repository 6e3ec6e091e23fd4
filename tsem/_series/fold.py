"""Step three: correct the Gaussian's answer, and fold its channels back into the columns."""

import numpy as np

from tsem._base.arrays import Bools, Floats, equal_runs, nearest_readings
from tsem._em.stretch import Estimate, Stretch, phase_bins
from tsem._kinds.kind import Gaps
from tsem._postprocess.bridge import apply_bridges
from tsem._postprocess.cells import describe
from tsem._postprocess.opinion import second_opinion
from tsem._postprocess.spread import Spread
from tsem._postprocess.texture import own_shares
from tsem._preprocess.faults import FALSE_ZERO, STUCK
from tsem._preprocess.windows import Window
from tsem._series.model import SeriesModel
from tsem._series.plan import Wanted
from tsem._series.window_fill import Paths, WindowFill

# A resting channel is put on its floor unless the model is this many widths, and sds, above it.
_RESTING_WIDTHS, _RESTING_SLACK = 3, 0.1
_UNDER_ANY_FLOOR = -1e6
_LONGEST_HOLE, _LONGEST_FROZEN_GAP = 3, 48  # steps
_FEWEST_FLAT = 3  # equal readings on each side of a gap in a flat spell
_FLAT_WIDTHS, _FLAT_SLACK = 3, 0.3  # The model must expect no more than this departure from it.


def _calibrated(model: SeriesModel, stretch: Stretch, estimate: Estimate, asked: Bools) -> Spread:
    """Give every cell its spread. One with a reading is exact."""
    missing = np.isnan(stretch.x)
    if model.calibration is None:  # No column varies, so there is no cell.
        return Spread(stretch.x, stretch.x, stretch.x, stretch.x, missing)
    rows, channels = np.nonzero(asked | missing)
    second = second_opinion(model.opinions, stretch, estimate.mean)
    cells = describe(
        stretch.x, estimate, second, rows, channels, model.encoding.floors, model.causal
    )
    found = model.calibration.apply(cells)
    spread = Spread._make(np.zeros(missing.shape, each.dtype) for each in found)
    for whole, values in zip(spread, found, strict=True):
        whole[rows, channels] = values
    for k in np.flatnonzero(~model.encoding.calibrated):
        floor = model.encoding.floors[k]
        spread.centre[:, k] = floor + model.calibration.gain[k] * (
            estimate.plain_mean[:, k] - floor
        )
    np.copyto(spread.centre, stretch.x, where=~missing)
    spread.width[~missing] = spread.skew[~missing] = 0
    return spread


def _keep_flat(column: Floats, spread: Spread) -> None:
    """Settle a gap on the value around it, if that is held for longer and the model agrees."""
    rows = np.flatnonzero(~np.isnan(column))
    starts, lengths = equal_runs(column[rows])
    long = lengths >= 2 * _FEWEST_FLAT
    for start, length in zip(starts[long], lengths[long], strict=True):
        inner = rows[start + _FEWEST_FLAT - 1 : start + length - _FEWEST_FLAT + 1]
        for i in np.flatnonzero((np.diff(inner) > 1) & (np.diff(inner) <= length)):
            gap, value = slice(inner[i] + 1, inner[i + 1]), column[inner[0]]
            allowed = _FLAT_WIDTHS * spread.width[gap] + _FLAT_SLACK
            if (np.abs(spread.centre[gap] - value) <= np.minimum(allowed, 1)).all():
                spread.centre[gap], spread.settled[gap] = value, True


def _keep_frozen(model: SeriesModel, window: Window, spread: Spread) -> None:
    """A faulty spell keeps its value in mere holes, and in gaps where all columns stand still."""
    values, encoding = window.values, model.encoding
    stuck = encoding.faults(values, False) >= STUCK
    if not stuck.any():
        return
    frozen = stuck.sum(axis=1) >= np.maximum(2, (~np.isnan(values)).sum(axis=1) / 2)
    x = encoding.encode(values, window.grid.times(window.slots), keep=FALSE_ZERO)
    before, after = (each.clip(0, len(x) - 1) for each in nearest_readings(~np.isnan(x)))
    previous, following = (np.take_along_axis(x, each, axis=0) for each in (before, after))
    longest = np.where(frozen[after], _LONGEST_FROZEN_GAP, _LONGEST_HOLE)
    for k, bridge in model.bridges.items():  # Its usual gap is a mere hole to a slow channel.
        longest[:, k] = np.maximum(longest[:, k], bridge.coverage.usual_gap)
    inside = np.isnan(x) & (previous == following) & (after - before - 1 <= longest)
    for j, kind in enumerate(encoding.kinds):
        for k in kind.channels[:1]:
            rows = inside[:, k] & stuck[after[:, k], j]
            spread.centre[rows, k], spread.settled[rows, k] = previous[rows, k], True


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


def _spread(
    model: SeriesModel, window: Window, stretch: Stretch, estimate: Estimate, wanted: list[Wanted]
) -> Spread:
    asked = np.zeros(stretch.x.shape, dtype=bool)
    for kind, own in zip(model.encoding.kinds, wanted, strict=True):
        for k in kind.channels:
            asked[own.slots - stretch.first, k] = True
    spread = _calibrated(model, stretch, estimate, asked)
    if model.bridges:
        days, bridged = window.grid.times(window.slots).days, np.zeros_like(asked)
        for k, bridge in model.bridges.items():
            bridged[:, k] = bridge.coverage.unseen(np.isnan(stretch.x[:, k]), days, model.causal)
        apply_bridges(model.bridges, model.encoding.scales, spread, bridged, model.causal)
    for k, channel in enumerate(model.encoding.channels):
        if channel.keeps_flat and not model.causal:
            _keep_flat(stretch.x[:, k], Spread._make(each[:, k] for each in spread))
    if not model.causal and np.isnan(stretch.x).sum() != np.isnan(window.values).sum():
        _keep_frozen(model, window, spread)
    _put_to_rest(model, stretch, spread)
    return spread


def _of_channel(
    model: SeriesModel, spread: Spread, j: int, k: int, x: Floats, readings: Floats
) -> Spread:
    """Give channel k as column j sees it.

    A reading borrowed from a copy of the column is exact; one from another row is not.
    """
    assert model.calibration is not None
    own, relations = Spread._make(each[:, k] for each in spread), model.encoding.relations
    derived = (
        relations.doubt * len(relations.members) if relations and j in relations.members else 0.0
    )
    borrowed = np.where(np.isnan(readings), derived, model.calibration.step_width[k])
    return own._replace(width=np.where(np.isnan(x[:, k]), own.width, borrowed))


def fold(
    model: SeriesModel, window: Window, stretch: Stretch, estimate: Estimate, wanted: list[Wanted]
) -> WindowFill:
    """Give each column's wanted cells their distribution, in the column's own units."""
    spread, marginals = _spread(model, window, stretch, estimate, wanted), []
    shares = np.where(spread.settled, 1.0, own_shares(estimate, spread.width))
    paths = Paths(model, window, shares[np.isnan(stretch.x)])
    for j, (kind, own) in enumerate(zip(model.encoding.kinds, wanted, strict=True)):
        gaps = Gaps(
            rows=own.slots - stretch.first,
            slots=own.slots,
            times=window.grid.steps(own.slots),
            surroundings=own.surroundings,
            bounds=own.bounds,
            causal=model.causal,
            channels=[model.encoding.channels[k] for k in kind.channels],
            spreads=[
                _of_channel(model, spread, j, k, stretch.x, window.values[:, j])
                for k in kind.channels
            ],
            missing=np.asarray(np.isnan(stretch.x[:, list(kind.channels[:1])]).any(axis=1)),
            paths=paths,
        )
        marginals.append(kind.fold(gaps))
    return WindowFill(paths, marginals)
