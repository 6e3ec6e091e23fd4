"""Calibration: set each cell's centre, width and tails by the errors on hidden readings.

It is close to split conformal prediction with normalised errors, taken for each channel and
situation (see ``features.py``). As those groups are small, each is shrunk toward a larger one.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from tsem._base.arrays import Bools, Floats, Ints, median, quantiles
from tsem._method.distributions.predictive import Z50, Z90, Predictive
from tsem._method.stacking.features import (
    AT_FLOOR,
    LEANS_ON,
    SITUATIONS,
    CellFeatures,
    channel_means,
    evidence,
)
from tsem._method.stacking.weights import Entry, weigh

_QUANTILE_PRIOR, _SLOPE_PRIOR = 30, 30  # gaps' worth; a 90% quantile from fewer is mostly noise
_BY_CHANCE = 4  # times a log width's variance: two standard errors, squared
_FEWEST_FOR_QUANTILES = 5  # cells; of fewer, the 90% quantile is just the largest
_HEAVIEST_TAIL = 0.9  # The 99% interval is then 3.6 times the 90% one; a Gaussian's is 1.6 times.
# With no evidence the widths grow by e ** (5 / 20), and half as much with 20 gaps a channel.
_THIN_WIDENING, _THIN_EVIDENCE = 5, 20
_MOST_SHARING = 12  # channels; among more, each learns its widths mostly from the others
_MET = 0.85  # a quantile of the share of channels out; beyond it too few hidden cells lay
_FEW = 14  # readings; from about so many, hidden ones can take over from Student's t
_TAIL_REACH = 5  # widths; tails that would reach past all readings are halved


@dataclass(frozen=True)
class Calibration:
    """What the hidden readings showed, for each situation in each of the p channels."""

    blend: Floats  # (situations, p, predictors): the stacking weights
    sd_slope: float  # γ: the width goes with the posterior's sd to the power 1 + γ
    width: Floats  # (situations, p): c, the factor that makes 90% intervals hold
    tail: Floats  # (situations, p): see ``Predictive``
    gain: Floats  # (p,): for amounts; see ``_gain``
    span: Floats  # (p,): the range of the readings
    step_width: Floats  # (p,): the error of a reading borrowed from another row of the same slot
    met: Floats  # (2, situations, p): the hidden cells' median sd, and share of channels out
    least: Floats  # (p,): the least width, from Student's t for a few readings

    def log_scale(self, cells: CellFeatures) -> Floats:
        return np.asarray(cells.log_volatility + self.sd_slope * np.log(cells.sd))

    def apply(self, cells: CellFeatures) -> Predictive:
        """Give the cells their predictive distributions.

        The centre is μ + Σ_k blend_k d_k, for the posterior mean μ and the base predictors'
        differences d_k from it. With the posterior sd σ and the volatility v, the width w is found
        in four steps.

        1. w = c v σ^(1 + γ).
        2. If more channels are out than they were for the hidden cells, these say nothing of the
           share u = 1 − (σ_hidden / σ)² of the variance. That share is not narrowed, and the base
           predictors, which lean on those channels, may be wrong in it. So w² gains
           u × (max(w₀² − w², 0) + (centre − μ)²), where w₀ is the width without any evidence.
        3. The 90% interval is no wider than the readings' range, unless that is under 2σ.
        4. w is at least ``least``.
        """
        own = cells.situation, cells.channel
        width = cells.sd * np.exp(self.log_scale(cells)) * self.width[own]
        centres, (sd_met, absent_met) = _centres(cells, self.blend), self.met[:, own[0], own[1]]
        uncalibrated = cells.sd * np.exp(_THIN_WIDENING / _THIN_EVIDENCE)
        unmet = (1 - (sd_met / cells.sd) ** 2).clip(0) * (cells.absent > absent_met)
        width = np.sqrt(
            width**2 + unmet * ((uncalibrated**2 - width**2).clip(0) + (centres - cells.mean) ** 2)
        )
        span = self.span[cells.channel]
        width = np.minimum(width, np.maximum(span / (2 * Z90), 2 * cells.sd))
        is_students = width < self.least[cells.channel]  # Truncating it must not move the fill.
        width = np.maximum(width, self.least[cells.channel])
        tail = self.tail[own] * self.tail_share(cells, width)
        return Predictive(centres, width, tail, is_students, 0 * width)

    def for_kinds(self, cells: CellFeatures, floors: Floats, calibrated: Bools) -> Predictive:
        """The same, but that an amount has the plain model's mean, which is unbiased, and sd."""
        found, amounts = self.apply(cells), np.flatnonzero(~calibrated[cells.channel])
        own = cells.take(amounts)
        heights = self.gain[own.channel] * (own.plain_mean - floors[own.channel])
        found.put(amounts, centre=floors[own.channel] + heights, width=own.plain_sd)
        return found

    def tail_share(self, cells: CellFeatures, width: Floats) -> Floats:
        """Heavy tails belong to small errors. On a large one they would pass all readings."""
        return 1 / (1 + (_TAIL_REACH * width / self.span[cells.channel]) ** 2)


def _centres(cells: CellFeatures, blend: Floats) -> Floats:
    return np.asarray(
        cells.mean + (blend[cells.situation, cells.channel] * cells.differences).sum(axis=1)
    )


def _sd_slope(cells: CellFeatures, sizes: Floats, p: int) -> float:
    """Estimate γ by a ridge regression of log |error / sd| on log sd, within channels.

    Where a base predictor carries the fill, the errors do not follow the posterior's sd.
    """
    free = np.flatnonzero(cells.situation != AT_FLOOR)
    channel, logs, sizes = cells.channel[free], np.log(cells.sd[free]), np.abs(sizes[free])
    sizes = np.log(sizes / (channel_means(channel, sizes, p)[channel] + 1e-9) + 0.1)
    logs -= channel_means(channel, logs, p)[channel]
    prior = _SLOPE_PRIOR * (len(free) + 1) / (evidence(cells.gap[free]) + 1)
    return float(logs @ sizes / (logs @ logs + prior))


def _shrunk_quantiles(sizes: Floats, gaps: Floats, prior: Floats) -> Floats:
    """Give the logs of the factors that make 50% and 90% intervals hold these normalised errors.

    Each is a normal posterior mean, where the measured one has the variance 1 / gaps.
    """
    if len(sizes) < _FEWEST_FOR_QUANTILES:
        return prior
    count = evidence(gaps)
    widths = np.log(np.maximum(quantiles(np.abs(sizes), 0.5, 0.9), 1e-3) / [Z50, Z90])
    # A difference far beyond chance widens the prior, as where one channel has good drivers.
    prior_variance = 1 / _QUANTILE_PRIOR + ((widths - prior) ** 2 - _BY_CHANCE / count).clip(0) / 4
    return np.asarray(prior + (widths - prior) * count / (count + 1 / prior_variance))


def _quantiles(cells: CellFeatures, sizes: Floats, p: int) -> Floats:
    """Give those logs for each situation and channel, (situations, p, 2).

    The prior is additive: the channel's figure, plus the situation's, less the overall one. A very
    long gap starts from the same channel's long ones.
    """

    def measured(chosen: Bools | Ints | slice, prior: Floats) -> Floats:
        return _shrunk_quantiles(sizes[chosen], cells.gap[chosen], prior)

    table, members = np.zeros((SITUATIONS, p, 2)), cells.by_channel(p)
    overall = measured(slice(None), np.zeros(2))
    by_channel = np.array([measured(own, overall) for own in members])
    for situation in range(SITUATIONS):
        alike, priors = cells.situation == situation, by_channel
        if situation in LEANS_ON:
            parent = measured(cells.situation == LEANS_ON[situation], overall)
            priors = table[LEANS_ON[situation]] + measured(alike, parent) - parent
        elif situation != AT_FLOOR and p > 1:
            priors = by_channel + measured(alike, overall) - overall
        table[situation] = [measured(own[alike[own]], priors[j]) for j, own in enumerate(members)]
    if len(sizes):
        # Thin evidence widens all channels alike, which keeps the slopes between them in draws.
        counts = np.array(
            [evidence(cells.gap[cells.situation == each]) for each in range(SITUATIONS)]
        )
        each = counts / min(p, _MOST_SHARING)
        table += (_THIN_WIDENING / (_THIN_EVIDENCE + each))[:, None, None]
    return table


def _gain(cells: CellFeatures, floors: Floats) -> Floats:
    """Give the factor on an amount's height over its floor that keeps its mean at 0.

    Raising the means that fall under the floor would otherwise inflate totals.
    """
    lifts = (floors[cells.channel] - cells.plain_mean).clip(min=0)
    lifted = channel_means(cells.channel, lifts, len(floors))
    return np.asarray(1 / (1 + lifted / np.maximum(-floors, 1e-9)))


def _met(cells: CellFeatures, p: int) -> Floats:
    """Describe the hidden cells. A situation that had none takes its channel's figures."""
    found = np.full((2, SITUATIONS, p), np.inf)
    for j, own in enumerate(cells.by_channel(p)):
        for situation in range(SITUATIONS) if len(own) else []:
            alike = own[cells.situation[own] == situation]
            alike = alike if len(alike) else own
            found[:, situation, j] = median(cells.sd[alike]), *quantiles(cells.absent[alike], _MET)
    return found


def _student(readings: Floats) -> float:
    """Give the width of Student's prediction interval, s √(1 + 1/n) t / Z90, for n readings.

    Here s comes from successive differences. The width tapers to 0 as n passes ``_FEW``.
    """
    if (count := len(readings)) < 2 or count > 2 * _FEW:
        return 0.0
    sd = np.sqrt((np.diff(readings) ** 2).mean() / 2 * (1 + 1 / count))
    freedom = max(0.75 * (count - 1), 1)  # Successive changes share their readings.
    return float(sd * scipy.special.stdtrit(freedom, 0.95) / Z90 / (1 + (count / _FEW) ** 6))


def calibrate(
    cells: CellFeatures,
    truth: Floats,
    x: Floats,
    floors: Floats,
    calibrated: Bools,
    entries: list[Entry],
) -> Calibration:
    """Fit to ``cells`` hidden from the sample ``x`` (n, p), and whose values are ``truth``.

    ``floors`` holds each channel's floor, or -inf. Only the ``calibrated`` channels' errors count,
    and without ``entries`` the base predictors get no weight.
    """
    p, gain, used = len(floors), _gain(cells, floors), np.flatnonzero(calibrated[cells.channel])
    cells, truth = cells.take(used), truth[used]
    blend = np.zeros((SITUATIONS, p, cells.differences.shape[1]))
    if entries:
        blend = weigh(cells, truth - cells.mean, entries, p)
    sizes = (truth - np.maximum(_centres(cells, blend), floors[cells.channel])) / cells.sd
    sizes /= np.exp(cells.log_volatility)
    slope, logs = _sd_slope(cells, sizes, p), np.log(cells.sd)
    channel_logs = slope * channel_means(cells.channel, logs, p)
    sizes /= np.exp(slope * logs - channel_logs[cells.channel])
    middle, outer = np.moveaxis(_quantiles(cells, sizes, p), 2, 0)
    readings = [column[~np.isnan(column)] for column in x.T]
    readings = [each if len(each) else np.array([-2.0, 2.0]) for each in readings]
    return Calibration(
        blend=blend,
        sd_slope=slope,
        width=np.exp(outer - channel_logs),
        tail=np.clip((outer - middle) / (Z90 - Z50), 0, _HEAVIEST_TAIL),
        gain=gain,
        span=np.array([np.ptp(each) for each in readings]) + 1,
        step_width=np.array(
            [np.abs(np.diff(each)).sum() / max(len(each) - 1, 1) for each in readings]
        ),
        met=_met(cells, p),
        least=np.array([_student(each) for each in readings]) * calibrated,
    )
