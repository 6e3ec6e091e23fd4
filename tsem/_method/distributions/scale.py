"""The scale on which a column is modelled."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import scipy

from tsem._base.arrays import Floats
from tsem._method.distributions.truncation import truncated_moments

POWERS = {"linear": 1.0, "sqrt": 0.5, "log": 0.0}

# A floor holds this many readings, this share of them, and so many times any other value's.
_FEWEST_ON_FLOOR, _SHARE_ON_FLOOR, _OVER_OTHERS = 10, 0.05, 1.5
_SHARE_ON_CEILING = 0.01  # less than on a floor, as a sensor saturates only now and then
# A logarithm must leave next to no skew. Otherwise the tails that it stretches inflate the means.
_SKEWED_AFTER_ROOT, _SKEWED_AFTER_LOG = 0.6, 0.2
_LOG_FAVOUR = 3.0  # in log-likelihood: the prior odds, 20 to 1, that non-detects are lognormal
_UNDER_LIMIT = 0.999  # of the way from a detection limit to zero, where a logarithm would fail
_LEEWAY = 1.0  # sds; so the lower ends of ordinary intervals still keep near the lowest reading
_SKEWED, _FEWEST_FOR_SKEW = 0.5, 30  # With fewer readings, chance alone gives such a skewness.


@dataclass(frozen=True)
class Scale:
    """A Box-Cox transformation: (x − origin)^power, or its logarithm for 0, then standardised.

    Beyond the fitted range it goes on in a straight line, so new data always has a place on it and
    a wide interval cannot explode. Near the origin that line is very steep. So a reading outside
    the range lies no farther out than on a linear scale, but for a little ``_LEEWAY``.
    """

    power: float
    origin: float
    low: float
    high: float
    mean: float = 0.0
    sd: float = 1.0
    spread: float = 0.0  # the readings' sd in their own units; 0 lets the line go on for ever

    @property
    def name(self) -> str:
        return next(name for name, power in POWERS.items() if power == self.power)

    def _transform(self, x: Floats) -> Floats:
        return (x - self.origin) ** self.power if self.power else np.log(x - self.origin)

    def _inverse_slope(self, x: Floats) -> Floats:
        """How far x moves for one unit on this scale."""
        return (x - self.origin) ** (1 - self.power) / (self.power or 1)

    def forward(self, x: Floats) -> Floats:
        if self.power != 1:
            inside = np.clip(x, self.low, self.high)
            slope, beyond = self._inverse_slope(inside), np.abs(x - inside)
            steps = np.divide(beyond, slope, out=np.zeros_like(x), where=slope > 0)
            if self.spread:
                steps = np.minimum(steps, self.sd * (_LEEWAY + beyond / self.spread))
            x = self._transform(inside) + np.copysign(steps, x - inside)
        return (x - self.mean) / self.sd

    def inverse(self, z: Floats) -> Floats:
        y = z * self.sd + self.mean
        if self.power == 1:
            return y
        inside = np.clip(y, *self._transform(np.array([self.low, self.high])))
        x = self.origin + (inside ** (1 / self.power) if self.power else np.exp(inside))
        slope, steps = self._inverse_slope(x), np.abs(y - inside)
        beyond = np.maximum(steps * slope, (steps / self.sd - _LEEWAY) * self.spread * (slope > 0))
        return np.asarray(x + np.copysign(beyond, y - inside))


def skewness(readings: Floats) -> float:
    centred = readings - readings.mean()
    if not centred.any():
        return 0.0
    centred /= np.abs(centred).max()
    return float((centred**2 * centred).mean() / (centred**2).mean() ** 1.5)


def floor_of(readings: Floats) -> float | None:
    """Find the lowest value, if the column rests there more than anywhere else."""
    least = max(_FEWEST_ON_FLOOR, _SHARE_ON_FLOOR * len(readings))
    if np.count_nonzero(readings == readings.min()) < least:
        return None
    values, counts = np.unique(readings, return_counts=True)
    rests = len(counts) <= 2 or counts[0] > _OVER_OTHERS * counts[1:].max()
    return float(values[0]) if rests else None


def ceiling_of(readings: Floats) -> float | None:
    """Find the highest value, if the readings pile up there."""
    least = max(_FEWEST_ON_FLOOR, _SHARE_ON_CEILING * len(readings))
    if np.count_nonzero(readings == readings.max()) < least:
        return None
    values, counts = np.unique(readings, return_counts=True)
    stands_out = counts[-1] > _OVER_OTHERS * counts[1:-1][-5:].max(initial=0)
    return float(values[-1]) if stands_out else None


def _is_lognormal(readings: Floats) -> bool:
    """A root leaves such a column skewed, and the means of its fills then fall short."""
    if readings.min() <= 0:
        return False
    after_root = skewness(np.sqrt(readings))
    return after_root > _SKEWED_AFTER_ROOT and abs(skewness(np.log(readings))) < _SKEWED_AFTER_LOG


def _standardised(readings: Floats, power: float, origin: float, spare_sd: float = 1.0) -> Scale:
    low, high = float(readings.min()), float(readings.max())
    scale = Scale(power, origin, low, high if high > low else low + spare_sd)
    transformed, ends = scale.forward(readings), scale.forward(np.array([low, scale.high]))
    sd, spread = float(transformed.std() or np.ptp(ends)), float(readings.std()) or spare_sd
    return replace(scale, mean=float(transformed.mean()), sd=sd, spread=spread)


def _has_shape(readings: Floats) -> bool:
    """A column with only two values has no shape for a root to mend."""
    is_inside = (readings > readings.min()) & (readings < readings.max())
    return len(readings) >= _FEWEST_FOR_SKEW and bool(is_inside.any())


def _root_origin(readings: Floats, floor: float | None) -> float:
    return float(readings.min() - 0.01 * readings.std() * (floor is None))


def fit_scale(readings: Floats, choice: str, floor: float | None, spare_sd: float) -> Scale:
    """Fit the named scale, or for "auto" a root or a logarithm if the column is skewed.

    ``spare_sd`` stands in for the sd of readings that are all equal.
    """
    if choice == "auto" and _has_shape(readings):
        if floor is None and _is_lognormal(readings):
            return _standardised(readings, 0.0, 0.0)
        if skewness(readings) > _SKEWED:
            return _standardised(readings, 0.5, _root_origin(readings, floor))
    power, low = POWERS.get(choice, 1.0), float(readings.min())
    is_above_zero = low > 0 or (low == 0 and power > 0)
    origin = 0.0 if is_above_zero else low - 0.1 * (float(readings.std()) or spare_sd)
    return _standardised(readings, power, origin, spare_sd)


def rival_scales(readings: Floats, floor: float | None) -> list[Scale]:
    """List the scales that are worth trying on a column that leans to the right at all."""
    if not _has_shape(readings) or skewness(readings) < _SKEWED_AFTER_LOG:
        return []
    forms = [(1.0, 0.0), (0.5, _root_origin(readings, floor))]
    forms += [(0.0, 0.0)] * bool(floor is None and readings.min() > 0)
    return [_standardised(readings, *each) for each in forms]


def _fit_with_limits(scale: Scale, readings: Floats, limits: Floats) -> tuple[float, Scale]:
    """Standardise by the likeliest Gaussian on a scale. Give the misfit in the data's units too."""
    transformed = scale.forward(readings)
    cases, counts = np.unique(
        np.where(np.isnan(limits), [-np.inf, np.inf], scale.forward(limits)),
        axis=0,
        return_counts=True,
    )
    centre = transformed.mean()
    unit = transformed.std() or np.ptp(scale.forward(np.array([scale.low, scale.high])))

    def misfit(guess: Floats) -> float:
        mean, sd = centre + unit * guess[:1], unit * np.exp(guess[1:])
        read = len(transformed) * np.log(sd) + (((transformed - mean) / sd) ** 2).sum() / 2
        return float(read[0] - counts @ truncated_moments(mean, sd**2, cases.T)[2])

    best = scipy.optimize.minimize(misfit, np.zeros(2), bounds=[(-10, 10), (-1, 3)])
    fitted = replace(scale, mean=centre + unit * best.x[0], sd=unit * np.exp(best.x[1]))
    return best.fun + np.log(scale._inverse_slope(readings)).sum(), fitted


def fit_censored_scale(readings: Floats, limits: Floats, choice: str) -> Scale:
    """Choose the scale by likelihood, as readings cut off at ``limits`` (cells, 2) look skewed."""
    known = np.append(readings, limits[~np.isnan(limits)])
    low, high, span = known.min(), known.max(), np.ptp(known) or abs(known[0]) or 1.0
    has_under, has_over = np.count_nonzero(~np.isnan(limits[:, ::-1]), axis=0) > 0
    origin = 0.0 if low > 0 else low - 0.1 * span
    # The curve must go on where the censored values lie.
    low, high = low - has_under * _UNDER_LIMIT * (low - origin), high + has_over * span / 2
    names = [choice] if choice != "auto" else list(POWERS) if origin == 0 else ["linear"]
    scales = [Scale(POWERS[name], origin, low, max(high, low + span)) for name in names]
    misfits, fitted = zip(
        *(_fit_with_limits(each, readings, limits) for each in scales), strict=True
    )
    # Concentrations tend to be lognormal, and readings that follow each other say little anew.
    autocorrelation = (
        1 - np.diff(readings).var() / (2 * readings.var() + 1e-300) if len(readings) > 1 else 0
    )
    favour = has_under * _LOG_FAVOUR * (1 + autocorrelation) / (1 - min(autocorrelation, 0.99))
    return cast(Scale, fitted[np.argmin(misfits - favour * (np.array(names) == "log"))])
