"""Patterns of cells to hide, for calibration and evaluation."""

import numpy as np

from tsem._base.arrays import Bools, Ints, runs

_PARTS = 20  # No run is longer than one such part of the series.
_MOST_SHIFTS = 300
_OUTAGE_STEPS, _BLACKOUT_STEPS = (4, 96), (2, 24)


def random_runs(
    rng: np.random.Generator, n: int, share: float, shortest: int, longest: int
) -> Bools:
    """Cover about ``share`` of n rows with runs whose lengths are log-uniform."""
    longest = max(1, min(longest, n // _PARTS))
    shortest = min(shortest, longest)
    wanted = -np.log1p(-share) * n  # Runs overlap, so more are laid than show.
    lengths = np.rint(
        np.exp(rng.uniform(np.log(shortest), np.log(longest), int(wanted / shortest) + 1))
    ).astype(int)
    lengths = lengths[np.cumsum(lengths) - lengths / 2 <= wanted]
    starts = rng.integers(n - lengths + 1)
    return np.asarray(
        np.cumsum(
            np.bincount(starts, minlength=n + 1) - np.bincount(starts + lengths, minlength=n + 1)
        )[:n]
        > 0
    )


def points(rng: np.random.Generator, shape: tuple[int, ...], share: float) -> Bools:
    """Scattered single cells."""
    return rng.random(shape) < share


def outages(rng: np.random.Generator, shape: tuple[int, ...], share: float) -> Bools:
    """Runs in one column at a time."""
    return np.column_stack(
        [random_runs(rng, shape[0], share, *_OUTAGE_STEPS) for _ in range(shape[1])]
    )


def blackouts(rng: np.random.Generator, shape: tuple[int, ...], share: float) -> Bools:
    """Runs in all columns at once."""
    return np.tile(random_runs(rng, shape[0], share, *_BLACKOUT_STEPS)[:, None], shape[1])


def like(rng: np.random.Generator, missing: Bools, share: float, parts: int = _PARTS) -> Bools:
    """The real gaps moved in time, all columns together, until about ``share`` of each is hidden.

    A gap is cut to one of ``parts`` of the series, or it would leave too little to fit on.
    """
    n = len(missing)
    shapes = np.zeros_like(missing)
    for j, column in enumerate(missing.T):
        _, lengths = runs(column)
        shapes[column, j] = np.arange(lengths.sum()) - np.repeat(
            np.cumsum(lengths) - lengths, lengths
        ) < max(1, n // parts)
    hidden = np.zeros_like(missing)
    readings = (~missing).sum(axis=0)
    for _ in range(
        int(min(_MOST_SHIFTS, np.ceil(-np.log1p(-share) / shapes.mean())) if shapes.any() else 0)
    ):
        hidden |= np.roll(shapes, rng.integers(n // 10 + 1, n - n // 10 + 1), axis=0) & ~missing
    # Whole gaps are given back at random where a column has lost too much. A blackout's go
    # together, or it would turn into outages.
    is_blackout, turns = np.asarray((hidden | missing).all(axis=1)), np.full(n, np.nan)
    for j in np.flatnonzero(hidden.sum(axis=0) > 1.2 * share * readings).tolist():
        starts, lengths = runs(hidden[:, j])
        own = np.argsort(rng.permutation(len(lengths))) / len(lengths)
        turns[starts] = np.where(is_blackout[starts] & ~np.isnan(turns[starts]), turns[starts], own)
        order = np.argsort(turns[starts], kind="stable")
        kept = np.empty(len(lengths), dtype=bool)
        kept[order] = np.cumsum(lengths[order]) - lengths[order] / 2 <= share * readings[j]
        hidden[hidden[:, j].copy(), j] = np.repeat(kept, lengths)
    return hidden


def mixed(
    rng: np.random.Generator, missing: Bools, share: float, real: float, parts: int = _PARTS
) -> Bools:
    """Gaps like the real ones for up to the part ``real`` of the share, and each other kind too."""
    hidden = like(rng, missing, real * share, parts)
    rest = max(share / 5, share - hidden.sum() / max((~missing).sum(), 1))
    for pattern in (points, outages, blackouts):
        hidden |= pattern(rng, missing.shape, rest / 3)
    return hidden & ~missing


def in_panel(
    rng: np.random.Generator, missing: Bools, share: float, real: float, lengths: Ints
) -> Bools:
    """The same for series of these ``lengths`` end to end. A few lose a whole column."""
    hidden, longest = like(rng, missing, real * share), max(int(np.median(lengths)) // 3, 1)
    rest = max(share / 3, share - hidden.sum() / max((~missing).sum(), 1))
    n, p = missing.shape
    hidden |= points(rng, (n, p), 0.4 * rest)
    hidden |= np.column_stack([random_runs(rng, n, 0.3 * rest, 3, longest) for _ in range(p)])
    hidden |= random_runs(rng, n, 0.15 * rest, 2, longest)[:, None]
    hidden |= np.repeat(points(rng, (len(lengths), p), 0.15 * rest), lengths, axis=0)
    return np.asarray(hidden & ~missing)
