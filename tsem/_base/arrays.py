"""Array types and helpers shared by the whole package."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Codes: TypeAlias = NDArray[np.int8]


def nearest_readings(seen: Bools) -> tuple[Ints, Ints]:
    """Find each cell's latest and next row with a reading: -1 and the row count where none."""
    n = len(seen)
    rows = np.arange(n).reshape(n, *[1] * (seen.ndim - 1))
    before = np.maximum.accumulate(np.where(seen, rows, -1), axis=0)
    after = np.minimum.accumulate(np.where(seen, rows, n)[::-1], axis=0)[::-1]
    return before, after


def cell_numbers(marked: Bools) -> Ints:
    """Number the marked cells row by row. The others get -1."""
    numbers, places = np.full(marked.shape, -1), np.flatnonzero(marked)
    numbers.put(places, np.arange(len(places)))
    return numbers


def end_rows(seen: Bools) -> tuple[Ints, Ints]:
    """Find each column's first and last row with a reading; the first and the last without one."""
    return seen.argmax(axis=0), len(seen) - 1 - seen[::-1].argmax(axis=0)


def runs(flags: Bools) -> tuple[Ints, Ints]:
    """Find the start and the length of each run of True."""
    padded = np.zeros(len(flags) + 2, dtype=bool)
    padded[1:-1] = flags
    edges = (padded[1:] != padded[:-1]).nonzero()[0]
    return edges[::2], edges[1::2] - edges[::2]


def equal_runs(values: Floats) -> tuple[Ints, Ints]:
    """Find the start and the length of each run of one value."""
    is_edge = np.ones(len(values) + 1, dtype=bool)
    is_edge[1:-1] = values[1:] != values[:-1]
    edges = is_edge.nonzero()[0]
    return edges[:-1], edges[1:] - edges[:-1]


def quantiles(values: Floats | Ints, *shares: float, lower: bool = False) -> list[float]:
    """Give NumPy's linear or lower quantiles, without the overhead that rules its small calls."""
    last = len(values) - 1
    belows = [int(share * last) for share in shares]
    ranks = belows + [min(below + 1, last) for below in belows]
    found = np.partition(values, ranks)[ranks].astype(float).tolist()
    return [
        low if lower else low + (share * last - below) * (high - low)
        for share, below, low, high in zip(
            shares, belows, found, found[len(shares) :], strict=False
        )
    ]


def median(values: Floats | Ints) -> float:
    return quantiles(values, 0.5)[0]


def interpolate(x: Floats, *, hold: bool = False) -> Floats:
    """Bridge each column's gaps with straight lines, or hold its latest reading; 0 without one."""
    filled = np.zeros_like(x)
    rows = np.arange(len(x))
    for j, column in enumerate(x.T):
        seen = np.flatnonzero(~np.isnan(column))
        if hold:
            filled[:, j] = np.append(0.0, column[seen])[np.searchsorted(seen, rows, side="right")]
        elif len(seen):
            filled[:, j] = np.interp(rows, seen, column[seen])
    return filled


def standardised(values: Floats) -> tuple[Floats, Floats]:
    """Give the columns in sds from their means, with 0 in the gaps, and their sds."""
    seen = ~np.isnan(values)
    counts, known = np.maximum(seen.sum(axis=0), 1), np.where(seen, values, 0.0)
    centred = (known - known.sum(axis=0) / counts) * seen
    sds = np.sqrt((centred**2).sum(axis=0) / counts)
    return centred / np.where(sds > 0, sds, 1), sds


def correlations(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Correlate each pair of columns over the rows that they share. Also give sds, and counts."""
    (z, sds), seen = standardised(values), (~np.isnan(values)).astype(float)
    counts = np.maximum(seen.T @ seen, 1)
    means = z.T @ seen / counts
    variances = (z**2).T @ seen / counts - means**2
    sd_products = np.sqrt(np.maximum(variances * variances.T, 1e-24))
    return (z.T @ z / counts - means * means.T) / sd_products, sds, counts


def so_far(counts: Floats | Bools, causal: bool) -> Floats:
    """Add up the evidence that each row may know of: all of it, or what has come by then."""
    return np.cumsum(counts, dtype=float) if causal else np.full(len(counts), float(counts.sum()))


def add_at(totals: Floats, places: Ints, values: Floats) -> None:
    """Add values to flat places, which may repeat."""
    # Without asarray, NumPy is 30 times slower on whatever was computed from an unpickled array.
    np.add.at(totals.reshape(-1), places.ravel(), np.asarray(values, np.float64).ravel())


def require_finite(values: Floats) -> None:
    """Check what came of ``dot``, which is quicker than ``@`` but may overflow in silence."""
    if not np.isfinite(values).all():
        raise FloatingPointError("the numbers run away")


def phase_bins(phase: Floats, count: int) -> Ints:
    """Cut the cycle into ``count`` equal parts; a row on a border goes to the later one."""
    if count == 1:
        return np.zeros(len(phase), dtype=np.int64)
    return (phase * count + 1e-4).astype(np.int64) % count
