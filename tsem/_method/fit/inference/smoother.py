"""The joint model's E-step: all missing cells conditioned on all readings at once."""

from functools import cached_property

import numpy as np

from tsem._base.arrays import Bools, Floats, add_at, cell_numbers, require_finite
from tsem._base.runtime import step_done
from tsem._method.extend.stretch import Stretch, lagged, rows_by_layer
from tsem._method.fit.dynamics import Dynamics
from tsem._method.fit.inference.banded import BandedMatrix
from tsem._method.fit.inference.censoring import LimitFactors
from tsem._method.fit.inference.missing_cells import MissingCells
from tsem._method.fit.inference.precision import precision
from tsem._method.fit.noise import White

# Expectation propagation stops once all moments match within so many sds, which is soon.
_MOST_ROUNDS, _MATCHED = 20, 0.1
_LARGEST_KEPT = 4_000_000  # entries, or 32 MB; a larger factor is rebuilt rather than copied


class Smoother:
    """The conditional distribution of a stretch's m missing cells, in information form.

    The log-density of a vector autoregression is quadratic, so these cells are N(Q⁻¹g, Q⁻¹). Here
    g is its gradient where they are 0, and the precision Q = LLᵀ is banded. That equals a Kalman
    smoother. It is exact, but that censored cells enter by expectation propagation.

    ``scale`` (n, p) multiplies each row's innovations. The rows before the first are missing too.
    They are the *padding*, and their cells come first in Q.
    """

    def __init__(
        self,
        stretch: Stretch,
        dynamics: Dynamics,
        scale: Floats | None = None,
        cells: MissingCells | None = None,
    ) -> None:
        if stretch.offsets:  # Its blank rows are padding, and follow from nothing before them.
            scale = np.ones(stretch.x.shape) if scale is None else scale.copy()
            scale[stretch.offsets.is_blank] = np.inf
        self.stretch, self.dynamics, self._scale = stretch, dynamics, scale
        self._cells = cells or MissingCells(stretch, dynamics.shifts)
        self._layers, self._padding = dynamics.phases(stretch), dynamics.reach * self._cells.p
        self._censored = self._padding + np.flatnonzero(stretch.censored[np.isnan(stretch.x)])
        self._factors = LimitFactors(*np.zeros((2, len(self._censored))))
        self.padded = np.where(self._cells.missing, 0.0, dynamics.pad(stretch.x, 0.0))
        at_zero = self._gradients(self.padded, stretch.terms, [dynamics], self._cells.missing)
        for _ in range(_MOST_ROUNDS if len(self._censored) else 0):
            self._solve(*at_zero)
            moments = self.mean[stretch.censored], self._inverse().diagonal()[self._censored]
            limits = stretch.limits_at(stretch.censored)
            self._factors, miss = self._factors.improved(*moments, limits)
            if miss < _MATCHED:
                break
        self._solve(*at_zero)
        step_done()

    @cached_property
    def _factor(self) -> BandedMatrix:
        """L. It is built here, and again if ``_inverse`` has taken its place."""
        matrix = precision(self._cells, self.dynamics, self._layers, self._scale)
        matrix.add_entries(self._censored, self._censored, self._factors.precision)
        self._log_determinant = matrix.factor()
        return matrix

    def _inverse(self, keep_factor: bool = False) -> BandedMatrix:
        """Give the entries of Q⁻¹ inside the band."""
        matrix = self._factor.copy() if keep_factor else self._factor
        if not keep_factor:
            del self._factor
        matrix.invert()
        self._variances = matrix.diagonal()
        require_finite(self._variances)
        return matrix

    def _solve(self, gradients: Floats, sum_of_squares: float) -> None:
        gradient = gradients[0].copy()
        gradient[self._censored] += self._factors.natural_mean
        halfway = self._factor.solve_lower(gradient)
        self.padded.put(self._cells.places, self._factor.solve_upper(halfway))
        self._sum_of_squares = sum_of_squares - halfway @ halfway
        self._variances = np.zeros(0)  # not yet known
        require_finite(self.padded)

    def _gradients(
        self, padded: Floats, terms: Floats, models: list[Dynamics], wanted: Bools
    ) -> tuple[Floats, float]:
        """Differentiate each model's log-density at ``padded``, (models, wanted cells).

        Also give the sum of the squared whitened residuals.
        """
        numbers, width, total = cell_numbers(wanted), self.dynamics.width, 0.0
        gradients, shifts = np.zeros((len(models), wanted.sum())), self.dynamics.shifts
        for k, rows in rows_by_layer(self._layers):
            scale = 1.0 if self._scale is None else self._scale.take(rows, axis=0)
            table, own = lagged(padded, rows + self.dynamics.reach, shifts), terms.take(rows, 0)
            entries = np.flatnonzero(lagged(wanted, rows + self.dynamics.reach, shifts))
            places = lagged(numbers, rows + self.dynamics.reach, shifts).take(entries)
            for gradient, model in zip(gradients, models, strict=True):
                filters, whitener = model.filters[k], model.whiteners[k]
                residuals = table.dot(filters[:width]) + own.dot(filters[width:])
                whitened = (residuals / scale).dot(whitener)
                total += np.vdot(whitened, whitened)
                weighted = whitened.dot(-whitener.T) / scale
                add_at(gradient, places, weighted.dot(filters[:width].T).take(entries))
        return gradients, total

    def _in_places(self, by_cell: Floats) -> Floats:
        """Put values of the missing cells (m, ...) in their places (n, p, ...)."""
        full = np.zeros((*self.stretch.x.shape, *by_cell.shape[1:]))
        full[np.isnan(self.stretch.x)] = by_cell
        return full

    def _with_padding(self, by_cell: Floats) -> Floats:
        return np.concatenate([np.zeros((self._padding, *by_cell.shape[1:])), by_cell])

    @property
    def mean(self) -> Floats:
        return self.padded[self.dynamics.reach :]

    @cached_property
    def residuals(self) -> Floats:
        return self.dynamics.residuals(self.padded, self.stretch)

    def variance(self) -> Floats:
        if not len(self._variances):
            self._inverse(keep_factor=self._factor.table.size <= _LARGEST_KEPT)
        return self._in_places(self._variances[self._padding :])

    def marginals(self) -> tuple[Floats, Floats]:
        """Give the means and variances (n, p). A censored cell has its cavity distribution's."""
        if not len(self._censored):
            return self.mean, self.variance()
        mean, variance, cells = self.mean.copy(), self.variance(), self.stretch.censored
        mean[cells], variance[cells] = self._factors.cavity(mean[cells], variance[cells])
        return mean, variance

    @cached_property
    def summed_covariance(self) -> Floats:
        """The conditional covariances of the lag matrix's counted rows, summed (width, width)."""
        return self._cells.summed_over_rows(self._inverse())

    def colour(self, white: White) -> Floats:
        """Turn white noise z into deviations L⁻ᵀz from the mean, (m, draws)."""
        # The padding comes first in time, so its own noise would reach no real row.
        noise = self._with_padding(white(*np.nonzero(np.isnan(self.stretch.x))))
        return self._factor.solve_upper(noise)[self._padding :]

    def colour_transposed(self, vectors: Floats) -> Floats:
        """Apply the transpose of ``colour`` to ``vectors`` (m, k), and give (n, p, k)."""
        solved = self._factor.solve_lower(self._with_padding(vectors))
        return self._in_places(solved[self._padding :])

    def weights(self, row: int, channel: int) -> Floats:
        """Give the readings' weights in a cell's mean: -Q_om Q⁻¹e, for its unit vector e."""
        missing, (column, found) = self._cells.missing, np.zeros((2, *self.padded.shape))
        unit = 1.0 * (self._cells.places == self._padding + row * self._cells.p + channel)
        column[missing] = self._factor.solve_upper(self._factor.solve_lower(unit))
        (found[~missing],), _ = self._gradients(
            column, 0 * self.stretch.terms, [self.dynamics], ~missing
        )
        return np.asarray(found[self.dynamics.reach :])

    def mean_changes(self, others: list[Dynamics]) -> Floats:
        """Say how the mean moves under each of some nearby models, by a Newton step (m, models)."""
        models = [self.dynamics, *others]
        found = self._gradients(self.padded, self.stretch.terms, models, self._cells.missing)[0]
        changes = np.ascontiguousarray((found[1:] - found[0]).T)
        return self._factor.solve_upper(self._factor.solve_lower(changes))[self._padding :]

    def loglik(self) -> float:
        """The log-density of the stretch's readings, with the log probability of the limits."""
        dynamics, readings = self.dynamics, self.padded.size - len(self._cells.places)
        by_layer = np.log(dynamics.whiteners.diagonal(axis1=1, axis2=2)).sum(axis=1)
        real = ~self.stretch.offsets.is_blank if self.stretch.offsets else slice(None)
        twice = self._sum_of_squares + self._log_determinant + np.log(2 * np.pi) * readings
        twice += len(self._cells.starts) * dynamics.start.log_determinant(dynamics.reach)
        twice -= 2 * by_layer[self._layers[real]].sum()
        if self._scale is not None:
            twice += 2 * np.log(self._scale[real]).sum()
        if len(self._censored):
            cells = self.stretch.censored
            moments = self.mean[cells], self.variance()[cells]
            twice -= 2 * self._factors.log_scale(*moments, self.stretch.limits_at(cells))
        return float(-twice / 2)
