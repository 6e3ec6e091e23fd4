"""Refuse work that cannot fit in memory, before allocating for it."""

import os
from pathlib import Path

import numpy as np

from tsem._arrays import Bools
from tsem._errors import DataError
from tsem._preprocess.windows import window_rows

_ASSUMED_BYTES = 16 * 2**30  # where the system does not tell


def memory_limit() -> int:
    """The machine's memory in bytes, or its container's if that is less."""
    try:
        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        physical = _ASSUMED_BYTES
    try:
        return min(physical, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return physical


def require_memory(floats: float, what: str, remedy: str) -> None:
    """Refuse to hold more numbers than fit."""
    if floats > 2**24 and 8 * floats > 0.8 * (limit := memory_limit()):
        raise DataError(
            f"{what} would need about {8 * floats / 2**30:,.0f} GB of memory, and this machine has "
            f"{limit / 2**30:,.0f} GB. {remedy}"
        )


def check_memory(missing: Bools, lags: tuple[int, ...], joint: bool) -> None:
    """Estimate the largest arrays of one pass over a series with these gaps."""
    n, p = missing.shape
    reach, rows = max(lags, default=0), min(n, window_rows(p))
    width = p * ((1 if joint else 2) * len(lags) + 1)
    floats = 8.0 * width**2 + 4.0 * (rows if joint else 2 * n) * width
    if joint:
        # The rows before the first are all missing, and each cell holds about three windows' cells.
        counts = np.concatenate([np.full(reach, p), missing.sum(axis=1)])
        so_far = np.cumsum(counts, dtype=float)
        in_reach = (
            so_far[np.minimum(np.arange(len(counts)) + reach, len(counts) - 1)] - so_far + counts
        )
        band = np.cumsum(4 * counts * in_reach)
        floats += (
            max(band[min(rows + reach, len(band)) - 1], (band[rows:] - band[:-rows]).max(initial=0))
            + 4.0 * p * reach**2
        )
    require_memory(
        floats,
        f"{p:,} columns with lags up to {reach:,} steps",
        (
            "Use fewer or shorter lags (periods= models a long cycle cheaply), or fill fewer "
            "columns at a time."
        ),
    )
