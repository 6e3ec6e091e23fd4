"""A fitted model in the data's own labels."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from tsem._base.arrays import Floats
from tsem._kinds.angle import Angle
from tsem._kinds.constant import Constant, Scarce
from tsem._kinds.kind import Kind
from tsem._kinds.level import Level
from tsem._preprocess.lags import shift_labels
from tsem._series.model import SeriesModel
from tsem._series.options import Options


def _from_channels(
    model: SeriesModel, names: Sequence[Hashable]
) -> tuple[list[Hashable], Floats, Floats]:
    """Write each column, on its scale, as ``weights @ channels + offsets``."""
    channels = model.encoding.channels
    unit = np.eye(len(channels))
    rows: list[tuple[Hashable, Floats, float]] = []
    for name, kind in zip(names, model.encoding.kinds, strict=True):
        if isinstance(kind, Constant):
            rows.append((name, np.zeros(len(channels)), kind.value))
        for k, label in zip(kind.channels, kind.labels(name), strict=False):
            scale, slope, offset = channels[k].scale, 1.0, 0.0
            if isinstance(kind, Level) and scale.power == 1:
                slope, offset = kind.slope, kind.offset
            rows.append((label, unit[k] * scale.sd * slope, scale.mean * slope + offset))
    labels, weights, offsets = zip(*rows, strict=True)
    return list(labels), np.array(weights), np.array(offsets)


def labelled_gaussian(
    model: SeriesModel, names: Sequence[Hashable]
) -> tuple[pd.Series, pd.DataFrame]:
    """The lag matrix's mean and covariance, with shifts in the order 0, +1, -1, +2 and so on."""
    shifts, mean, covariance = (
        ((0,), np.zeros(0), np.zeros((0, 0)))
        if model.gaussian is None
        else model.gaussian.gaussian()
    )
    labels, weights, offsets = _from_channels(model, names)
    order = sorted(range(len(shifts)), key=lambda i: (abs(shifts[i]), -shifts[i]))
    weights = np.asarray(np.kron(np.eye(len(shifts))[order], weights), dtype=float)
    index = shift_labels([shifts[i] for i in order], labels)
    return pd.Series(weights @ mean + np.tile(offsets, len(shifts)), index), pd.DataFrame(
        weights @ covariance @ weights.T, index, index
    )


def _scale_name(model: SeriesModel, kind: Kind) -> str:
    if isinstance(kind, Scarce):
        return "linear"
    if isinstance(kind, Constant):
        return "empty" if np.isnan(kind.value) else "constant"
    if isinstance(kind, Angle):
        return "circular"
    return model.encoding.channels[kind.channels[0]].scale.name


def scale_names(model: SeriesModel, names: Sequence[Hashable]) -> dict[Hashable, str]:
    kinds = zip(names, model.encoding.kinds, strict=True)
    return {name: _scale_name(model, kind) for name, kind in kinds}


def kind_names(
    model: SeriesModel, names: Sequence[Hashable], options: Options
) -> dict[Hashable, str]:
    """A column with one value needs no kind, so it keeps the one that it was given."""
    return {
        name: options.kind_of(name).replace("auto", "level")
        if isinstance(kind, Constant)
        else kind.name
        for name, kind in zip(names, model.encoding.kinds, strict=True)
    }
