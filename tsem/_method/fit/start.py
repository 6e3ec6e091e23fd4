"""What the model believes of the rows before the first: its own stationary distribution."""

from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Bools, Floats
from tsem._base.ridge import ridge
from tsem._base.series_offsets import SeriesOffsets
from tsem._method.fit.covariance import toward_diagonal

_PRIOR_ROWS = 3  # for each channel: the belief that it only follows itself


@dataclass(frozen=True)
class Start:
    """A chain, which keeps the precision banded: x_0 ~ N(0, C), and x_t = x_(t-1) A + N(0, Q)."""

    covariance: Floats  # C, (p, p) as the others are
    transition: Floats  # A
    innovations: Floats  # Q

    @classmethod
    def apart(cls, persistence: Floats) -> "Start":
        """Unrelated channels, each with a correlation from step to step."""
        return cls(np.eye(len(persistence)), np.diag(persistence), np.diag(1 - persistence**2))

    def over(self, rows: int) -> Floats:
        """The covariance of so many rows, (rows * p, rows * p)."""
        p = len(self.covariance)
        found = np.zeros((rows * p, rows * p))
        found[:p, :p] = self.covariance[: rows * p, : rows * p]
        for first in range(p, rows * p, p):
            before, now = slice(first - p, first), slice(first, first + p)
            found[:first, now] = found[:first, before] @ self.transition
            found[now, :first] = found[:first, now].T
            found[now, now] = found[now, before] @ self.transition + self.innovations
        return found

    def log_determinant(self, rows: int) -> float:
        first, later = (np.linalg.slogdet(each)[1] for each in (self.covariance, self.innovations))
        return float(first + (rows - 1) * later) if rows else 0.0


def fit_start(
    completed: Floats, seen: Bools, changes: Floats, offsets: SeriesOffsets | None
) -> Start:
    """Fit a first-order autoregression to a first completion, by ridge toward unrelated channels.

    ``changes`` are each channel's mean squared ones, as read. Interpolated cells are too smooth and
    too alike, so each channel keeps that share of its variance to itself.
    """
    before, after = completed[:-1], completed[1:]
    if offsets:
        is_real, follows = ~offsets.is_blank, ~(offsets.is_blank[:-1] | offsets.is_blank[1:])
        completed = completed[is_real]
        seen = seen[is_real]
        before = before[follows]
        after = after[follows]
    (n, p), alone = completed.shape, Start.apart(np.clip(1 - changes / 2, 0, 0.9999))
    if p == 1 or len(before) < p:
        return alone
    transition = ridge(before.T @ before, before.T @ after, _PRIOR_ROWS * p, alone.transition)
    misses = after - before @ transition
    own = np.diag(1.001 - seen.mean(axis=0)) @ alone.innovations
    covariance, innovations = (
        toward_diagonal(each.T @ each / len(each), p / (n + p)) + own
        for each in (completed, misses)
    )
    return Start(covariance + np.diag(1 - covariance.diagonal()).clip(0), transition, innovations)
