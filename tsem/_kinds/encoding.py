"""How the data's columns become the model's standardised channels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tsem._base.arrays import Bools, Floats
from tsem._em.stretch import phase_bins
from tsem._frames.grid import Times
from tsem._kinds.amount import Amount
from tsem._kinds.angle import Angle
from tsem._kinds.constant import Constant
from tsem._kinds.copies import conversion, order_and_likeness
from tsem._kinds.counter import Counter
from tsem._kinds.held import Held
from tsem._kinds.kind import Channel, Column, Kind
from tsem._kinds.level import Level
from tsem._kinds.relations import Relations, find_relations
from tsem._kinds.state import State
from tsem._preprocess.faults import SOUND
from tsem._preprocess.scale import Scale

# In the order in which they are tried.
KINDS: dict[str, type[Kind]] = {
    kind.name: kind for kind in (Counter, Angle, State, Amount, Held, Level)
}

_BY_CHANCE = 0.02  # A part of the cycle rests if chance would keep it on the floor this rarely.


@dataclass(frozen=True)
class Encoding:
    kinds: tuple[Kind, ...]  # for each column
    channels: tuple[Channel, ...]
    relations: Relations | None = None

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

    @cached_property
    def calibrated(self) -> Bools:
        """Mark the channels whose means are calibrated."""
        skipped = [k for kind in self.kinds if not kind.calibrated for k in kind.channels]
        return ~np.isin(np.arange(len(self.channels)), skipped)

    def _unscaled(self, values: Floats) -> Floats:
        return _channel_values(
            self.kinds, self.relations.completed(values) if self.relations else values
        )

    def encode(
        self, values: Floats, times: Times, *, causal: bool = False, keep: int = SOUND
    ) -> Floats:
        """Give the standardised channels. Faults worse than ``keep`` are emptied."""
        x = self._unscaled(values)
        for k, channel in enumerate(self.channels):
            faults = channel.faults.find(x[:, k], causal)
            x[faults > keep, k] = np.nan
            x[:, k] = channel.scale.forward(x[:, k] - channel.offsets.at(times.steps))
        return np.ascontiguousarray(x)

    def faults(self, values: Floats, causal: bool) -> NDArray[np.int8]:
        """Give the fault of each column's readings."""
        x, found = self._unscaled(values), np.zeros(values.shape, np.int8, order="F")
        for j, kind in enumerate(self.kinds):
            for k in kind.channels[:1]:
                found[:, j] = self.channels[k].faults.find(x[:, k], causal)
        found[np.isnan(values)] = SOUND
        return found


def _channel_values(kinds: Sequence[Kind], values: Floats) -> Floats:
    """Where copies share a channel, the first with a reading gives it."""
    found: dict[int, Floats] = {}
    for kind, readings in zip(kinds, values.T, strict=True):
        for k, encoded in zip(kind.channels, kind.encode(readings).T, strict=True):
            found[k] = np.where(np.isnan(found[k]), encoded, found[k]) if k in found else encoded
    return np.array([found[k] for k in range(len(found))], float).reshape(len(found), len(values)).T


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


def _kind_of(column: Column) -> type[Kind]:
    if Constant.suits(column) and not (column.kind == "held" and len(column.readings)):
        return Constant
    if column.turn is not None:
        return Angle
    if column.kind != "auto":
        return KINDS[column.kind]
    if column.scale != "auto":  # Whoever names a scale takes the column for a level.
        return Level
    return next((kind for kind in KINDS.values() if kind.suits(column)), Level)


def _as_copy(column: Column, sources: list[tuple[Column, Kind]]) -> Level | None:
    for source, kind in sources:
        is_alike = isinstance(kind, Level) and source.scale == column.scale
        if is_alike and (line := conversion(source.values, column.values)):
            return Level(kind.channels, column.low, *line)
    return None


def fit_encoding(columns: list[Column]) -> Encoding:
    values = np.column_stack([column.values for column in columns])
    order, alike = order_and_likeness(values)
    kinds: dict[int, Kind] = {}
    sources: list[int] = []  # the columns with channels of their own
    for j in order:
        kind = _kind_of(columns[j]).fit(columns[j], sum(len(kinds[i].channels) for i in sources))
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
    summable = [j for j in sources if isinstance(kinds[j], Level | Amount)]
    return Encoding(ordered, tuple(channels), find_relations(values, summable))
