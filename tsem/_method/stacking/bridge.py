"""Fill the times at which a channel is never read, by bridging the times at which it is.

No reading can show what the calendar terms and the lags do there, so they are left out. What is
left: a curve between the neighbours, a regression on the others, and a random walk's variance.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from tsem._base.arrays import Bools, Floats, Ints, interpolate, nearest_readings
from tsem._base.ridge import ridge
from tsem._method.distributions.marginal import mean_of
from tsem._method.distributions.predictive import Predictive
from tsem._method.distributions.scale import Scale
from tsem._method.kinds.encoding import Encoding
from tsem._method.series.coverage import Coverage

_HELPER_SHARE = 0.5  # of the bridged cells; a channel read at fewer is mostly a line there too
_HELPER_PRIOR = 20  # gaps' worth of belief that a helper tells nothing
_HELPER_RIDGE = 0.05  # Weights found across two gaps are a little too large within one.
_LEAST_DIFFERENCE = 1e-3  # of a helper's sd; a straight line's are mere rounding
# A random walk is given some curve, and a channel whose changes keep their sign, all of it.
_WALK_SMOOTHNESS, _SMOOTHNESS_SLOPE = 0.6, 2
# From the roughest channel to the smoothest: the width over a Brownian bridge's with the same mean
# change, and the power with which it grows away from a reading. Measured on thinned real records.
_WIDTHS, _GROWTH = (1.8, 1.05), (0.2, 0.5)
_NIGHT_CALM = 0.85  # The changes beside an unread part of the day overstate those within it.
_CREDIT = 0.3  # Under a half, as helpers explain less within a gap than across two.
_TAIL = 0.3  # a middling one, as no hidden reading can calibrate it
_LONGEST_WALK = 4  # usual gaps; a causal fill's sd stops growing there, as levels revert
_NEWTON_ROUNDS = 2  # The mean is nearly linear in the median.


@dataclass(frozen=True)
class Bridge:
    """An interpolation of one channel: curve(x) + Σ_j helpers_j × (x_j − curve(x_j)).

    The curve goes through the times at which the channel is read, and lies between a straight line
    and a monotone cubic. The other channels x_j are read in between, and show what it misses.
    """

    coverage: Coverage
    smoothness: float  # from 0 for noise to 1 for a curve
    helpers: Floats  # (p,): the weight of each other channel's difference from its own curve
    mean_change: float  # the mean size of the change across a gap, for one step
    unexplained: float  # the share of that which the helpers leave

    @property
    def cubic_share(self) -> float:
        """A monotone cubic is never much worse than a straight line, and often much better."""
        return (1 + self.smoothness) / 2


def _curve(values: Floats, anchors: Ints, cubic_share: float, causal: bool) -> Floats:
    """Join the anchors, and hold the ends."""
    rows = np.arange(len(values))
    if causal:
        return values[anchors[np.maximum(np.searchsorted(anchors, rows, side="right") - 1, 0)]]
    line = np.interp(rows, anchors, values[anchors])
    if len(anchors) < 3 or not cubic_share:
        return line
    curve = scipy.interpolate.PchipInterpolator(anchors, values[anchors])
    cubic = curve(np.clip(rows, anchors[0], anchors[-1]))
    return np.asarray(line + cubic_share * (cubic - line))


def _second_differences(table: Floats, span: int) -> Floats:
    """How far rows lie off the line between two others, about ``span`` steps to either side.

    Only rows with a reading in the first column take part.
    """
    rows, reach = np.flatnonzero(~np.isnan(table[:, 0])), span - span // 4
    before = np.searchsorted(rows, rows - reach, side="right") - 1
    after = np.searchsorted(rows, rows + reach)
    inside = (before >= 0) & (after < len(rows))
    triples = np.array([rows[before[inside]], rows[inside], rows[after[inside]]])
    first, middle, last = triples[:, triples[2] - triples[0] <= 3 * span]
    share = ((middle - first) / (last - first))[:, None]
    return np.asarray(table[middle] - (1 - share) * table[first] - share * table[last])


def _helper_weights(own: Floats, others: Floats, coverage: Coverage) -> tuple[Floats, float]:
    """Regress a channel's second differences on the others', by ridge.

    Give the weights, and the share of the channel's sd that they are taken to leave.
    """
    span = coverage.usual_gap + 1
    differences = _second_differences(np.column_stack([own, others]), span)
    target, regressors = differences[:, 0], differences[:, 1:]
    gram, gaps = regressors.T @ regressors, max(len(target) * coverage.spacing / span, 1)
    penalty = np.diag(gram) * (_HELPER_PRIOR / gaps + _HELPER_RIDGE) + (np.diag(gram) == 0)
    penalty += len(target) * _LEAST_DIFFERENCE**2 * others.var(axis=0)
    weights = ridge(gram, regressors.T @ target, penalty)
    # Helpers that explain little bring mostly their own noise.
    left = ((target - regressors @ weights) ** 2).sum() / (target @ target) if target.any() else 1.0
    return weights * np.sqrt(max(1 - left, 0)), float(left**_CREDIT)


def fit_bridge(
    x: Floats, k: int, coverage: Coverage, scales: Sequence[Scale], days: Floats
) -> Bridge:
    """Fit to channel k of a sample."""
    missing = np.isnan(x)
    unseen, rows = coverage.unseen(missing[:, k], days, False), np.flatnonzero(~missing[:, k])
    helps = np.flatnonzero((~missing[unseen]).sum(axis=0) > _HELPER_SHARE * unseen.sum())
    values, helpers = _in_units(x, scales), np.zeros(x.shape[1])
    helpers[helps], unexplained = _helper_weights(
        values[:, k], interpolate(values[:, helps]), coverage
    )
    changes = np.diff(x[rows, k]) / np.sqrt(np.diff(rows))
    signs, across = np.sign(changes), unseen[rows[:-1] + 1]
    autocorrelation = (signs[1:] @ signs[:-1]) / max(signs @ signs, 1)
    smoothness = float(np.clip(_WALK_SMOOTHNESS + _SMOOTHNESS_SLOPE * autocorrelation, 0, 1))
    mean_change = float(np.abs(changes[across] if across.any() else changes).mean())
    return Bridge(coverage, smoothness, helpers, mean_change, unexplained)


def _widths(bridge: Bridge, curve: Floats, unseen: Bools, causal: bool) -> Floats:
    """A Brownian bridge's sd, from the channel's mean change and the changes beside this gap."""
    n, rows = len(curve), np.flatnonzero(unseen)
    before, after = (each[rows] for each in nearest_readings(~unseen))
    since = np.where(before < 0, np.inf, rows - before)
    if causal:
        span = np.full(len(rows), bridge.coverage.usual_gap + 1)
        marks, steps = np.arange(-2, 1), np.minimum(since, _LONGEST_WALK * span)
    else:
        span, until = after - before, np.where(after == n, np.inf, after - rows)
        marks, steps = np.arange(-1, 3), 1 / (1 / since + 1 / until)
    changes = np.diff(curve[np.clip(before + span * marks[:, None], 0, n - 1)], axis=0)
    mean_change = (np.abs(changes).mean(axis=0) / np.sqrt(span) + bridge.mean_change) / 2
    width, growth = (np.interp(bridge.smoothness, [0, 1], each) for each in (_WIDTHS, _GROWTH))
    if not bridge.coverage.by_time_of_day.all():
        width *= _NIGHT_CALM
    middle = span / 4  # ``steps`` halfway through a gap
    profile = (steps / middle) ** np.where(steps < middle, growth, 0.5)
    return np.asarray(width * bridge.unexplained * mean_change * np.sqrt(middle) * profile)


def _in_units(x: Floats, scales: Sequence[Scale]) -> Floats:
    """Curves are drawn in the data's units, as they would sag on a root's scale."""
    return np.column_stack([scale.inverse(own) for scale, own in zip(scales, x.T, strict=True)])


def _sag(own: Predictive, scale: Scale) -> Floats:
    """Find by Newton's method how far the median lies under a mean that is at the centre.

    A curve through readings in their own units is a mean. At a floor no median would bring the
    mean down that far, so it sinks by at most one width.
    """
    curve, step = scale.inverse(own.centre), 0.1 * own.width + 1e-12
    for _ in range(_NEWTON_ROUNDS if scale.power != 1 else 0):
        mean, lower = (
            mean_of(each, scale.inverse) for each in (own, replace(own, sag=own.sag + step))
        )
        sag = own.sag + step * (mean - curve) / np.maximum(
            mean - lower, 1e-9 * scale.spread + 1e-99
        )
        own = replace(own, sag=sag.clip(0, own.width))
    return own.sag


def apply_bridges(
    bridges: dict[int, Bridge],
    scales: Sequence[Scale],
    predictive: Predictive,
    bridged: Bools,
    causal: bool,
) -> None:
    """Replace, in place, the distributions of the ``bridged`` cells."""
    channels = np.flatnonzero(bridged.any(axis=0)).tolist()
    curves = _in_units(predictive.centre, scales)
    anchors = {k: np.flatnonzero(~bridged[:, k]) for k in channels}
    for k in channels:
        curves[:, k] = _curve(curves[:, k], anchors[k], bridges[k].cubic_share, causal)
    for k in channels:
        bridge, unseen, explained = bridges[k], bridged[:, k], curves @ bridges[k].helpers
        rest = _curve(curves[:, k] - explained, anchors[k], bridge.cubic_share, causal)
        most = scales[k].high - scales[k].low  # A helper may do what it never did at a reading.
        centre = scales[k].forward(
            np.clip(rest + explained, curves[:, k] - most, curves[:, k] + most)
        )
        own = _widths(bridge, centre, unseen, causal)
        inherited = _curve(predictive.width[:, k], anchors[k], 0, causal)[unseen]
        width = np.hypot(own, inherited)
        predictive.put((unseen, k), centre=centre[unseen], width=width, tail=_TAIL, settled=True)


def keep_means_on_curves(encoding: Encoding, predictive: Predictive, bridged: Bools) -> None:
    """Lower, in place, the ``bridged`` cells' medians, so that totals and draws are fair."""
    amounts = encoding.amounts
    for k in np.flatnonzero(bridged.any(axis=0)).tolist():
        cells, channel = (bridged[:, k], k), encoding.channels[k]
        own = predictive.take(cells)
        predictive.sag[cells] = (
            amounts[k].sag(channel, own) if k in amounts else _sag(own, channel.scale)
        )


def helper_parts(
    bridge: Bridge, scales: Sequence[Scale], centres: Floats, unseen: Bools, causal: bool
) -> Floats:
    """Give what each helper adds to a channel's own curve, in that channel's units: (n, p)."""
    values, anchors = _in_units(centres, scales), np.flatnonzero(~unseen)
    found = np.zeros(values.shape)
    for k in np.flatnonzero(bridge.helpers):
        curve = _curve(values[:, k], anchors, bridge.cubic_share, causal)
        found[:, k] = bridge.helpers[k] * (values[:, k] - curve)
    return found
