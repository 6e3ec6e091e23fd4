"""Step three: correct the Gaussian's answer, and fold its channels back into the columns."""

from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Bools, Floats
from tsem._em.joint import JointModel
from tsem._em.stretch import Estimate, Stretch, phase_bins
from tsem._kinds.kind import Gaps
from tsem._postprocess.bridge import apply_bridges
from tsem._postprocess.cells import describe
from tsem._postprocess.marginal import Marginal
from tsem._postprocess.opinion import second_opinion
from tsem._postprocess.spread import Spread
from tsem._postprocess.texture import own_shares, with_offsets
from tsem._preprocess.windows import Window
from tsem._series.model import SeriesModel
from tsem._series.plan import Wanted

# A resting channel is put on its floor unless the model is this many widths, and sds, above it.
_RESTING_WIDTHS, _RESTING_SLACK = 3, 0.1
_UNDER_ANY_FLOOR = -1e6
_SCORES_AT_ONCE = 4_000_000  # This bounds the memory of a batch of draws.


@dataclass(frozen=True)
class WindowFill:
    """The distribution of a window's wanted cells."""

    window: Window
    marginals: list[Marginal]  # for each column
    own_shares: Floats  # see ``texture``

    def draws(self, model: SeriesModel, seeds: list[int], vary_parameters: bool) -> list[Floats]:
        """For each column, (draws, cells)."""
        gaussian = model.gaussian
        if gaussian is None or not self.own_shares.size:
            return [each.draw(np.zeros((0, 0, len(seeds)))) for each in self.marginals]
        stretch, batches = model.extend(self.window), []
        size = max(1, _SCORES_AT_ONCE // stretch.x.size)
        for first in range(0, len(seeds), size):
            own = seeds[first : first + size]
            scores = gaussian.scores(stretch, own, vary_parameters)
            if isinstance(gaussian, JointModel):
                scores = with_offsets(
                    scores, self.own_shares, stretch, own, gaussian.plain.innovations[0]
                )
            batches.append([each.draw(scores) for each in self.marginals])
        return [np.vstack(each) for each in zip(*batches, strict=True)]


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
    _put_to_rest(model, stretch, spread)
    return spread


def _of_channel(model: SeriesModel, spread: Spread, k: int, x: Floats, readings: Floats) -> Spread:
    """A reading borrowed from a copy of the column is exact; one from another row is not."""
    assert model.calibration is not None
    own, borrowed = Spread._make(each[:, k] for each in spread), ~np.isnan(readings + x[:, k])
    return own._replace(width=np.where(borrowed, model.calibration.step_width[k], own.width))


def fold(
    model: SeriesModel, window: Window, stretch: Stretch, estimate: Estimate, wanted: list[Wanted]
) -> WindowFill:
    """Give each column's wanted cells their distribution, in the column's own units."""
    spread, marginals = _spread(model, window, stretch, estimate, wanted), []
    for kind, readings, own in zip(model.encoding.kinds, window.values.T, wanted, strict=True):
        gaps = Gaps(
            rows=own.slots - stretch.first,
            surroundings=own.surroundings,
            bounds=own.bounds,
            channels=[model.encoding.channels[k] for k in kind.channels],
            spreads=[_of_channel(model, spread, k, stretch.x, readings) for k in kind.channels],
        )
        marginals.append(kind.fold(gaps))
    shares = np.where(spread.settled, 1.0, own_shares(estimate, spread.width))
    return WindowFill(window, marginals, shares)
