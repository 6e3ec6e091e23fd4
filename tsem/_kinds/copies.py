"""Find columns that are exact conversions of others, and an order that the data alone sets."""

import numpy as np

from tsem._base.arrays import Bools, Floats
from tsem._preprocess.scale import skewness

_FEWEST_SHARED_VALUES = 8  # Fewer could lie on one line by chance.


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
    z, seen = _standardised(values)
    signature = np.sqrt(np.arange(len(z))) @ (np.abs(z) + seen)
    leans_left = [own.size > 0 and skewness(own) < 0 for own in (c[~np.isnan(c)] for c in values.T)]
    order = np.lexsort((signature, np.array(leans_left), -seen.sum(axis=0)))
    return order.tolist(), np.abs(_correlations(z, seen)) > 1 - 1e-8
