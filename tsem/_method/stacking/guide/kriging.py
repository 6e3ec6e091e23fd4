"""Carry what a guess misses at the readings into a gap, as a Gaussian process would."""

from dataclasses import dataclass

import numpy as np
import scipy

from tsem._base.arrays import Floats, Ints, median

_FADES = np.array([1.5, 6, 24, 100, 400])  # steps; a residual is a mix of these memories,
_ECHO_WIDTHS, _ECHO_FADES = (0.05, 0.17), np.array([1.5, 8])  # and of echoes each day: in days
_LEAST_NOISE = 0.02  # of the residual's variance
_WILDEST = 6  # times the median residual, beyond which one counts no more
_REACHES = np.array([0, 1, 2, 4, 7, 11, 16, 23, 32, 45, 64, 90, 128, 180, 256])  # readings
_ECHO_DAYS, _MOST_ECHOES = 2, 60  # on each side; readings


def _shapes(distances: Ints, day: float) -> Floats:
    steps = distances[:, None]
    shapes = [np.exp(-steps / _FADES)]
    for width in _ECHO_WIDTHS if day else ():
        bumps = np.exp(-((np.sin(np.pi * steps / day) / (np.pi * width)) ** 2))
        shapes.append(bumps * np.exp(-steps / (day * _ECHO_FADES)))
    return np.hstack(shapes)


@dataclass(frozen=True)
class Memory:
    """A residual's autocorrelation."""

    shares: Floats  # of each shape
    day: float  # in steps; 0 for no echoes
    limit: float  # on a residual's size

    def anchors(self, readings: Ints, gap: Ints) -> Ints:
        """Choose the readings on both sides from which the residual is carried into a gap."""
        place, span = np.searchsorted(readings, gap[0]), round(_ECHO_DAYS * self.day)
        reaches = np.union1d(_REACHES, np.arange(0, span, max(1, -(-span // _MOST_ECHOES))))
        chosen = np.concatenate([place - 1 - reaches, place + reaches])
        return np.asarray(readings[chosen[(chosen >= 0) & (chosen < len(readings))]])

    def carried(self, residuals: Floats, gaps: list[Ints], anchors: list[Ints]) -> list[Floats]:
        farthest = max(np.ptp(np.append(gap, own)) for gap, own in zip(gaps, anchors, strict=True))
        by_distance = _shapes(np.arange(farthest + 1), self.day) @ self.shares
        noise, found = max(1 - self.shares.sum(), _LEAST_NOISE), []
        for gap, near in zip(gaps, anchors, strict=True):
            among, across = (by_distance[np.abs(each[:, None] - near)] for each in (near, gap))
            known = residuals[near].clip(-self.limit, self.limit)
            found.append(across @ np.linalg.solve(among + noise * np.eye(len(near)), known))
        return found


def fit_memory(residuals: Floats, day: float) -> Memory:
    seen, size = ~np.isnan(residuals), scipy.fft.next_fast_len(2 * len(residuals), real=True)
    limit = _WILDEST * max(median(np.abs(residuals[seen])), float(residuals[seen].std()) / 2)
    sums, pairs = (
        scipy.fft.irfft(np.abs(scipy.fft.rfft(each, size)) ** 2, size)
        for each in (np.nan_to_num(residuals).clip(-limit, limit), seen.astype(float))
    )
    lags, covariance = np.arange(1, min(len(residuals) // 8, 1000)), sums / np.maximum(pairs, 1)
    weights = lags**-0.5 * (pairs[lags] > 0.5)
    target = weights * covariance[lags] / (covariance[0] + 1e-300)
    return Memory(scipy.optimize.nnls(weights[:, None] * _shapes(lags, day), target)[0], day, limit)
