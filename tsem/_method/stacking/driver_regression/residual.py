"""Krige a regression's residuals into a gap, by a Gaussian process."""

from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints, median
from tsem._method.stacking.gaussian_process.covariance import GaussianProcess, Places, fit_process
from tsem._method.stacking.gaussian_process.kernels import usual_kernels

_WILDEST = 6  # times the median residual, beyond which one counts no more
# Readings; far ones tell alike.
_REACHES = np.array([0, 1, 2, 4, 7, 11, 16, 23, 32, 45, 64, 90, 128, 180, 256])
_NEARBY_DAYS, _MOST_NEARBY = 2, 60  # on each side; readings
_SAMPLES, _FEWEST_SAMPLES = 24, 8  # for all regressions, and for each; they cost most of the fit


def _places(rows: Ints, is_off: Bools) -> Places:
    return Places(rows, np.zeros_like(rows), is_off[rows])


def _around(readings: Ints, place: int, day: float, most: int) -> Ints:
    span = round(_NEARBY_DAYS * day)
    reaches = np.union1d(_REACHES, np.arange(0, span, max(1, -(-span // most))))
    chosen = np.concatenate([place - 1 - reaches, place + reaches])
    return np.asarray(readings[chosen[(chosen >= 0) & (chosen < len(readings))]])


@dataclass(frozen=True)
class Residual:
    process: GaussianProcess
    day: float  # in rows; 0 for no periodic kernels
    limit: float  # on its size

    def anchors(self, readings: Ints, gap: Ints) -> Ints:
        """Choose the readings on both sides from which the residual is carried into a gap."""
        return _around(readings, int(np.searchsorted(readings, gap[0])), self.day, _MOST_NEARBY)

    def carried(
        self, residuals: Floats, is_off: Bools, gaps: list[Ints], anchors: list[Ints]
    ) -> list[Floats]:
        known = residuals.clip(-self.limit, self.limit)
        tasks = [
            (_places(gap, is_off), _places(near, is_off), known[near])
            for gap, near in zip(gaps, anchors, strict=True)
        ]
        return list(self.process.given(tasks))


def fit_residual(residuals: Floats, is_off: Bools, day: float, regressions: int) -> Residual:
    """Fit to the readings that gaps all over the record would be filled from."""
    rows = np.flatnonzero(~np.isnan(residuals))
    limit = _WILDEST * max(median(np.abs(residuals[rows])), float(residuals[rows].std()) / 2)
    known, count = residuals.clip(-limit, limit), max(_SAMPLES // regressions, _FEWEST_SAMPLES)
    places = np.linspace(0, len(rows), count + 2)[1:-1]
    samples = [_around(rows, int(place), day, _MOST_NEARBY // 2) for place in places]
    process = fit_process(
        usual_kernels([day] if day else [], day),
        [(_places(own, is_off), known[own]) for own in samples],
        1,
    )
    return Residual(process, day, limit)
