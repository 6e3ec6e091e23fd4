"""A fitted model in the data's own labels."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from tsem._arrays import Floats
from tsem._fit import SeriesModel
from tsem._preprocess.lags import shift_labels


def _from_channels(
    model: SeriesModel, names: Sequence[Hashable]
) -> tuple[list[Hashable], Floats, Floats]:
    """Write each column, on its scale, as ``weights @ channels + offsets``."""
    channels = model.encoding.channels
    unit = np.eye(len(channels))
    rows: list[tuple[Hashable, Floats, float]] = []
    for name, column in zip(names, model.encoding.columns, strict=True):
        if not column.channels:
            rows.append(
                (
                    name,
                    np.zeros(len(channels)),
                    column.offset if column.kind == "constant" else np.nan,
                )
            )
        for k, label in zip(
            column.channels,
            [f"cos({name})", f"sin({name})"] if column.kind == "circular" else [name],
            strict=False,
        ):
            scale = channels[k].scale
            slope, offset = (
                (column.slope, column.offset)
                if column.kind == "linear" and scale.power == 1
                else (1, 0)
            )
            rows.append((label, unit[k] * scale.sd * slope, scale.mean * slope + offset))
    return (
        [row[0] for row in rows],
        np.array([row[1] for row in rows]),
        np.array([row[2] for row in rows]),
    )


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


def scale_names(model: SeriesModel, names: Sequence[Hashable]) -> dict[Hashable, str]:
    channels = model.encoding.channels
    return {
        name: channels[column.channels[0]].scale.name if column.kind == "linear" else column.kind
        for name, column in zip(names, model.encoding.columns, strict=True)
    }
