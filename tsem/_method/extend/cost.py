"""What a choice of lags will cost in memory."""

import numpy as np

from tsem._base.arrays import Bools
from tsem._base.memory import require_memory
from tsem._messages.advice import Option, Phrase
from tsem._method.series.windows import window_rows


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
        Phrase(
            "Use fewer or shorter lags ({} models a long cycle cheaply), or fill fewer columns at "
            "a time.",
            Option("periods"),
        ),
    )
