"""Conditional heteroscedasticity: how large the innovations are, by channel and by time."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from tsem._base.arrays import Bools, Floats, add_at, phase_bins
from tsem._base.ridge import ridge
from tsem._method.extend.stretch import Stretch
from tsem._method.series.running import nearby

_DECAYS, _OTHERS_DECAY = (1.5, 8, 60), 4  # steps: a burst, a spell, a season; for other channels
_LOG_SHORTFALL = 0.4  # the log of the mean size, less the mean log: 0.41 for a Gaussian
_LARGEST_RATIO, _SCORING_STEPS = 10, 6  # Steps from a fit to the logs settle within so many.
_SLOPE_RIDGE = 40  # readings' worth of belief that the volatility is constant
_PRIOR_READINGS = 3  # of usual size in each part of the cycle, which may have no reading
_CYCLE_SMOOTHING = 48  # The pattern is smoothed over this part of the cycle: half an hour a day.
_LOG_OFFSET = 0.3  # keeps the logs of tiny residuals from ruling the correlations
_CALMEST, _MOST_VOLATILE = (
    0.03,
    30.0,
)  # times the usual residual, so that no weight is infinite or 0
_SHARED_POWER, _OWN_POWER = 0.8, 0.4  # under 1, as volatility is only estimated
_TIE_POWER = 8  # of a correlation: only the closest columns share their scales
_FEWEST_DEGREES_OF_FREEDOM = 6  # Heavier tails would let go of real fronts and floods.
_FEW_CENSORED = 0.02  # of the rows; so few leave the residuals' sizes nearly unbiased
_MEAN_SQUARE = 1.8  # of a residual whose mean size is 1: between a Gaussian's and a Laplace's


def _fit_log_scale(features: Floats, sizes: Floats) -> Floats:
    """Fit E[size] = exp(features @ slopes), a penalised gamma regression, by Fisher scoring."""
    inverse = ridge(features.T @ features, np.eye(features.shape[1]), _SLOPE_RIDGE)
    slopes = inverse @ ((np.log(sizes) + _LOG_SHORTFALL) @ features)
    for _ in range(_SCORING_STEPS):
        # Bounding the working residuals keeps a few huge errors from setting the slopes.
        ratios = sizes * np.exp(features @ -slopes)
        working = (ratios - 1) / (1 + ratios / _LARGEST_RATIO)
        slopes = slopes + inverse @ (features.T @ working - _SLOPE_RIDGE * slopes)
    return np.asarray(slopes)


def informative(stretch: Stretch) -> Bools:
    """Mark the readings that follow a reading: only their residuals show the true volatility."""
    seen = ~np.isnan(stretch.x)
    return np.asarray(seen & np.vstack([np.zeros_like(seen[:1]), seen[:-1]]))


@dataclass(frozen=True)
class Volatility:
    """A log-linear model of each residual's size: E|r_tj| = usual_j × exp(slopes_j · f_tj).

    The features f are the log of the size at that time of day; the logs of exponentially weighted
    means of the channel's other residuals nearby, and of related channels' residuals; the level;
    and a constant. That is like an exponential GARCH model, but looks both ways unless ``causal``.
    """

    usual: Floats  # (p,): the mean absolute residual
    by_phase: Floats  # (bins, p): the same through the main cycle, relative to ``usual``
    correlations: Floats  # (p, p): how much each column's volatility tells of another's
    slopes: Floats  # (p, features)
    inverse_dof: Floats  # (p,): one over the degrees of freedom; 0 for a Gaussian
    causal: bool
    ties: Floats  # (p, p): averages the scales of columns that move as one, or they would part

    def _features(self, stretch: Stretch, filled: Floats, residuals: Floats) -> list[Floats]:
        """Each is (p, n): the filters run fastest along rows."""
        counts = informative(stretch).T.astype(float, order="C")
        sizes = np.abs(residuals.T, order="C") * counts / self.usual[:, None]
        cycle = self.by_phase.T.take(phase_bins(stretch.phase, len(self.by_phase)), axis=1)
        own = np.stack([sizes, cycle * counts])
        others = self.correlations.T @ [sizes / cycle, counts]
        sums = [nearby(own, decay, self.causal, stretch.offsets) for decay in _DECAYS]
        sums += [others, nearby(others, _OTHERS_DECAY, self.causal, stretch.offsets)]
        ratios = [np.log((found + 1) / (usual + 1) + _CALMEST) for found, usual in sums]
        return [np.log(cycle), *ratios, np.clip(filled.T, -3, 3, order="C"), np.ones_like(cycle)]

    def _combined(self, features: list[Floats]) -> Floats:
        total = features[0] * self.slopes[:, :1]
        for feature, slope in zip(features[1:], self.slopes.T[1:], strict=True):
            total += feature * slope[:, None]
        return np.asarray(np.clip(total.T, np.log(_CALMEST), np.log(_MOST_VOLATILE), order="C"))

    def log_scale(self, stretch: Stretch, filled: Floats, residuals: Floats) -> Floats:
        """The log of each cell's expected residual size, relative to its column's usual one."""
        return self._combined(self._features(stretch, filled, residuals))

    def innovation_scale(
        self, stretch: Stretch, expected: Floats, residuals: Floats, phases: int
    ) -> tuple[Floats, Floats]:
        """Give the logs of the innovations' scales and of the volatility left out, each (n, p).

        ``expected`` is what ``log_scale`` gives. Volatility that all channels share counts nearly
        in full. One channel's own counts in part, because it also changes the slopes between them.

        The variance is also divided by Student's t weight (ν + 1) / (ν + z²), where z is the
        standardised residual. So a jump is let go, and does not drag the fills beside it.
        """
        log_volatility = expected
        if phases > 1:  # The phases' own covariances already hold the daily pattern.
            pattern = np.log(self.by_phase)
            bins = len(pattern)
            part = phase_bins(np.arange(bins) / bins, phases)
            members = part == np.arange(phases)[:, None]
            levels = members @ pattern / members.sum(axis=1, keepdims=True)
            log_volatility = expected - levels.take(phase_bins(stretch.phase, phases), axis=0)
        shared = log_volatility.mean(axis=1, keepdims=True)
        log_scale = _SHARED_POWER * shared + _OWN_POWER * (log_volatility - shared)
        squares = (residuals / self.usual / np.exp(expected)) ** 2 / _MEAN_SQUARE
        # Missing cells take part by their expected residuals, so that a shared jump reaches them.
        jumps = np.log((1 + self.inverse_dof * squares) / (1 + self.inverse_dof)) / 2
        log_scale = log_scale @ self.ties
        return log_scale + jumps @ self.ties, log_volatility - log_scale


def fit_volatility(
    stretch: Stretch,
    filled: Floats,
    residuals: Floats,
    bins: int,
    causal: bool,
    innovations: Floats,
) -> tuple[Volatility, Floats]:
    """Fit to a completed stretch, with ``bins`` in the main cycle. Also give its ``log_scale``."""
    counts = informative(stretch)
    p = counts.shape[1]
    usual = ((np.abs(residuals) * counts).sum(axis=0) + np.abs(residuals).mean(axis=0)) / (
        counts.sum(axis=0) + 1
    ) + 1e-9
    sizes = np.abs(residuals) * counts / usual

    phases, width = phase_bins(stretch.phase, bins), bins / _CYCLE_SMOOTHING
    totals = np.zeros((bins, 2, p))
    add_at(totals, 2 * p * phases[:, None] + np.arange(2 * p), np.hstack([sizes, counts]))
    totals = scipy.ndimage.gaussian_filter1d(totals, width, axis=0, mode="wrap")
    totals += _PRIOR_READINGS / max(1, 2 * width)
    by_phase = totals[:, 0] / totals[:, 1] + _CALMEST

    log_volatility = np.log(sizes / by_phase[phases] + _LOG_OFFSET) * counts
    log_volatility = (
        log_volatility - log_volatility.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    ) * counts
    shared = log_volatility.T @ log_volatility / np.maximum(counts.T.astype(float) @ counts, 1)
    log_sds = np.sqrt(np.diag(shared)) + 1e-9
    correlations = (np.clip(shared / np.outer(log_sds, log_sds), 0, 1) ** 2 + 1e-6) * (
        1 - np.eye(p)
    )
    correlations /= np.maximum(correlations.max(axis=0), 1e-6)

    sds = np.sqrt(innovations.diagonal())
    ties = np.abs(innovations / np.outer(sds, sds)) ** _TIE_POWER
    ties /= ties.sum(axis=0)
    model = Volatility(usual, by_phase, correlations, np.zeros(0), np.zeros(p), causal, ties)
    features = model._features(stretch, filled, residuals)
    slopes = []
    for j, rows in enumerate(counts.T):
        own = np.array([each[j] for each in features]).compress(rows, axis=1).T
        slopes.append(_fit_log_scale(own, sizes[rows, j] + _CALMEST))
    # Beside a limit only the mild changes are read, which would pass for calm.
    is_uncensored = stretch.censored.mean(axis=0) < _FEW_CENSORED
    model = replace(model, slopes=np.array(slopes) * is_uncensored[:, None])

    # Mean size over root mean square is 0.8 for a Gaussian, and 0.75 with six degrees of freedom.
    left = sizes / np.exp(expected := model._combined(features))
    ratio = left.sum(axis=0) / np.sqrt((left**2).sum(axis=0) * counts.sum(axis=0) + 1e-12)
    inverse_dof = np.interp(ratio, [0.75, 0.785], [1 / _FEWEST_DEGREES_OF_FREEDOM, 0])
    return replace(model, inverse_dof=is_uncensored * inverse_dof), expected
