"""Fold the model's channels back into the data's columns."""

import numpy as np

from tsem._arrays import Bools, Floats
from tsem._postprocess.calibration import Spread
from tsem._postprocess.marginal import Marginal
from tsem._preprocess.encoding import Column, Encoding


def _direction(encoding: Encoding, column: Column, spreads: list[Spread]) -> tuple[Floats, Floats]:
    """Find an angle, and how far its cosine's and its sine's doubt each turn it, in radians."""
    scales = [encoding.channels[k].scale for k in column.channels]
    cosine, sine = (
        scale.inverse(spread.centre) for scale, spread in zip(scales, spreads, strict=True)
    )
    across = np.array(
        [-sine * spreads[0].width * scales[0].sd, cosine * spreads[1].width * scales[1].sd]
    )
    return np.arctan2(sine, cosine), across / (cosine**2 + sine**2 + 1e-12)


def _angle(encoding: Encoding, column: Column, spreads: list[Spread]) -> Marginal:
    angle, across = _direction(encoding, column, spreads)
    # No knowledge at all is a width whose 90% interval covers 90% of the circle.
    width = np.minimum(np.hypot(*across), 1.72) * column.slope
    turn = 2 * np.pi * column.slope
    centre = column.offset + (angle * column.slope - column.offset) % turn
    spread = Spread(centre, width, (spreads[0].tail + spreads[1].tail) / 2, np.zeros_like(angle))
    return Marginal(
        spread, low=centre - turn / 2, high=centre + turn / 2, turn=(column.offset, turn)
    )


def fold(
    encoding: Encoding,
    column: Column,
    spreads: list[Spread],
    bounds: tuple[float, float] | None,
    never_negative: Bools,
) -> Marginal:
    """Give a column's cells their distribution in its own units.

    With no ``bounds``, the cells marked ``never_negative`` stay so if the fitted readings did.
    """
    if column.kind == "circular":
        return _angle(encoding, column, spreads)
    low: Floats | float
    low, high = bounds or (np.where(never_negative & (column.lowest >= 0), 0.0, -np.inf), np.inf)
    if column.kind != "linear":
        nothing = np.zeros(len(never_negative))
        return Marginal(
            Spread(*[nothing] * len(Spread._fields)), offset=column.offset, low=low, high=high
        )
    channel = encoding.channels[column.channels[0]]
    if channel.floor is not None:
        floor = np.clip(column.offset + column.slope * channel.floor, low, high)
        if column.slope < 0:
            return Marginal(spreads[0], channel.scale, column.slope, column.offset, low, floor)
        low = np.where(never_negative | (floor < 0), floor, low)
    return Marginal(spreads[0], channel.scale, column.slope, column.offset, low, high)


def fold_scores(
    encoding: Encoding, column: Column, spreads: list[Spread], scores: Floats
) -> Floats:
    """Turn the channels' scores (channels, slots, draws) into the column's (slots, draws)."""
    if column.kind == "circular":
        across = _direction(encoding, column, spreads)[1][:, :, None]
        return np.asarray((across * scores).sum(axis=0) / (np.hypot(*across) + 1e-300))
    return np.asarray(scores.sum(axis=0) * np.sign(column.slope))
