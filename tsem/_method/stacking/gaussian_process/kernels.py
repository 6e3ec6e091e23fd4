"""The fixed kernels, of which a Gaussian process's covariance is a weighted sum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Floats

_ROUGH, _SMOOTH = (2, 24), (2, 6, 24, 96)  # decays in hours, or else in steps: a fourfold ladder
_SMOOTH_STEPS = 2  # the shortest decay, which data with a short step needs as well
# Periodic kernels as (width, decay) in periods: sharp and broad shapes, brief and lasting.
_PERIODIC = (0.04, 2), (0.04, 30), (0.15, 0.5), (0.15, 2), (0.15, 30), (0.4, 4)
_PANEL_PERIODIC = (0.04, 30), (0.15, 4)  # fewer, as each takes a matrix of weights
_LIKE_DAYS = (0.04, 7), (0.04, 60), (0.15, 60)  # in days: last week, and the season
_LASTING = (0.04, 60), (0.15, 60)  # of the same weekday, in days; and of a longer cycle


@dataclass(frozen=True)
class Kernel:
    """A correlation at the distance d: exp(−d / decay), or Matérn's 3/2. The decay 0 is noise.

    With a period it is multiplied by the periodic kernel exp(−(sin(πd / period) / (π width))²).
    """

    decay: float  # steps
    is_smooth: bool = False  # Matérn's 3/2, in place of an exponential
    period: float = 0.0  # in steps; 0 for none
    width: float = 0.0  # of its peaks, in periods
    needs_like_days: bool = False  # both working days, or both days off

    def at(self, distances: Floats) -> Floats:
        if not self.decay:
            return np.asarray(1.0 * (distances == 0))
        far = distances / self.decay * (np.sqrt(3) if self.is_smooth else 1)
        found = np.exp(-far) * (1 + far * self.is_smooth)
        if self.period:
            off = np.sin(np.pi * distances / self.period) / (np.pi * self.width)
            found *= np.exp(-(off**2))
        return np.asarray(found)


NOISE, OWN_LEVEL = Kernel(0.0), Kernel(np.inf)


def usual_kernels(periods: Sequence[float], day: float) -> tuple[Kernel, ...]:
    """``periods`` are in steps, the main one first. ``day`` is 0 unless that is the day."""
    hour = max(day / 24, 1)
    kernels = [NOISE, OWN_LEVEL, *(Kernel(decay * hour) for decay in _ROUGH)]
    smooth = {_SMOOTH_STEPS, *(decay * hour for decay in _SMOOTH)}
    kernels += [Kernel(decay, True) for decay in sorted(smooth)]
    for period in periods[:1]:
        kernels += [Kernel(decay * period, False, period, width) for width, decay in _PERIODIC]
    for period in periods[1:]:
        if np.isclose(period, 7 * day):
            kernels += [Kernel(decay * day, False, day, width, True) for width, decay in _LIKE_DAYS]
            kernels += [Kernel(decay * day, False, period, width / 7) for width, decay in _LASTING]
        else:
            kernels += [Kernel(decay * period, False, period, width) for width, decay in _LASTING]
    return tuple(kernels)


def panel_kernels(period: float) -> tuple[Kernel, ...]:
    """Fewer, as each takes a matrix of weights. ``period`` is 0 for none."""
    kernels = [
        NOISE,
        OWN_LEVEL,
        *map(Kernel, _ROUGH),
        *(Kernel(decay, True) for decay in _SMOOTH[:-1]),
    ]
    periodic = [Kernel(decay * period, False, period, width) for width, decay in _PANEL_PERIODIC]
    return tuple(kernels + periodic * bool(period))
