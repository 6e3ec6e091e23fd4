"""How alike two cells are by their distance in time: the fixed shapes that a covariance mixes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Floats

_ROUGH, _SMOOTH = (2, 24), (2, 6, 24, 96)  # fades, in hours of a day or else in steps
_SMOOTH_STEPS = 2  # the shortest fade that data with a short step needs as well
# Echoes as (width, fade), both in periods: of the main cycle, and of like days.
_ECHOES = (0.04, 2), (0.04, 30), (0.15, 0.5), (0.15, 2), (0.15, 30), (0.4, 4)
_PANEL_ECHOES = (0.04, 30), (0.15, 4)
_LIKE_DAYS = (0.04, 7), (0.04, 60), (0.15, 60)
_LASTING = (0.04, 60), (0.15, 60)  # of the same weekday, in days; and of a longer cycle


@dataclass(frozen=True)
class Shape:
    """A memory that fades, and perhaps echoes. With no fade at all it is noise."""

    fade: float  # steps
    is_smooth: bool = False  # Matérn's 3/2, in place of an exponential
    period: float = 0.0  # of its echoes, in steps; 0 for none
    width: float = 0.0  # of an echo, in periods
    needs_like_days: bool = False  # both working days, or both days off

    def at(self, distances: Floats) -> Floats:
        if not self.fade:
            return np.asarray(1.0 * (distances == 0))
        far = distances / self.fade * (np.sqrt(3) if self.is_smooth else 1)
        found = np.exp(-far) * (1 + far * self.is_smooth)
        if self.period:
            off = np.sin(np.pi * distances / self.period) / (np.pi * self.width)
            found *= np.exp(-(off**2))
        return np.asarray(found)


NOISE, OWN_LEVEL = Shape(0.0), Shape(np.inf)


def usual_shapes(periods: Sequence[float], day: float) -> tuple[Shape, ...]:
    """``periods`` are in steps, the main one first. ``day`` is 0 unless that is the day."""
    hour = max(day / 24, 1)
    shapes = [NOISE, OWN_LEVEL, *(Shape(fade * hour) for fade in _ROUGH)]
    smooth = {_SMOOTH_STEPS, *(fade * hour for fade in _SMOOTH)}
    shapes += [Shape(fade, True) for fade in sorted(smooth)]
    for period in periods[:1]:
        shapes += [Shape(fade * period, False, period, width) for width, fade in _ECHOES]
    for period in periods[1:]:
        if np.isclose(period, 7 * day):
            shapes += [Shape(fade * day, False, day, width, True) for width, fade in _LIKE_DAYS]
            shapes += [Shape(fade * day, False, period, width / 7) for width, fade in _LASTING]
        else:
            shapes += [Shape(fade * period, False, period, width) for width, fade in _LASTING]
    return tuple(shapes)


def panel_shapes(period: float) -> tuple[Shape, ...]:
    """Fewer, as each takes a matrix of weights. ``period`` is 0 for none."""
    shapes = [NOISE, OWN_LEVEL, *map(Shape, _ROUGH), *(Shape(fade, True) for fade in _SMOOTH[:-1])]
    echoes = [Shape(fade * period, False, period, width) for width, fade in _PANEL_ECHOES]
    return tuple(shapes + echoes * bool(period))
