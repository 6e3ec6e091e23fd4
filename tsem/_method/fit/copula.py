"""How the errors of one gap hang together, beyond what the Gaussian says.

A draw's normal scores are a weighted sum of four paths, each standard normal in every cell: the
posterior's own, white noise, a smooth wander, and one offset for the whole gap. The squared weights
are the *shares*. Then one random scale for each gap makes all of it calm or rough, as in a t
copula. Neither step changes a cell's own distribution.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple, Self

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from tsem._base.arrays import Floats, Ints
from tsem._base.series_offsets import nearest_within
from tsem._method.distributions.predictive import Z50, Z90
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.noise import Mixing, Noise, Stream

PATHS = 4  # the posterior's, white noise, the wander and the offset
_KNOT_SPACING = 8  # steps: smooth from step to step, but forgotten within a long gap
_LOG_SDS = np.linspace(0, 1.3, 14)  # of a gap's scale; the last suits the heaviest tails
_LOG_SIZES = np.linspace(-12, 8, 401)  # of scaled normal scores, at which their cdf is tabled


class GapCells(NamedTuple):
    """Missing cells, each with the first row and the length of its gap."""

    rows: Ints
    channels: Ints
    firsts: Ints
    lengths: Ints

    @classmethod
    def of(cls, stretch: Stretch) -> Self:
        cells = rows, channels = np.nonzero(np.isnan(stretch.x))
        before, after = (
            own[cells] for own in nearest_within(~np.isnan(stretch.x), stretch.offsets)
        )
        return cls(rows, channels, np.minimum(before + 1, rows), after - before - 1)

    def take(self, cells: Ints) -> "GapCells":
        return GapCells._make(each[cells] for each in self)


def _knots(cells: GapCells) -> tuple[Floats, Ints, Ints]:
    """Give, (4, cells), the weights, rows and tables of the noise behind each cell's added paths.

    Those are white noise, the wander's two knots, and the offset. The wander goes straight from
    knot to knot. A knot's noise lies at the row of the one before it, so that nothing depends on
    where the gap ends.
    """
    rows, firsts = cells.rows, cells.firsts
    part = (rows - firsts) % _KNOT_SPACING
    latest, later, none = rows - part, part / _KNOT_SPACING, 0 * rows
    length = np.hypot(later, 1 - later)
    weights = np.array([none + 1, (1 - later) / length, later / length, none + 1])
    places = np.array([rows, np.maximum(latest - _KNOT_SPACING, firsts), latest, firsts])
    return weights, places, np.array([none, 2 + (latest > firsts), none + 3, none + 1])


def each_added_path(cells: GapCells, noise: Noise, stretch: Stretch) -> Floats:
    """Give the three paths apart, (cells, 3, draws), independent between channels."""
    (weights, places, tables), p = _knots(cells), stretch.x.shape[1]
    columns = (tables * p + cells.channels).ravel()
    white = noise.at(Stream.KNOTS, stretch, PATHS * p, places.ravel(), columns)
    parts = weights[..., None] * white.reshape(*weights.shape, len(noise.seeds))
    return np.stack([parts[0], parts[1] + parts[2], parts[3]], axis=1)


class AddedPaths(NamedTuple):
    """The weighted sum of the three paths that are not the posterior's."""

    weights: scipy.sparse.csr_array  # (cells, knots)
    knots: Mixing
    width: int  # of the table of noise

    @classmethod
    def of(cls, cells: GapCells, shares: Floats, root: Floats) -> Self:
        """Take ``shares`` (cells, 3). Across channels the paths are as correlated as ``root``."""
        (weights, places, tables), (rows, channels, _, _), p = _knots(cells), cells, len(root)
        weights = (weights * np.sqrt(shares.T[[0, 1, 1, 2]])).ravel()
        used, keys = np.flatnonzero(weights), ((places * PATHS + tables) * p + channels).ravel()
        keys, numbers = np.unique(keys[used], return_inverse=True)
        matrix = scipy.sparse.csr_array(
            (weights[used], (used % len(rows), numbers)), (len(rows), len(keys))
        )
        roots = scipy.sparse.csr_array(
            scipy.sparse.block_diag([scipy.sparse.csr_array(root)] * PATHS)
        )
        return cls(matrix, Mixing.of(roots[keys % (PATHS * p)], keys // (PATHS * p)), PATHS * p)

    def draw(self, noise: Noise, stretch: Stretch) -> Floats:
        white = noise.at(Stream.KNOTS, stretch, self.width, self.knots.rows, self.knots.columns)
        return np.asarray(self.weights @ (self.knots.matrix @ white))


@cache
def _scale_mixtures() -> tuple[Floats, Floats]:
    """Table a standard normal times a lognormal scale, for each of ``_LOG_SDS``.

    Give the normal scores of ``_LOG_SIZES``, and the ``Predictive.tail`` with the same ratio of
    the 90% interval to the 50% one.
    """
    nodes = np.linspace(-6, 6, 97)
    weights = np.exp(-(nodes**2) / 2) / np.exp(-(nodes**2) / 2).sum()
    beyond = ndtr(-np.exp(_LOG_SIZES[:, None] - _LOG_SDS[:, None, None] * nodes)) @ weights
    scores = -ndtri(np.maximum(beyond, 1e-15))
    logs = np.array([np.interp([Z50, Z90], each, _LOG_SIZES) for each in scores])
    return scores, (logs[:, 1] - logs[:, 0] - np.log(Z90 / Z50)) / (Z90 - Z50)


class GapScales(NamedTuple):
    """One random scale for each gap, as variable as its cells' tails are heavy."""

    cells: Ints  # those with heavy tails
    grades: Ints  # their places in ``_LOG_SDS``
    firsts: Ints  # the gaps' first rows; those that start together share their scale
    gaps: Ints  # each cell's place in ``firsts``

    @classmethod
    def of(cls, firsts: Ints, tails: Floats) -> Self:
        tabled = _scale_mixtures()[1]
        grades = np.searchsorted((tabled[1:] + tabled[:-1]) / 2, tails)
        cells = np.flatnonzero(grades)
        return cls(cells, grades[cells], *np.unique(firsts[cells], return_inverse=True))

    def apply(self, scores: Floats, noise: Noise, stretch: Stretch) -> None:
        """Scale the normal ``scores`` (cells, draws), and take normal scores again, in place."""
        table, own = _scale_mixtures()[0], scores[self.cells]
        places = noise.at(Stream.SCALES, stretch, 1, self.firsts, 0 * self.firsts)[self.gaps]
        places *= _LOG_SDS[self.grades, None]
        places += np.log(np.abs(own) + 1e-300) - _LOG_SIZES[0]
        places = (places / (_LOG_SIZES[1] - _LOG_SIZES[0])).clip(0, len(_LOG_SIZES) - 1.001)
        places += len(_LOG_SIZES) * self.grades[:, None]
        below = places.astype(np.int64)
        found = table.take(below) + (places - below) * np.diff(table.ravel()).take(below)
        scores[self.cells] = np.copysign(found, own)


class PathMixer(NamedTuple):
    """What makes a window's draws out of its posterior's paths."""

    own: Floats  # (m,): the weight of those paths
    added: Callable[[Noise, Stretch], Floats]
    size: int  # how much noise a draw of ``added`` takes
    scales: GapScales | None

    def apply(self, scores: Floats, noise: Noise, stretch: Stretch) -> None:
        """Change the normal ``scores`` (cells, draws) in place."""
        scores *= self.own[:, None]
        scores += self.added(noise, stretch)
        if self.scales:
            self.scales.apply(scores, noise, stretch)
