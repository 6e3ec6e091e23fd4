"""A Gaussian process for several channels: the linear model of coregionalisation.

Channel i at time s and channel j at time t have the covariance Σ_k W_k[i, j] f_k(|s − t|).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from tsem._base.arrays import Bools, Floats, Ints
from tsem._method.stacking.gaussian_process.kernels import Kernel

_STEPS = 12  # Stopping this early keeps a few readings from choosing one kernel alone.
_JITTER = 1e-7  # of a variance; smooth kernels are nearly singular
_APART = 20  # readings' worth of belief that channels are unrelated


class Places(NamedTuple):
    """Where some cells lie."""

    steps: Ints
    channels: Ints
    is_off: Bools  # on a weekend or a holiday

    def take(self, cells: Ints | slice) -> "Places":
        return Places._make(each[cells] for each in self)


Task = tuple[Places, Places, Floats]  # the cells wanted, those read, and their values


def _pairs(own: Places, other: Places, p: int) -> Ints:
    """Number all pairs of cells by their distance, by unlike days, and by their channels."""
    found = np.abs(2 * own.steps[:, None] - 2 * other.steps)
    found += own.is_off[:, None] != other.is_off
    return np.asarray(found if p == 1 else (found * p + own.channels[:, None]) * p + other.channels)


def _table(kernels: Sequence[Kernel], farthest: int) -> Floats:
    """Give each kernel at each distance, for like days, then unlike: (kernels, 2 * distances)."""
    distances = np.arange(farthest + 1.0)
    table = np.repeat([kernel.at(distances) for kernel in kernels], 2, axis=1)
    table[[kernel.needs_like_days for kernel in kernels], 1::2] = 0
    return table


def _root(matrix: Floats) -> Floats:
    matrix.flat[:: len(matrix) + 1] *= 1 + _JITTER
    root, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the Gaussian process's covariance is singular")
    return np.asarray(root)


@dataclass(frozen=True)
class GaussianProcess:
    kernels: tuple[Kernel, ...]
    weights: Floats  # (kernels, p, p): the W_k

    def given(self, tasks: Sequence[Task], *, with_variance: bool = False) -> Iterator[Floats]:
        """Yield the wanted cells' means K_wr K_rr⁻¹ y, given the readings y.

        ``with_variance`` adds a second row, the diagonal of K_ww − K_wr K_rr⁻¹ K_rw.
        """
        farthest = max(np.ptp(np.append(wanted.steps, read.steps)) for wanted, read, _ in tasks)
        p = self.weights.shape[1]
        by_pair = _table(self.kernels, int(farthest)).T @ self.weights.reshape(-1, p * p)
        for wanted, read, values in tasks:
            across = by_pair.take(_pairs(wanted, read, p))
            own = by_pair[0, wanted.channels * (p + 1)]
            if not len(values):
                yield np.array([0 * own, own]) if with_variance else 0 * own
                continue
            root = _root(by_pair.take(_pairs(read, read, p)))
            means = across @ lapack.dpotrs(root, values, 1)[0]
            if with_variance:
                means = np.array([means, own - (lapack.dtrtrs(root, across.T, 1)[0] ** 2).sum(0)])
            yield means


def _power(matrices: Floats, power: float) -> Floats:
    sizes, axes = np.linalg.eigh(matrices)
    sizes = np.maximum(sizes, 1e-12 * sizes[:, -1:] + 1e-150)
    return np.asarray(axes * sizes[:, None] ** power @ axes.swapaxes(1, 2))


def fit_process(
    kernels: tuple[Kernel, ...], samples: Sequence[tuple[Places, Floats]], p: int
) -> GaussianProcess:
    """Raise the likelihood of independent samples, such as parts of a series, or many series.

    These are the MM steps for variance components of Zhou, Hu, Zhou and Lange (2019). With
    a = K⁻¹y, each multiplies a kernel F's weight by (aᵀ F a) / tr(K⁻¹ F), or for several channels
    by the matrix form of that.
    """
    table = _table(kernels, max(int(np.ptp(places.steps)) for places, _ in samples))
    pairs = [_pairs(places, places, p) for places, _ in samples]
    size = np.mean(np.concatenate([values for _, values in samples]) ** 2) + 1e-12
    weights = np.tile(np.eye(p) * size / len(kernels), (len(kernels), 1, 1))
    for _ in range(_STEPS):
        by_pair = table.T @ weights.reshape(-1, p * p)
        sums = np.zeros((2, by_pair.size))
        for own, (_, values) in zip(pairs, samples, strict=True):
            half = lapack.dpotri(_root(by_pair.take(own)), lower=True, overwrite_c=True)[0].T
            half.flat[:: len(half) + 1] /= 2
            solved = half @ values + values @ half
            sums[0] += np.bincount(own.ravel(), np.outer(solved, solved / 2).ravel(), by_pair.size)
            sums[1] += np.bincount(own.ravel(), half.ravel(), by_pair.size)
        found = (table @ sums.reshape(2, -1, p * p)).reshape(2, -1, p, p)
        seen, expected = found + found.swapaxes(2, 3) + 1e-9 / size * np.eye(p)
        root, inverse = _power(expected, 0.5), _power(expected, -0.5)
        change = inverse @ _power(root @ seen @ root, 0.5) @ inverse
        weights = change @ weights @ change
    rows = sum(len(values) for _, values in samples) / p
    return GaussianProcess(kernels, weights * np.where(np.eye(p), 1, rows / (rows + _APART)))
