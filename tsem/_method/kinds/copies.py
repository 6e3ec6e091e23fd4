"""Find columns that are exact conversions of others, and an order that the data alone sets."""

import numpy as np

from tsem._base.arrays import Bools, Floats, correlations, standardised
from tsem._method.distributions.scale import skewness

_FEWEST_SHARED_VALUES = 8  # Fewer could lie on one line by chance.


def conversion(source: Floats, copy: Floats) -> tuple[float, float] | None:
    """Find the slope and offset that turn ``source`` into ``copy``, to single precision."""
    shared = ~np.isnan(source + copy)
    x, y = source[shared], copy[shared]
    if len(np.unique(x)) < _FEWEST_SHARED_VALUES:
        return None
    slope = float((x - x.mean()) @ (y - y.mean()) / ((x - x.mean()) ** 2).sum())
    offset = float(y.mean() - slope * x.mean())
    return (slope, offset) if np.abs(offset + slope * x - y).max() <= 1e-5 * np.ptp(y) else None


def order_and_likeness(values: Floats) -> tuple[list[int], Bools]:
    """Order the columns so that neither their places nor their units can matter.

    Also mark the pairs that are correlated closely enough to be copies.
    """
    z, seen = standardised(values)[0], ~np.isnan(values)
    signature = np.sqrt(np.arange(len(z))) @ (np.abs(z) + seen)
    leans_left = [own.size > 0 and skewness(own) < 0 for own in (c[~np.isnan(c)] for c in values.T)]
    order = np.lexsort((signature, np.array(leans_left), -seen.sum(axis=0)))
    return order.tolist(), np.abs(correlations(values)[0]) > 1 - 1e-8
