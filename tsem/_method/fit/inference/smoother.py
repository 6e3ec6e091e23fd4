"""The joint model's E-step: all missing cells conditioned on all readings at once."""

from functools import cached_property

import numpy as np

from tsem._base.arrays import Floats, add_at, require_finite
from tsem._base.runtime import step_done
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.dynamics import Dynamics
from tsem._method.fit.inference.banded import BandedMatrix
from tsem._method.fit.inference.censoring import LimitFactors
from tsem._method.fit.inference.holes import Holes
from tsem._method.fit.inference.precision import precision

_MOST_ROUNDS, _MATCHED = 20, 0.1  # for the factors of censored cells; sds


class Smoother:
    """The exact conditional distribution of a stretch's missing cells, or with limits a near one.

    ``scale`` (n, p) multiplies each row's innovations. Take draws before asking for variances,
    which overwrite the factor.
    """

    def __init__(self, stretch: Stretch, dynamics: Dynamics, scale: Floats | None = None) -> None:
        if stretch.lineup:  # Its blank rows are padding, and follow from nothing before them.
            scale = np.ones(stretch.x.shape) if scale is None else scale.copy()
            scale[stretch.lineup.is_blank] = np.inf
        self.stretch, self.dynamics, self._scale = stretch, dynamics, scale
        holes = stretch.kept.of(Holes)
        if holes is None or tuple(holes.shifts) != dynamics.shifts:
            holes = stretch.kept.put(Holes(stretch, dynamics.shifts))
        self._holes = holes
        self._censored = np.zeros(0, dtype=np.int64)  # their numbers among the missing cells
        self._factors = LimitFactors(np.zeros(0), np.zeros(0))
        if stretch.limits is not None:
            self._match_factors()
        self._solve()
        step_done()

    def _solve(self) -> None:
        dynamics, censored = self.dynamics, self._censored
        self._band = precision(self._holes, dynamics, dynamics.phases(self.stretch), self._scale)
        self._band.add_entries(censored, censored, self._factors.precision)
        self._log_determinant = self._band.factor()
        self.padded = np.where(self._holes.missing, 0.0, dynamics.pad(self.stretch.x, 0.0))
        pull, misfit_at_zero = self._pull(dynamics)
        pull[censored] += self._factors.pull
        halfway = self._band.solve_lower(pull)
        self.padded.put(self._holes.places, self._band.solve_upper(halfway))
        self._misfit = misfit_at_zero - halfway @ halfway
        require_finite(self.padded)

    def _match_factors(self) -> None:
        cells = self.stretch.censored
        self._censored = np.flatnonzero(self.dynamics.pad(cells, 0.0).take(self._holes.places))
        self._factors = LimitFactors(*np.zeros((2, len(self._censored))))
        for _ in range(_MOST_ROUNDS if len(self._censored) else 0):
            self._solve()
            self._band.invert()
            moments = self.mean[cells], self._band.diagonal()[self._censored]
            self._factors, miss = self._factors.improved(*moments, self.stretch.limits_at(cells))
            if miss < _MATCHED:
                break

    def beliefs(self) -> tuple[Floats, Floats]:
        """Give the means and variances, those of a censored cell as if it had no limits itself."""
        if not len(self._censored):
            return self.mean, self.variance()
        mean, variance, cells = self.mean.copy(), self.variance(), self.stretch.censored
        mean[cells], variance[cells] = self._factors.taken_from(mean[cells], variance[cells])
        return mean, variance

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
        real = ~self.stretch.lineup.is_blank if self.stretch.lineup else slice(None)
        twice = self._misfit + self._log_determinant + np.log(2 * np.pi) * readings
        twice += len(self._holes.starts) * dynamics.start.log_determinant(dynamics.reach)
        twice -= 2 * by_layer[dynamics.phases(self.stretch)[real]].sum()
        if self._scale is not None:
            twice += 2 * np.log(self._scale[real]).sum()
        if len(self._censored):
            cells = self.stretch.censored
            moments = self.mean[cells], self.variance()[cells]
            twice -= 2 * self._factors.log_scale(*moments, self.stretch.limits_at(cells))
        return float(-twice / 2)
