"""How the data's columns become the model's standardised ones."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from tsem._arrays import Bools, Floats
from tsem._em.stretch import phase_bins
from tsem._preprocess.scale import Scale, fit_scale, floor_of, skewness
from tsem._preprocess.spikes import SpikeRule, fit_spike_rule

_FEWEST_SHARED_VALUES = 8  # Fewer could lie on one line by chance.


@dataclass(frozen=True)
class Channel:
    """One column of the model."""

    scale: Scale
    spikes: SpikeRule
    floor: float | None
    # The parts of the main cycle in which it never left its floor.
    resting: Bools = field(default_factory=lambda: np.zeros(1, dtype=bool))


@dataclass(frozen=True)
class Column:
    """One column of the data: ``offset + slope * channel``, or the angle of two channels."""

    kind: Literal["empty", "constant", "linear", "circular"]
    channels: tuple[int, ...] = ()
    slope: float = 1.0  # for an angle, its units in a radian
    offset: float = 0.0  # for an angle, where its range starts
    lowest: float = np.nan  # the lowest fitted reading


@dataclass(frozen=True)
class Encoding:
    """Constant and empty columns have no channel, copies share one, and an angle has two."""

    columns: tuple[Column, ...]
    channels: tuple[Channel, ...]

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
        x = _channel_values(self.columns, values)
        for k, channel in enumerate(self.channels):
            column = x[:, k] if keep_spikes else channel.spikes.apply(x[:, k], causal)
            x[:, k] = channel.scale.forward(column)
        return x


def _channel_values(columns: Sequence[Column], values: Floats) -> Floats:
    count = len({k for column in columns for k in column.channels})
    x = np.full((len(values), count), np.nan)
    for column, own in zip(columns, values.T, strict=True):
        if column.kind == "circular":
            x[:, column.channels] = np.column_stack(
                [np.cos(own / column.slope), np.sin(own / column.slope)]
            )
        elif column.kind == "linear":
            channel = x[:, column.channels[0]]
            np.copyto(channel, (own - column.offset) / column.slope, where=np.isnan(channel))
    return x


def _standardised(values: Floats) -> tuple[Floats, Floats]:
    """Standardise with 0 in the gaps, and mark the readings with 1."""
    seen = ~np.isnan(values)
    counts = np.maximum(seen.sum(axis=0), 1)
    centred = np.where(seen, values - np.nansum(values, axis=0) / counts, 0.0)
    sd = np.sqrt((centred**2).sum(axis=0) / counts)
    return centred / np.where(sd > 0, sd, 1), seen.astype(float)


def _correlations(z: Floats, seen: Floats) -> Floats:
    """Correlate each pair of columns over the rows that they share."""
    counts = np.maximum(seen.T @ seen, 1)
    means = z.T @ seen / counts
    variances = (z**2).T @ seen / counts - means**2
    return np.asarray(
        (z.T @ z / counts - means * means.T) / np.sqrt(np.maximum(variances * variances.T, 1e-24))
    )


def _conversion(source: Floats, copy: Floats) -> tuple[float, float] | None:
    """Find the slope and offset that turn ``source`` into ``copy``, to single precision."""
    shared = ~np.isnan(source + copy)
    x, y = source[shared], copy[shared]
    if len(np.unique(x)) < _FEWEST_SHARED_VALUES:
        return None
    slope = float((x - x.mean()) @ (y - y.mean()) / ((x - x.mean()) ** 2).sum())
    offset = float(y.mean() - slope * x.mean())
    return (slope, offset) if np.abs(offset + slope * x - y).max() <= 1e-5 * np.ptp(y) else None


def _resting(column: Floats, floor: float | None, phase: Floats, bins: int) -> Bools:
    """Mark the parts of the cycle that stay on the floor too long for it to be chance."""
    if floor is None or bins == 1:
        return np.zeros(1, dtype=bool)
    seen = ~np.isnan(column)
    parts, on_floor = phase_bins(phase[seen], bins), column[seen] <= floor
    counts = np.bincount(parts, minlength=bins)
    return np.asarray(
        (np.bincount(parts, ~on_floor, bins) == 0) & (on_floor.mean() ** counts < 0.02)
    )


def _fit_channel(column: Floats, choice: str, spread: float, robust: bool) -> Channel:
    spikes = fit_spike_rule(column) if robust else SpikeRule()
    readings = spikes.apply(column)
    readings = readings[~np.isnan(readings)]
    floor = floor_of(readings) if choice == "auto" else None
    return Channel(fit_scale(readings, choice, floor, spread), spikes, floor)


def _angle_channel(x: Floats, column: Column, k: int) -> Channel:
    """The cosine and the sine share one sd, since either may hardly move."""
    sd = float(np.sqrt(np.nanvar(x[:, column.channels], axis=0).mean())) + 1e-9
    return Channel(Scale(1, 0, -1, 1, float(np.nanmean(x[:, k])), sd), SpikeRule(), None)


def with_resting(encoding: Encoding, values: Floats, phase: Floats, bins: int) -> Encoding:
    """Note when in the main cycle each channel rests on its floor."""
    x = _channel_values(encoding.columns, values)
    channels = [
        replace(each, resting=_resting(x[:, k], each.floor, phase, bins))
        for k, each in enumerate(encoding.channels)
    ]
    return replace(encoding, channels=tuple(channels))


def fit_encoding(
    values: Floats,
    low: Floats,
    high: Floats,
    scales: Sequence[str],
    turns: Sequence[float | None],
    robust: bool,
) -> Encoding:
    """Fit to a sample of rows. ``low`` and ``high`` are the extremes of the whole series."""
    z, seen = _standardised(values)
    alike = np.abs(_correlations(z, seen)) > 1 - 1e-8
    # The data sets the channels' order, so neither the columns' order nor their units can matter.
    signature = np.sqrt(np.arange(len(z))) @ (np.abs(z) + seen)
    skews = [
        skewness(own[~np.isnan(own)]) if np.isfinite(lowest) else 0.0
        for own, lowest in zip(values.T, low, strict=True)
    ]
    order = np.lexsort((signature, np.array(skews) < 0, -seen.sum(axis=0)))

    columns: dict[int, Column] = {}
    sources: list[int] = []  # the column behind each channel
    for j in order.tolist():
        new, turn = len(sources), turns[j]
        if not low[j] < high[j]:
            columns[j] = Column("constant", offset=low[j]) if low[j] == high[j] else Column("empty")
        elif turn is not None:
            columns[j] = Column(
                "circular", (new, new + 1), turn / (2 * np.pi), -turn / 2 if low[j] < 0 else 0.0
            )
            sources += [j, j]
        else:
            twins = (
                i for i in sources if alike[i, j] and turns[i] is None and scales[i] == scales[j]
            )
            copies = (
                Column("linear", columns[i].channels, *line)
                for i in twins
                if (line := _conversion(values[:, i], values[:, j]))
            )
            columns[j] = next(copies, Column("linear", (new,)))
            sources += [j] * (columns[j].channels == (new,))

    ordered = tuple(replace(columns[j], lowest=float(low[j])) for j in range(len(low)))
    x = _channel_values(ordered, values)
    channels = [
        _angle_channel(x, columns[j], k)
        if turns[j]
        else _fit_channel(x[:, k], scales[j], high[j] - low[j], robust)
        for k, j in enumerate(sources)
    ]
    return Encoding(ordered, tuple(channels))
