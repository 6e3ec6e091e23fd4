"""A first completion of a stretch, for EM to start from."""

import numpy as np

from tsem._base.arrays import Bools, Floats, interpolate, median, nearest_readings
from tsem._base.ridge import ridge
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.joint.regression import BARRING_RIDGE

# Enough ridge that collinear sensors cannot get wild slopes.
_RIDGE_PER_REGRESSOR, _RIDGE_PER_READING = 0.1, 0.002


def _decaying_lines(rest: Floats) -> Floats:
    """Bridge a column's gaps with lines that decay to zero as its autocorrelation does."""
    seen = ~np.isnan(rest)
    readings, rows = rest[seen], np.arange(len(rest))
    kept = 1 - (np.diff(readings) ** 2).sum() / (2 * readings @ readings + 1e-12)
    decay = np.clip(kept, 0.01, 1) ** (1 / median(np.diff(rows[seen]))) if len(readings) > 1 else 1
    before, after = nearest_readings(seen)
    depth = np.minimum(
        np.where(before < 0, np.inf, rows - before),
        np.where(after == len(rest), np.inf, after - rows),
    )
    return np.asarray(interpolate(rest[:, None])[:, 0] * decay ** np.maximum(depth - 1, 0))


def first_completion(stretch: Stretch, barred: Bools | None) -> Floats:
    """Start from straight lines, and add to each what the other columns and the terms explain.

    From lines alone, EM would need hundreds of iterations for a column that is mostly missing.
    """
    lines, missing = interpolate(stretch.x), np.isnan(stretch.x)
    p = lines.shape[1]
    table = np.hstack([lines, stretch.terms])
    gram_of_all, size = table.T @ table, table.shape[1]
    for j in np.flatnonzero(missing.any(axis=0) & ~missing.all(axis=0)):
        absent, others = table[missing[:, j]], np.arange(size) != j
        gram = gram_of_all - absent.T @ absent
        penalty = np.full(size, _RIDGE_PER_REGRESSOR * size + _RIDGE_PER_READING * gram[p, p])
        penalty[p] = 1e-6  # the constant's
        if barred is not None:
            penalty[p:][barred[j]] = BARRING_RIDGE
        weights = np.zeros(size)
        weights[others] = ridge(gram[np.ix_(others, others)], gram[others, j], penalty[others])
        explained = table @ weights
        lines[:, j] = explained + _decaying_lines(stretch.x[:, j] - explained)
    return lines
