"""How the data's columns become the model's standardised channels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from tsem._base.arrays import Bools, Floats
from tsem._base.series_offsets import SeriesOffsets
from tsem._method.distributions.scale import Scale
from tsem._method.distributions.truncation import ANYWHERE
from tsem._method.kinds.amount import Amount
from tsem._method.kinds.angle import Angle
from tsem._method.kinds.constant import Constant, Scarce
from tsem._method.kinds.copies import conversion, order_and_likeness
from tsem._method.kinds.counter import Counter
from tsem._method.kinds.held import Held
from tsem._method.kinds.kind import Channel, Column, Kind
from tsem._method.kinds.level import Level
from tsem._method.kinds.register import Register, find_registers
from tsem._method.kinds.scales import tried_scales
from tsem._method.kinds.state import State

# In the order in which they are tried.
KINDS: dict[str, type[Kind]] = {
    kind.name: kind for kind in (Counter, Angle, State, Amount, Held, Level)
}


@dataclass(frozen=True)
class Encoding:
    kinds: tuple[Kind, ...]  # for each column
    channels: tuple[Channel, ...]

    @property
    def scales(self) -> list[Scale]:
        return [channel.scale for channel in self.channels]

    @property
    def amounts(self) -> dict[int, Amount]:
        """The kinds that are amounts, by their channel."""
        return {kind.channels[0]: kind for kind in self.kinds if isinstance(kind, Amount)}

    @property
    def registers(self) -> dict[int, Register]:
        return {j: kind for j, kind in enumerate(self.kinds) if isinstance(kind, Register)}

    @cached_property
    def floors(self) -> Floats:
        """Each channel's floor on the model's scale; -inf without one."""
        return np.array(
            [
                -np.inf if each.floor is None else each.scale.forward(np.array([each.floor]))[0]
                for each in self.channels
            ]
        )

    @cached_property
    def calibrated(self) -> Bools:
        """Mark the channels whose means are calibrated."""
        skipped = [k for kind in self.kinds if not kind.calibrated for k in kind.channels]
        return ~np.isin(np.arange(len(self.channels)), skipped)

    def encode(self, values: Floats, offsets: SeriesOffsets | None = None) -> Floats:
        """Give the standardised channels."""
        x = _channel_values(self.kinds, values)
        for k, channel in enumerate(self.channels):
            x[:, k] = channel.scale.forward(x[:, k])
        for kind, column in zip(self.kinds, values.T, strict=True):
            if offsets and isinstance(kind, Held):  # Nothing is held over from another series.
                x[offsets.running("sum", ~np.isnan(column)) == 0, kind.channels[0]] = np.nan
        return np.ascontiguousarray(x)

    def encode_limits(self, limits: Floats) -> Floats | None:
        """Give the channels' limits (n, 2, p), if some cut into the range of a level."""
        found = np.zeros((len(limits), 1, len(self.channels))) + ANYWHERE
        for kind, own in zip(self.kinds, limits.transpose(2, 1, 0), strict=True):
            if isinstance(kind, Level):
                k, sides = kind.channels[0], own[:: int(np.sign(kind.slope))]
                scale = self.channels[k].scale
                low, high = kind.encode(sides.ravel()).reshape(2, -1)
                low[low <= scale.low] = high[high >= scale.high] = np.nan
                found[:, 0, k] = np.fmax(found[:, 0, k], scale.forward(low))
                found[:, 1, k] = np.fmin(found[:, 1, k], scale.forward(high))
        return found if np.isfinite(found).any() else None


def _channel_values(kinds: Sequence[Kind], values: Floats) -> Floats:
    """Where copies share a channel, the first with a reading gives it."""
    found: dict[int, Floats] = {}
    for kind, readings in zip(kinds, values.T, strict=True):
        for k, encoded in zip(kind.channels, kind.encode(readings).T, strict=True):
            found[k] = np.where(np.isnan(found[k]), encoded, found[k]) if k in found else encoded
    return np.array([found[k] for k in range(len(found))], float).reshape(len(found), len(values)).T


def nominate_kind(column: Column) -> type[Kind]:
    """Give the kind that the user named, or else the one that the column looks like."""
    if (
        column.censored is not None
        and column.kind in ("auto", "level")
        and (Constant.suits(column) or Scarce.suits(column))
    ):
        return Level  # However few the detections, the cells beyond the limit are evidence too.
    if Constant.suits(column) and not (column.kind == "held" and len(column.readings)):
        return Constant
    if column.turn is not None:
        return Angle
    if column.kind in ("auto", "level") and Scarce.suits(column):
        return Scarce
    if column.kind != "auto":
        return KINDS[column.kind]
    if column.scale != "auto":  # Whoever names a scale takes the column for a level.
        return Level
    return next((kind for kind in KINDS.values() if kind.suits(column)), Level)


def _as_copy(column: Column, sources: list[tuple[Column, Kind]]) -> Level | None:
    for source, kind in sources:
        is_alike = isinstance(kind, Level) and source.scale == column.scale
        if is_alike and (line := conversion(source.values, column.values)):
            return Level(kind.channels, *line)
    return None


def fit_kinds(columns: list[Column], chosen: list[type[Kind]]) -> tuple[list[Kind], list[int]]:
    """Describe the columns, and list those with channels of their own, in the channels' order."""
    order, alike = order_and_likeness(np.column_stack([column.values for column in columns]))
    kinds: dict[int, Kind] = {}
    sources: list[int] = []
    channels, registers = 0, find_registers(columns, chosen)
    for j in order:
        kind = registers.get(j) or chosen[j].fit(columns[j], channels)
        twins = [(columns[i], kinds[i]) for i in compress(sources, alike[j, sources])]
        if isinstance(kind, Level) and (copy := _as_copy(columns[j], twins)):
            kinds[j] = copy
        else:
            kinds[j] = kind
            sources.append(j)
            channels += len(kind.channels)
    return [kinds[j] for j in range(len(columns))], sources


def fit_encoding(
    columns: list[Column], kinds: list[Kind], sources: list[int], values: Floats
) -> Encoding:
    """Fit the channels' scales to ``values``."""
    x = _channel_values(kinds, values)
    channels = [
        channel
        for j in sources
        for channel in kinds[j].fit_channels(x[:, list(kinds[j].channels)], columns[j])
    ]
    levels = [j for j in sources if isinstance(kinds[j], Level) and columns[j].censored is None]
    free = [kinds[j].channels[0] for j in levels if columns[j].scale == "auto"]
    scales = tried_scales(x, channels, free)
    channels = [replace(each, scale=own) for each, own in zip(channels, scales, strict=True)]
    return Encoding(tuple(kinds), tuple(channels))
