"""The joint model's E-step: all missing cells conditioned on all readings at once."""

from functools import cached_property

import numpy as np

from tsem._base.arrays import Floats, add_at, require_finite
from tsem._base.runtime import step_done
from tsem._em.banded import BandedMatrix
from tsem._em.dynamics import Dynamics
from tsem._em.holes import Holes
from tsem._em.precision import precision
from tsem._em.stretch import Stretch


class Smoother:
    """The exact conditional distribution of a stretch's missing cells.

    ``scale`` (n, p) multiplies each row's innovations. Take draws before asking for variances,
    which overwrite the factor.
    """

    def __init__(self, stretch: Stretch, dynamics: Dynamics, scale: Floats | None = None) -> None:
        self.stretch, self.dynamics, self._scale = stretch, dynamics, scale
        self._holes = stretch.kept(
            f"holes {dynamics.lags}", lambda: Holes(stretch, dynamics.shifts)
        )
        self._band = precision(self._holes, dynamics, dynamics.phases(stretch), scale)
        self._log_determinant = self._band.factor()
        self.padded = np.where(self._holes.missing, 0.0, dynamics.pad(stretch.x, 0.0))
        pull, misfit_at_zero = self._pull(dynamics)
        halfway = self._band.solve_lower(pull)
        self.padded.put(self._holes.places, self._band.solve_upper(halfway))
        self._misfit = misfit_at_zero - halfway @ halfway
        require_finite(self.padded)
        step_done()

    @property
    def mean(self) -> Floats:
        return self.padded[self.dynamics.reach :]

    @cached_property
    def residuals(self) -> Floats:
        return self.dynamics.residuals(self.padded, self.stretch)

    def _pull(self, dynamics: Dynamics) -> tuple[Floats, float]:
        """At ``self.padded``, the log-density's slope for each missing cell, and the misfit."""
        residuals, pull = dynamics.residuals(self.padded, self.stretch), np.zeros(self.padded.size)
        misfit = 0.0
        for k, rows in dynamics.layers(self.stretch).chunks:
            scale = 1.0 if self._scale is None else self._scale.take(rows, axis=0)
            whitened = (residuals.take(rows, axis=0) / scale).dot(dynamics.whiteners[k])
            misfit += np.vdot(whitened, whitened)
            weighted = whitened.dot(dynamics.whiteners[k].T) / scale
            places = self._holes.p * rows[:, None] + self._holes.offsets
            add_at(pull, places, weighted.dot(dynamics.filters[k, : dynamics.width].T))
        return -pull[self._holes.places], misfit

    def _spread_out(self, by_cell: Floats) -> Floats:
        """Put values of the missing cells (m, ...) in their places (n, p, ...)."""
        full = np.zeros((self.padded.size, *by_cell.shape[1:]))
        full[self._holes.places] = by_cell
        return full.reshape(*self.padded.shape, *by_cell.shape[1:])[self.dynamics.reach :]

    def deviations(self, noise: Floats) -> Floats:
        """Turn white noise (n, p, draws) into whole paths' departures from the mean."""
        # The padding comes first in time, so its own noise reaches no real row.
        padded = self.dynamics.pad(noise, 0.0).reshape(self.padded.size, -1)
        return self._spread_out(self._band.solve_upper(padded[self._holes.places]))

    def shifts_under(self, others: list[Dynamics]) -> Floats:
        """How the mean moves, to first order, under each of some nearby models (n, p, models)."""
        here, *there = (self._pull(each)[0] for each in (self.dynamics, *others))
        changes = np.column_stack(there) - here[:, None]
        return self._spread_out(self._band.solve_upper(self._band.solve_lower(changes)))

    @cached_property
    def _covariance(self) -> BandedMatrix:
        band = self._band
        del self._band
        band.invert()
        require_finite(band.diagonal())
        return band

    def variance(self) -> Floats:
        return self._spread_out(self._covariance.diagonal())

    @cached_property
    def spread(self) -> Floats:
        """The conditional covariances of the lag matrix's counted rows, summed (width, width)."""
        return self._holes.summed_over_rows(self._covariance)

    def loglik(self) -> float:
        """The log-density of the stretch's readings."""
        dynamics, readings = self.dynamics, self.padded.size - len(self._holes.places)
        by_layer = np.log(dynamics.whiteners.diagonal(axis1=1, axis2=2)).sum(axis=1)
        twice = self._misfit + self._log_determinant + dynamics.start_log_determinant
        twice += np.log(2 * np.pi) * readings - 2 * by_layer[dynamics.phases(self.stretch)].sum()
        if self._scale is not None:
            twice += 2 * np.log(self._scale).sum()
        return float(-twice / 2)
