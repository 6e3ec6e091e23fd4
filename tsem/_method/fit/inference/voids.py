"""Deep in a void, where no column is read for very long, there is nothing to solve.

The mean runs free there, and the variance has settled into its cycle. So the smoother gets a
stretch without the voids' middles.
"""

from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Floats, Ints
from tsem._method.extend.stretch import Stretch, rows_by_layer
from tsem._method.fit.dynamics import Dynamics
from tsem._method.fit.inference.smoother import Smoother

_SHORTEST = 2000  # rows; a shorter void is solved in no time
_FORGOTTEN = 1e-4  # what is left of a reading's effect, which is then far under its rounding
_PROBED_AT_ONCE = 64  # rows between two looks, which would otherwise cost more than the rows


class Void(NamedTuple):
    """Rows in order. Those from ``cut`` to ``resumed`` are left out."""

    settled: int  # From here on the readings before the void are forgotten.
    cut: int  # one cycle later
    resumed: int
    trusted: int  # From here on the cut is forgotten.


def _run_free(padded: Floats, forced: Floats, layers: Ints, dynamics: Dynamics) -> None:
    """Continue the first ``dynamics.reach`` rows of ``padded``, in place."""
    reach, p = dynamics.reach, padded.shape[1]
    on_lags = list(np.ascontiguousarray(dynamics.coefficients[:, : dynamics.width - p]))
    lagged = (p * (reach - np.array(dynamics.lags, int))[:, None] + np.arange(p)).ravel()
    flat, padded[reach:] = padded.reshape(-1), forced
    for t, (row, layer) in enumerate(zip(padded[reach:], layers.tolist(), strict=True)):
        row += flat[t * p :].take(lagged).dot(on_lags[layer])


def _decay_time(dynamics: Dynamics, layers: Ints) -> int | None:
    """Count the rows in which a disturbance dies away, if it does so within these."""
    reach, p = dynamics.reach, dynamics.innovations.shape[1]
    state = np.random.default_rng(0).standard_normal((reach, p))
    for first in range(0, len(layers), _PROBED_AT_ONCE):
        own = layers[first : first + _PROBED_AT_ONCE]
        padded = np.vstack([state, still := np.zeros((len(own), p))])
        _run_free(padded, still, own, dynamics)
        state = padded[len(own) :]
        if not _FORGOTTEN < (left := np.abs(state).max(initial=0)) < 1 / _FORGOTTEN:
            return first + len(own) + reach if left <= _FORGOTTEN else None
    return None


def find_voids(stretch: Stretch, dynamics: Dynamics, is_cyclic: bool) -> list[Void]:
    """``is_cyclic`` tells that the innovations change through the main cycle."""
    if stretch.offsets or len(stretch.x) < _SHORTEST:
        return []
    starts, lengths = stretch.blackouts
    voids = []
    for start, stop in np.column_stack([starts, starts + lengths])[lengths >= _SHORTEST].tolist():
        turns = np.cumsum(np.diff(stretch.phase[start:stop]) % 1)
        cycle = int(np.searchsorted(turns, 1)) + 1 if is_cyclic else 1
        room = max(stop - start - cycle, 0) // 4
        if decay_time := _decay_time(dynamics, dynamics.phases(stretch)[start : start + room]):
            voids.append(
                Void(
                    start + decay_time,
                    start + decay_time + cycle,
                    stop - 2 * decay_time,
                    stop - decay_time,
                )
            )
    return voids


class Abridged:
    """Answers as a ``Smoother`` of the whole stretch would."""

    def __init__(
        self, stretch: Stretch, dynamics: Dynamics, scale: Floats | None, voids: list[Void]
    ) -> None:
        is_kept = np.ones(len(stretch.x), dtype=bool)
        for void in voids:
            is_kept[void.cut : void.resumed] = False
        self._kept, self._voids = np.flatnonzero(is_kept), voids
        self._stretch, self._dynamics, self._scale = stretch, dynamics, scale
        self._smoother = Smoother(
            stretch.take(self._kept), dynamics, None if scale is None else scale[self._kept]
        )
        self.mean = self._unabridged(self._smoother.mean)
        self.residuals = self._unabridged(self._smoother.residuals)
        for void in voids:
            rows = slice(void.cut, void.trusted)
            terms, layers = stretch.terms[rows], dynamics.phases(stretch)[rows]
            forced = np.empty_like(self.mean[rows])
            for k, own in rows_by_layer(layers):
                forced[own] = terms[own] @ dynamics.coefficients[k, -terms.shape[1] :]
            _run_free(self.mean[void.cut - dynamics.reach : void.trusted], forced, layers, dynamics)

    def _unabridged(self, values: Floats) -> Floats:
        full = np.zeros(self._stretch.x.shape)
        full[self._kept] = values
        return full

    def marginals(self) -> tuple[Floats, Floats]:
        """A row in a void has the variance of the settled one at its phase, at its own scale."""
        mean, variance = map(self._unabridged, self._smoother.marginals())
        phase, layers = self._stretch.phase, self._dynamics.phases(self._stretch)
        sizes = self._dynamics.innovations.diagonal(axis1=1, axis2=2)[layers]
        sizes = sizes if self._scale is None else sizes * self._scale**2
        for void in self._voids:
            rows = slice(void.cut, void.trusted)
            settled = void.settled + np.argsort(phase[void.settled : void.cut])
            alike = settled.take(np.searchsorted(phase[settled], phase[rows] - 1e-9), mode="wrap")
            mean[rows] = self.mean[rows]
            variance[rows] = variance[alike] * sizes[rows] / sizes[alike]
        return mean, variance
