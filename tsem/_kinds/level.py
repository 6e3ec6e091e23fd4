"""A level, such as a temperature or a flow. A converted copy shares its source's channel."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tsem._base.arrays import Floats, quantiles
from tsem._frames.step import ROWS
from tsem._kinds.kind import Channel, Column, Gaps, Kind, limits
from tsem._postprocess.marginal import Continuous, Marginal
from tsem._postprocess.spread import Z90
from tsem._preprocess.faults import FaultRule, fit_fault_rule
from tsem._preprocess.offsets import Offsets, find_offsets
from tsem._preprocess.scale import Scale, ceiling_of, fit_scale, floor_of

_MACHINES = "pump.* motor.* fan compressor.* valve.* rpm"
_PERCENTAGES = "rh relh.* hum humid.* .*feuchte.* hr soc percent.* pct"
_CROWDED = 93  # A column whose highest twentieth lies between this and 100 is a percentage.


def _ceiling(column: Column, readings: Floats) -> float | None:
    if (found := ceiling_of(readings)) is not None:
        return found
    if readings.min() < 0 or not 1 < readings.max() <= 100:
        return None
    is_named = column.is_named(_PERCENTAGES) or "%" in str(column.name)
    is_crowded = quantiles(readings, 0.95)[0] >= _CROWDED and not column.is_named("t temp.*")
    return 100.0 if is_named or is_crowded else None


@dataclass(frozen=True)
class Level(Kind):
    """The column is ``offset + slope * channel``."""

    name = "level"
    lowest: float  # the lowest fitted reading
    slope: float = 1.0
    offset: float = 0.0

    @classmethod
    def fit(cls, column: Column, first: int) -> Kind:
        return cls((first,), column.low)

    def encode(self, values: Floats) -> Floats:
        return ((values - self.offset) / self.slope)[:, None]

    def fit_channels(self, encoded: Floats, column: Column) -> list[Channel]:
        values, faults, offsets = encoded[:, 0], FaultRule(), Offsets()
        if column.robust:
            faults = fit_fault_rule(
                values, column.times.days, column.step.days, column.is_named(_MACHINES)
            )
            values = faults.sound(values)
            if column.step != ROWS:  # New rows without a time have no known side of a step.
                offsets = find_offsets(values, column.times.steps)
        readings = (values - offsets.at(column.times.steps))[~np.isnan(values)]
        floor = floor_of(readings) if column.scale == "auto" else None
        scale = fit_scale(readings, column.scale, floor, column.high - column.low)
        ceiling = _ceiling(column, values[~np.isnan(values)])
        return [Channel(scale, faults, offsets, floor, ceiling, keeps_flat=True)]

    def _to_units(self, scale: Scale, values: Floats) -> Floats:
        return self.offset + self.slope * scale.inverse(values)

    def _limits(self, gaps: Gaps, shift: Floats) -> tuple[Floats, Floats]:
        """A floor or a ceiling holds until new readings show that it was none."""
        channel, around = gaps.channels[0], gaps.surroundings
        low, high = limits(gaps, self.lowest >= 0)
        if channel.floor is not None:
            floor = np.clip(self.offset + self.slope * channel.floor + shift, low, high)
            if self.slope < 0:
                high = floor
            else:
                low = np.where((around.lowest >= 0) | (floor < 0), floor, low)
        if channel.ceiling is not None and gaps.bounds is None:
            ceiling = self.offset + self.slope * channel.ceiling
            if self.slope < 0:
                low = np.where(around.lowest >= ceiling, ceiling, low)
            else:
                # A spike that was set aside does not count.
                holds = (around.highest <= ceiling) | (around.highest > channel.faults.high)
                high = np.where(holds, ceiling, high)
        return low, high

    def fold(self, gaps: Gaps) -> Marginal:
        channel, spread, around = (
            gaps.channels[0],
            gaps.spreads[0].take(gaps.rows),
            gaps.surroundings,
        )
        shift = self.slope * channel.offsets.at(gaps.times)
        either_side = channel.offsets.doubt(gaps.times) / np.ptp(
            [channel.scale.low, channel.scale.high]
        )
        on_scale = np.ptp(channel.scale.forward(np.array([channel.scale.low, channel.scale.high])))
        marginal = Continuous(
            gaps.rows,
            self.channels[0],
            spread._replace(width=np.hypot(spread.width, either_side * on_scale / Z90)),
            partial(self._to_units, channel.scale),
            np.sign(self.slope),
            *self._limits(gaps, shift),
            shift,
            np.full(len(shift), np.nan),
        )
        if not spread.settled.any():
            return marginal
        # The way through the scale and back must not cost a flat spell its last digit.
        is_flat = spread.settled & np.isclose(marginal.median(), around.previous, 1e-12, 0)
        return replace(marginal, fixed=np.where(is_flat, around.previous, np.nan))
