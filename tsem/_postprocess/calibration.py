"""Correct the model's means and widths by its errors on readings that were hidden from it."""

from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints, quantiles
from tsem._em.volatility import fit_log_scale
from tsem._postprocess.cells import AT_FLOOR, LEANS_ON, LONG_OUTAGE, OUTAGE, SITUATIONS, Cells
from tsem._postprocess.spread import Z50, Z90, Spread
from tsem._postprocess.verdict import is_clearly_worse

_POWER = 1.5  # of the errors that a blend makes least: between their mean size and their square
_GAP_DISCOUNT = 0.7  # The cells of one gap err alike, so each counts as its length to this power.
# How much evidence, in single hidden cells, each default is worth.
_BLEND_PRIOR, _SLOPE_PRIOR = 8, 100
_QUANTILE_PRIORS = np.array([30, 30, 150])  # for the 50% and 90% widths, and the skew
_MOST_CHANNELS_IN_PRIOR = 4
_FEWEST_FOR_BLEND, _FEWEST_FOR_QUANTILES = 10, 5  # cells
# Finer steps would be chosen by chance.
_BLENDS = np.array([(plain, line) for line in range(5) for plain in range(5 - line)]) / 4
_ALL_PLAIN = np.array([1.0, 0.0])
_PLAIN_IN_OUTAGES = 0.2  # the default weight; the refined model is less sure of slow changes
_USUAL_TRUST, _TRUST_PRIOR = 0.45, 5  # The two opinions are about as good as each other.
_TRUSTS = np.linspace(0, 0.8, 9)[:, None]
_HEAVIEST_TAIL, _MOST_SKEW = 0.9, 0.5
_PRIOR_SLOPES = np.array([0.0, 1.0, 0.0, 0.0, 0.0])
_SLOPE_STRENGTHS = np.array([1e-3, 1, 1, 1, 1])  # The constant is free.
_SMALLEST_SIZE = 0.03  # times the usual one, so that exact fills do not set the slopes
# With no evidence the widths grow by e ** (4 / 20), and half as much with 20 cells a channel.
_THIN_WIDENING, _THIN_EVIDENCE = 4, 20
_TAIL_REACH = 5  # widths; tails that would reach past all readings are halved


@dataclass(frozen=True)
class Calibration:
    """Corrections for each situation in each channel."""

    trust: Floats  # (p,): the weight of the second opinion
    blend: Floats  # (situations, p, 2): the weights of the plain model and of a straight line
    slopes: Floats  # of the log width on the cells' features
    width: Floats  # (situations, p)
    tail: Floats  # (situations, p)
    skew: Floats  # (situations, p)
    gain: Floats  # (p,): on a plain mean's height over the floor, which undoes cutting it off there
    span: Floats  # (p,): the range of the readings
    step_width: Floats  # (p,): the doubt in a reading borrowed from another row of the same slot

    def apply(self, cells: Cells) -> Spread:
        cells, own = _trusting(cells, self.trust), (cells.situation, cells.channel)
        width = cells.sd * np.exp(cells.features @ self.slopes) * self.width[own]
        # Heavy tails belong to small errors. Stretched as far, a large one would pass all readings.
        span = self.span[cells.channel]
        width = np.minimum(width, np.maximum(span / (2 * Z90), 2 * cells.sd))
        room = 1 / (1 + (_TAIL_REACH * width / span) ** 2)
        return Spread(
            _centres(cells, self.blend),
            width,
            self.tail[own] * room,
            self.skew[own] * room,
            np.zeros(len(width), dtype=bool),
        )


def _trusting(cells: Cells, trust: Floats) -> Cells:
    return cells._replace(mean=cells.mean + trust[cells.channel] * cells.second)


def _centres(cells: Cells, blend: Floats) -> Floats:
    return np.asarray(
        cells.mean + (blend[cells.situation, cells.channel] * cells.others).sum(axis=1)
    )


def _evidence(gaps: Floats) -> float:
    return float((gaps**-_GAP_DISCOUNT).sum())


def _channel_means(channel: Ints, values: Floats, p: int) -> Floats:
    return np.asarray(
        np.bincount(channel, values, p) / np.maximum(np.bincount(channel, minlength=p), 1)
    )


def _blend(
    others: Floats,
    errors: Floats,
    gaps: Floats,
    default: Floats,
    worth: float,
    choices: Floats = _BLENDS,
) -> Floats:
    """Find the weights with the least error, as far from the default as evidence goes."""
    if len(errors) < _FEWEST_FOR_BLEND:
        return default
    candidates = np.vstack([default, choices])
    loss = (
        np.log((np.abs(errors[:, None] - others @ candidates.T) ** _POWER).mean(axis=0) + 1e-18)
        / _POWER
    )
    loss += worth * ((candidates - default) ** 2).sum(axis=1) / _evidence(gaps)
    return np.asarray(candidates[loss.argmin()])


def _units(cells: Cells, errors: Floats, p: int) -> Floats:
    """Where channels are pooled, each counts by its own errors."""
    return np.asarray(_channel_means(cells.channel, np.abs(errors), p)[cells.channel] + 1e-12)


def _trust(cells: Cells, errors: Floats, p: int) -> Floats:
    """Weigh the second opinion. Each channel leans on what serves all of them."""
    asked = np.flatnonzero(cells.second)
    cells, errors = cells.take(asked), errors[asked]
    units = _units(cells, errors, p)
    second, errors = (cells.second / units)[:, None], errors / units

    def weight(chosen: Bools | slice, default: Floats) -> Floats:
        return _blend(
            second[chosen], errors[chosen], cells.gap[chosen], default, _TRUST_PRIOR, _TRUSTS
        )

    shared = weight(slice(None), np.array([_USUAL_TRUST]))
    return np.concatenate([weight(cells.channel == j, shared) for j in range(p)])


def _blends(cells: Cells, errors: Floats, p: int) -> Floats:
    """Weigh the plain model and a straight line.

    Each channel leans on what serves all of them, or on the plain model if that clearly wins.
    """
    units = _units(cells, errors, p)
    others, errors = cells.others / units[:, None], errors / units
    blend, is_plain = np.zeros((SITUATIONS, p, 2)), []
    for own in (np.flatnonzero(cells.channel == j) for j in range(p)):
        refined, plain = np.abs(errors[own]), np.abs(errors[own] - others[own, 0])
        is_plain.append(is_clearly_worse(refined, plain, 1, cells.gap[own]))
    for situation in range(SITUATIONS):
        alike = np.flatnonzero(cells.situation == situation)
        shared = np.array([_PLAIN_IN_OUTAGES if situation in (OUTAGE, LONG_OUTAGE) else 0.0, 0.0])
        if p > 1:
            shared = _blend(others[alike], errors[alike], cells.gap[alike], shared, _BLEND_PRIOR)
        worth = _BLEND_PRIOR * min(p, _MOST_CHANNELS_IN_PRIOR)
        for j in range(p):
            own = alike[cells.channel[alike] == j]
            default = _ALL_PLAIN if is_plain[j] else shared
            blend[situation, j] = _blend(others[own], errors[own], cells.gap[own], default, worth)
    return blend


def _slopes(cells: Cells, sizes: Floats, p: int) -> tuple[Floats, Floats]:
    """Fit how the errors' sizes change within a channel; give each channel's offset too."""
    free = np.flatnonzero(cells.situation != AT_FLOOR)
    cells, sizes = cells.take(free), sizes[free]
    levels = np.column_stack([_channel_means(cells.channel, each, p) for each in cells.features.T])
    levels[:, 0] = 0
    within = cells.features - levels[cells.channel]
    usual = _channel_means(cells.channel, sizes * np.exp(-within @ _PRIOR_SLOPES), p) + 1e-9
    strength = (_SLOPE_PRIOR * len(sizes) / max(_evidence(cells.gap), 1) + 1) * _SLOPE_STRENGTHS
    relative = sizes / usual[cells.channel] + _SMALLEST_SIZE
    slopes = fit_log_scale(within, relative, _PRIOR_SLOPES, strength)
    slopes[0] = 0
    return slopes, levels @ (slopes - _PRIOR_SLOPES)


def _shrunk_quantiles(sizes: Floats, gaps: Floats, prior: Floats) -> Floats:
    """The logs of the 50% and 90% widths, and the skew. With thin evidence, mostly ``prior``."""
    if len(sizes) < _FEWEST_FOR_QUANTILES:
        return prior
    evidence = _evidence(gaps)
    widths = np.log(np.maximum(quantiles(np.abs(sizes), 0.5, 0.9), 1e-3) / [Z50, Z90])
    below, middle, above = quantiles(sizes, 0.05, 0.5, 0.95)
    lopsided = np.log((above - middle + 1e-3) / (middle - below + 1e-3)) / 2
    own = np.array([*widths, min(max(lopsided, -_MOST_SKEW), _MOST_SKEW)])
    return np.asarray(prior + (own - prior) * evidence / (evidence + _QUANTILE_PRIORS))


def _quantiles(cells: Cells, sizes: Floats, p: int) -> Floats:
    """Measure each situation in each channel, leaning on the channel and on the situation."""

    def measured(chosen: Bools | slice, prior: Floats) -> Floats:
        return _shrunk_quantiles(sizes[chosen], cells.gap[chosen], prior)

    table = np.zeros((SITUATIONS, p, 3))
    overall = measured(slice(None), np.zeros(3))
    by_channel = np.array([measured(cells.channel == j, overall) for j in range(p)])
    for situation in range(SITUATIONS):
        alike, priors = cells.situation == situation, by_channel
        if situation in LEANS_ON:
            parent = measured(cells.situation == LEANS_ON[situation], overall)
            priors = table[LEANS_ON[situation]] + measured(alike, parent) - parent
        elif situation != AT_FLOOR and p > 1:
            priors = by_channel + measured(alike, overall) - overall
        table[situation] = [measured(alike & (cells.channel == j), priors[j]) for j in range(p)]
    if len(sizes):
        # Thin evidence widens all channels alike, which keeps the slopes between them in draws.
        evidence = np.bincount(cells.situation, cells.gap**-_GAP_DISCOUNT, SITUATIONS) / p
        table[:, :, :2] += (_THIN_WIDENING / (_THIN_EVIDENCE + evidence))[:, None, None]
    return table


def _gain(cells: Cells, floors: Floats) -> Floats:
    """A channel's mean is 0. Lifting the plain means that fall under its floor adds to that."""
    plain = cells.mean + cells.others[:, 0]
    lifted = _channel_means(cells.channel, (floors[cells.channel] - plain).clip(min=0), len(floors))
    return np.asarray(1 / (1 + lifted / np.maximum(-floors, 1e-9)))


def calibrate(
    cells: Cells, truth: Floats, x: Floats, floors: Floats, calibrated: Bools, blended: bool
) -> Calibration:
    """Fit to cells hidden from the sample ``x``.

    ``floors`` holds each channel's floor, or -inf. Only the ``calibrated`` channels' errors
    count, and the means are corrected only if ``blended``.
    """
    p, gain, used = len(floors), _gain(cells, floors), np.flatnonzero(calibrated[cells.channel])
    cells, truth = cells.take(used), truth[used]
    trust = _trust(cells, truth - cells.mean, p)
    cells = _trusting(cells, trust)
    blend = _blends(cells, truth - cells.mean, p) if blended else np.zeros((SITUATIONS, p, 2))
    sizes = (truth - np.maximum(_centres(cells, blend), floors[cells.channel])) / cells.sd
    slopes, offsets = _slopes(cells, np.abs(sizes), p)
    sizes /= np.exp(cells.features @ slopes - offsets[cells.channel])
    middle, outer, skew = np.moveaxis(_quantiles(cells, sizes, p), 2, 0)
    readings = [column[~np.isnan(column)] for column in x.T]
    readings = [each if len(each) else np.array([-2.0, 2.0]) for each in readings]
    return Calibration(
        trust=trust,
        blend=blend,
        slopes=slopes,
        width=np.exp(outer - offsets),
        tail=np.clip((outer - middle) / (Z90 - Z50), 0, _HEAVIEST_TAIL),
        skew=skew,
        gain=gain,
        span=np.array([np.ptp(each) for each in readings]) + 1,
        step_width=np.array(
            [np.abs(np.diff(each)).sum() / max(len(each) - 1, 1) for each in readings]
        ),
    )
