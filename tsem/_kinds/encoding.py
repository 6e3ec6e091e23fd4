"""How the data's columns become the model's standardised channels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tsem._base.arrays import Bools, Floats
from tsem._em.stretch import phase_bins
from tsem._kinds.angle import Angle
from tsem._kinds.constant import Constant
from tsem._kinds.copies import conversion, order_and_likeness
from tsem._kinds.kind import Channel, Column, Kind
from tsem._kinds.level import Level
from tsem._preprocess.scale import Scale

_BY_CHANCE = 0.02  # A part of the cycle rests if chance would keep it on the floor this rarely.


@dataclass(frozen=True)
class Encoding:
    kinds: tuple[Kind, ...]  # for each column
    channels: tuple[Channel, ...]

    @property
    def scales(self) -> list[Scale]:
        return [channel.scale for channel in self.channels]

    @cached_property
    def floors(self) -> Floats:
        """Each channel's floor on the model's scale; -inf without one."""
        return np.array(
            [
                -np.inf if each.floor is None else each.scale.forward(np.array([each.floor]))[0]
                for each in self.channels
            ]
        )

    def encode(self, values: Floats, *, causal: bool = False, keep_spikes: bool = False) -> Floats:
        x = _channel_values(self.kinds, values)
        for k, channel in enumerate(self.channels):
            column = x[:, k] if keep_spikes else channel.spikes.apply(x[:, k], causal)
            x[:, k] = channel.scale.forward(column)
        return x


def _channel_values(kinds: Sequence[Kind], values: Floats) -> Floats:
    """Where copies share a channel, the first with a reading gives it."""
    x = np.full((len(values), len({k for kind in kinds for k in kind.channels})), np.nan)
    for kind, readings in zip(kinds, values.T, strict=True):
        for k, encoded in zip(kind.channels, kind.encode(readings).T, strict=True):
            np.copyto(x[:, k], encoded, where=np.isnan(x[:, k]))
    return x


def _resting(column: Floats, floor: float | None, phase: Floats, bins: int) -> Bools:
    """Mark the parts of the cycle that stay on the floor too long for it to be chance."""
    if floor is None or bins == 1:
        return np.zeros(1, dtype=bool)
    seen = ~np.isnan(column)
    parts, on_floor = phase_bins(phase[seen], bins), column[seen] <= floor
    counts = np.bincount(parts, minlength=bins)
    return np.asarray(
        (np.bincount(parts, ~on_floor, bins) == 0) & (on_floor.mean() ** counts < _BY_CHANCE)
    )


def with_resting(encoding: Encoding, values: Floats, phase: Floats, bins: int) -> Encoding:
    """Note when in the main cycle each channel rests on its floor."""
    x = _channel_values(encoding.kinds, values)
    channels = [
        replace(each, resting=_resting(x[:, k], each.floor, phase, bins))
        for k, each in enumerate(encoding.channels)
    ]
    return replace(encoding, channels=tuple(channels))


def _own_kind(column: Column, first: int) -> Kind:
    """Fit the column's kind, with channels from ``first`` on."""
    if not column.low < column.high:
        return Constant((), column.low if column.low == column.high else np.nan)
    if column.turn is not None:
        return Angle((first, first + 1), column.turn, -column.turn / 2 if column.low < 0 else 0.0)
    return Level((first,), column.low)


def _as_copy(column: Column, sources: list[tuple[Column, Kind]]) -> Level | None:
    for source, kind in sources:
        is_alike = isinstance(kind, Level) and source.scale == column.scale
        if is_alike and (line := conversion(source.readings, column.readings)):
            return Level(kind.channels, column.low, *line)
    return None


def fit_encoding(columns: list[Column]) -> Encoding:
    values = np.column_stack([column.readings for column in columns])
    order, alike = order_and_likeness(values)
    kinds: dict[int, Kind] = {}
    sources: list[int] = []  # the columns with channels of their own
    for j in order:
        kind = _own_kind(columns[j], sum(len(kinds[i].channels) for i in sources))
        twins = [(columns[i], kinds[i]) for i in sources if alike[i, j]]
        if isinstance(kind, Level) and (copy := _as_copy(columns[j], twins)):
            kinds[j] = copy
        else:
            kinds[j] = kind
            sources.append(j)
    ordered = tuple(kinds[j] for j in range(len(columns)))
    x = _channel_values(ordered, values)
    channels = [
        channel
        for j in sources
        for channel in kinds[j].fit_channels(x[:, list(kinds[j].channels)], columns[j])
    ]
    return Encoding(ordered, tuple(channels))
