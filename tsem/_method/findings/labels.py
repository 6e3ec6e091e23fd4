"""A fitted model in the data's own labels."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from tsem._base.arrays import Floats, Ints
from tsem._method.extend.lags import shift_labels
from tsem._method.kinds.angle import Angle
from tsem._method.kinds.constant import Constant, Scarce
from tsem._method.kinds.kind import Kind
from tsem._method.kinds.level import Level
from tsem._method.kinds.register import Register
from tsem._method.model import SeriesModel
from tsem._method.options import Options


def _from_channels(
    model: SeriesModel, names: Sequence[Hashable]
) -> tuple[list[Hashable], Ints, Floats, Floats]:
    """Write each column, on its scale, as ``weight * channel + offset``."""
    rows: list[tuple[Hashable, int, float, float]] = []
    for name, kind in zip(names, model.encoding.kinds, strict=True):
        if isinstance(kind, Constant):
            rows.append((name, 0, 0.0, kind.value))
        factor = 1.0
        if isinstance(kind, Register):  # As for any counter, it stands for its rise in a step.
            factor, kind = kind.slope, model.encoding.kinds[kind.use]
        for k, label in zip(kind.channels, kind.labels(name), strict=False):
            scale, slope, offset = model.encoding.channels[k].scale, 1.0, 0.0
            if isinstance(kind, Level) and scale.power == 1:
                slope, offset = factor * kind.slope, factor * kind.offset
            rows.append((label, k, scale.sd * slope, scale.mean * slope + offset))
    labels, channels, weights, offsets = zip(*rows, strict=True)
    return list(labels), np.array(channels), np.array(weights), np.array(offsets)


def labelled_gaussian(
    model: SeriesModel, names: Sequence[Hashable], usable: bool = False
) -> tuple[pd.Series, pd.DataFrame]:
    """The lag matrix's mean and covariance, with shifts in the order 0, +1, -1, +2 and so on.

    A network's covariance is pieced together, so it takes a repair to be ``usable`` as one.
    """
    shifts, mean, covariance = (
        ((0,), np.zeros(1), np.zeros((1, 1)))
        if model.gaussian is None
        else model.gaussian.lag_moments(usable)
    )
    labels, channels, weights, offsets = _from_channels(model, names)
    order = sorted(range(len(shifts)), key=lambda i: (abs(shifts[i]), -shifts[i]))
    places = (np.array(order)[:, None] * (len(mean) // len(shifts)) + channels).ravel()
    index = shift_labels([shifts[i] for i in order], labels)
    if model.panel:  # It is the covariance within a series of the usual level and size.
        offsets = offsets + weights * model.panel.centre[channels]
        weights = weights * model.panel.within[channels]
    weights, offsets = np.tile([weights, offsets], len(shifts))
    covariance = covariance[np.ix_(places, places)] * np.outer(weights, weights)
    return pd.Series(weights * mean[places] + offsets, index), pd.DataFrame(
        covariance, index, index
    )


def _scale_name(model: SeriesModel, kind: Kind) -> str:
    if isinstance(kind, Register):
        kind = model.encoding.kinds[kind.use]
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
