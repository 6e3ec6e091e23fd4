"""Correct the model's means and widths by its errors on readings that were hidden from it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tsem._arrays import Bools, Floats, Ints, interpolate, nearest_readings
from tsem._em.stretch import Estimate
from tsem._em.volatility import fit_log_scale

Z50, Z90, _Z99 = 0.6745, 1.6449, 2.5758
# The kinds of cell: in a short gap, in a long one beside working sensors, in a long one with most
# sensors out, and close to a floor for certain.
_KINDS = 4
_SHORT, _OUTAGE, _BLACKOUT, _AT_FLOOR = range(_KINDS)
# How much evidence, in single hidden cells, each default is worth.
_BLEND_PRIOR, _WIDTH_PRIOR, _SLOPE_PRIOR = 20, 30, 100
# Finer steps would be chosen by chance.
_BLENDS = np.array([(plain, line) for line in range(5) for plain in range(5 - line)]) / 4
_HEAVIEST_TAIL = 0.9
_PRIOR_SLOPES = np.array([0.0, 1.0, 0.0, 0.0, 0.0])


class Cells(NamedTuple):
    """What is known of some cells before calibration, one entry each."""

    channel: Ints
    kind: Ints
    gap: Floats  # the gap's length in steps
    mean: Floats
    sd: Floats
    others: Floats  # (cells, 2): how far the plain model and a straight line lie from the mean
    features: Floats  # (cells, 5): what the error's size may depend on, beside ``sd``


_NONE = np.zeros(0)
NO_CELLS = Cells(
    _NONE.astype(int), _NONE.astype(int), _NONE, _NONE, _NONE, np.zeros((0, 2)), np.zeros((0, 5))
)


def describe(
    x: Floats, estimate: Estimate, rows: Ints, channels: Ints, floors: Floats, causal: bool
) -> Cells:
    """Describe cells of the stretch ``x``."""
    missing, cells = np.isnan(x), (rows, channels)
    before, after = (nearest[cells] for nearest in nearest_readings(~missing))
    anchored = (before >= 0) & (causal | (after < len(x)))
    gap = np.maximum(rows - before if causal else after - before - 1, 1)
    depth = gap if causal else np.maximum(np.minimum(rows - before, after - rows), 1)
    absent = missing.mean(axis=1)[rows]
    mean, sd = estimate.mean[cells], np.maximum(estimate.sd[cells], 1e-9)
    kind = np.select(
        [mean + sd * (gap > 2) - floors[channels] < 0.25, gap <= 2, absent < 0.75],
        [_AT_FLOOR, _SHORT, _OUTAGE],
        _BLACKOUT,
    )
    # A straight line says nothing beyond the last reading, nor deep in a very long gap.
    line = (interpolate(x, hold=causal)[cells] - mean) * anchored * np.exp(-depth / 100)
    features = [
        np.ones(len(rows)),
        estimate.unrest[cells],
        np.log(np.minimum(depth, 50)),
        absent,
        np.log(sd),
    ]
    return Cells(
        channels,
        kind,
        gap.astype(float),
        mean,
        sd,
        np.column_stack([estimate.plain_mean[cells] - mean, line]),
        np.column_stack(features),
    )


class Spread(NamedTuple):
    """Each cell's distribution on the model's scale."""

    centre: Floats
    width: Floats  # half the 90% interval, over Z90
    tail: Floats  # 0 for a Gaussian; more for a narrower middle and heavier tails

    skew: Floats  # the log of how much wider the upper half is; if negative, the lower

    def at(self, scores: Floats) -> Floats:
        """Turn standard normal scores into values with the same rank."""
        lean = self.skew * np.clip(scores / Z90, -1, 1)
        # The lighter side narrows only a little, as skew is hard to measure.
        stretch = self.tail * (np.minimum(np.abs(scores), _Z99) - Z90) + np.maximum(lean, lean / 3)
        return self.centre + self.width * scores * np.exp(stretch)


@dataclass(frozen=True)
class Calibration:
    """Corrections for each kind of gap in each channel."""

    blend: Floats  # (kinds, p, 2): the weights of the plain model and of a straight line
    slopes: Floats  # of the log width on the cells' features
    width: Floats  # (kinds, p)
    tail: Floats  # (kinds, p)
    skew: Floats  # (kinds, p)
    span: Floats  # (p,): the range of the readings
    step_width: Floats  # (p,): the doubt in a reading borrowed from another row of the same slot

    def apply(self, cells: Cells) -> Spread:
        own = cells.kind, cells.channel
        width = cells.sd * np.exp(cells.features @ self.slopes) * self.width[own]
        # Heavy tails belong to small errors. Stretched as far, a large one would pass all readings.
        span = self.span[cells.channel]
        width = np.minimum(width, np.maximum(span / (2 * Z90), 2 * cells.sd))
        room = 1 / (1 + (5 * width / span) ** 2)
        centre = cells.mean + (self.blend[own] * cells.others).sum(axis=1)
        return Spread(centre, width, self.tail[own] * room, self.skew[own] * room)


def _evidence(gaps: Floats) -> float:
    """Count cells by how much they tell: those of one gap err alike."""
    return float((gaps**-0.7).sum())


def _blend(others: Floats, errors: Floats, gaps: Floats, default: Floats, worth: float) -> Floats:
    """Find the weights with the least absolute error, as far from the default as evidence goes."""
    if len(errors) < 10:
        return default
    candidates = np.vstack([default, _BLENDS])
    loss = np.log(np.abs(errors[:, None] - others @ candidates.T).mean(axis=0) + 1e-12)
    loss += worth * ((candidates - default) ** 2).sum(axis=1) / _evidence(gaps)
    return np.asarray(candidates[loss.argmin()])


def _shrunk_quantiles(sizes: Floats, gaps: Floats, prior: Floats) -> Floats:
    """The logs of the 50% and 90% widths, and the skew. With thin evidence, mostly ``prior``."""
    if len(sizes) < 5:
        return prior
    evidence = _evidence(gaps)
    own = np.log(np.maximum(np.quantile(np.abs(sizes), [0.5, 0.9]), 1e-3) / [Z50, Z90])
    below, middle, above = np.quantile(sizes, [0.05, 0.5, 0.95])
    lopsided = np.log((above - middle + 1e-3) / (middle - below + 1e-3)) / 2
    own = np.append(own, np.clip(lopsided, -0.5, 0.5))
    return np.asarray(
        prior + (own - prior) * evidence / (evidence + _WIDTH_PRIOR * np.array([1, 1, 5]))
    )


def _slopes(cells: Cells, sizes: Floats, p: int) -> tuple[Floats, Floats]:
    """Fit how the errors' sizes change within a channel; give each channel's offset too."""
    free = cells.kind != _AT_FLOOR
    channel, features, sizes = cells.channel[free], cells.features[free], sizes[free]

    def channel_means(values: Floats) -> Floats:
        return np.asarray(
            np.bincount(channel, values, p) / np.maximum(np.bincount(channel, minlength=p), 1)
        )

    levels = np.column_stack([np.zeros(p), *map(channel_means, features.T[1:])])
    within = features - levels[channel]
    usual = channel_means(sizes * np.exp(-within @ _PRIOR_SLOPES)) + 1e-9
    strength = (_SLOPE_PRIOR * len(sizes) / max(_evidence(cells.gap[free]), 1) + 1) * np.array(
        [1e-3, 1, 1, 1, 1]
    )
    slopes = fit_log_scale(within, sizes / usual[channel] + 0.03, _PRIOR_SLOPES, strength)
    slopes[0] = 0
    return slopes, levels @ (slopes - _PRIOR_SLOPES)


def calibrate(cells: Cells, truth: Floats, x: Floats, floors: Floats, blended: bool) -> Calibration:
    """Fit to cells hidden from the sample ``x``.

    ``floors`` holds each channel's floor, or -inf. The means are corrected only if ``blended``.
    """
    p, floor = len(floors), floors[cells.channel]
    blend, quantiles = np.zeros((_KINDS, p, 2)), np.zeros((_KINDS, p, 3))
    members = {
        (kind, j): np.flatnonzero((cells.kind == kind) & (cells.channel == j))
        for kind in range(_KINDS)
        for j in range(p)
    }
    errors = truth - cells.mean
    usual = (
        np.bincount(cells.channel, np.abs(errors), p)
        / np.maximum(np.bincount(cells.channel, minlength=p), 1)
        + 1e-12
    )
    for kind in range(_KINDS) if blended else ():
        # Each channel leans on what serves all of them, in which each counts by its own errors.
        alike = cells.kind == kind
        units = usual[cells.channel[alike]]
        shared = np.array([0.2 * (kind == _OUTAGE), 0.0])
        if p > 1:
            shared = _blend(
                cells.others[alike] / units[:, None],
                errors[alike] / units,
                cells.gap[alike],
                shared,
                _BLEND_PRIOR,
            )
        for j in range(p):
            own = members[kind, j]
            blend[kind, j] = _blend(
                cells.others[own], errors[own], cells.gap[own], shared, _BLEND_PRIOR * min(p, 4)
            )
    centre = cells.mean + (blend[cells.kind, cells.channel] * cells.others).sum(axis=1)
    sizes = (truth - np.maximum(centre, floor)) / cells.sd
    slopes, offsets = _slopes(cells, np.abs(sizes), p)
    sizes = sizes / np.exp(cells.features @ slopes - offsets[cells.channel])

    def measured(chosen: Bools | Ints | slice, prior: Floats) -> Floats:
        return _shrunk_quantiles(sizes[chosen], cells.gap[chosen], prior)

    overall = measured(slice(None), np.zeros(3))
    by_channel = [measured(cells.channel == j, overall) for j in range(p)]
    for kind in range(_KINDS):
        alike = cells.kind == kind
        departure = (measured(alike, overall) - overall) * (kind != _AT_FLOOR and p > 1)
        quantiles[kind] = [measured(members[kind, j], by_channel[j] + departure) for j in range(p)]
        # Thin evidence widens all channels alike, which keeps the slopes between them in draws.
        quantiles[kind, :, :2] += (len(sizes) > 0) * 4 / (20 + _evidence(cells.gap[alike]) / p)
    tail = np.clip((quantiles[..., 1] - quantiles[..., 0]) / (Z90 - Z50), 0, _HEAVIEST_TAIL)
    readings = [column[~np.isnan(column)] for column in x.T]
    span = np.array([np.ptp(each) for each in readings]) + 1
    step_width = np.array(
        [np.abs(np.diff(each)).sum() / max(len(each) - 1, 1) for each in readings]
    )
    width = np.exp(quantiles[..., 1] - offsets)
    return Calibration(blend, slopes, width, tail, quantiles[..., 2], span, step_width)
