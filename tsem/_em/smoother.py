"""The joint model's E-step: all missing cells conditioned on all readings at once."""

from functools import cached_property

import numpy as np

from tsem._base.arrays import Floats
from tsem._base.runtime import step_done
from tsem._em.banded import BandedMatrix
from tsem._em.dynamics import Dynamics
from tsem._em.precision import holes_of, precision
from tsem._em.stretch import Stretch


class Smoother:
    """The exact conditional distribution of a stretch's missing cells.

    ``scale`` (n, p) multiplies each row's innovations. Take draws before asking for variances,
    which overwrite the factor.
    """

    def __init__(self, stretch: Stretch, dynamics: Dynamics, scale: Floats | None = None) -> None:
        self.stretch, self.dynamics, self._scale = stretch, dynamics, scale
        self._holes = holes_of(stretch, dynamics)
        self._band = precision(self._holes, dynamics, dynamics.phases(stretch), scale)
        self._log_determinant = self._band.factor()
        self.padded = dynamics.pad(np.nan_to_num(stretch.x), 0.0)
        self.padded.flat[self._holes.places] = self._solve(self._pull(dynamics))
        step_done()

    @property
    def mean(self) -> Floats:
        return self.padded[self.dynamics.reach :]

    @cached_property
    def residuals(self) -> Floats:
        return self.dynamics.residuals(self.padded, self.stretch)

    def _pull(self, dynamics: Dynamics) -> Floats:
        """The slope of the log-density at ``self.padded``, for each missing cell."""
        p, reach = self.stretch.x.shape[1], dynamics.reach
        residuals, pull = dynamics.residuals(self.padded, self.stretch), np.zeros(self.padded.size)
        offsets = (np.arange(p) + p * (reach - np.array(dynamics.shifts))[:, None]).ravel()
        for k, rows in dynamics.phase_rows(self.stretch):
            scale = 1.0 if self._scale is None else self._scale[rows]
            weighted = (
                residuals[rows] / scale @ dynamics.whiteners[k] @ dynamics.whiteners[k].T / scale
            )
            np.subtract.at(
                pull,
                (p * rows[:, None] + offsets).ravel(),
                (weighted @ dynamics.filters[k, : dynamics.width].T).ravel(),
            )
        return pull[self._holes.places]

    def _solve(self, pull: Floats) -> Floats:
        return self._band.solve_upper(self._band.solve_lower(pull))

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
        here = self._pull(self.dynamics)
        return self._spread_out(
            self._solve(np.column_stack([self._pull(other) - here for other in others]))
        )

    @cached_property
    def _covariance(self) -> BandedMatrix:
        band = self._band
        del self._band
        band.invert()
        return band

    def variance(self) -> Floats:
        return self._spread_out(self._covariance.diagonal())

    @cached_property
    def spread(self) -> Floats:
        """The conditional covariances of the lag matrix's counted rows, summed (width, width).

        A pair of cells shows up in every row that has both among its lags. So the covariances are
        summed once by the pair's distance, keeping apart the times near the counted rows' ends.
        """
        holes, shifts, reach = self._holes, np.array(self.dynamics.shifts), self.dynamics.reach
        p = self.stretch.x.shape[1]
        shown = np.pad(self.stretch.counted, reach)[np.arange(len(self.padded))[:, None] + shifts]
        inner = shown.all(axis=1) | ~shown.any(axis=1)
        kinds = np.where(inner, shown[:, 0], 1 + np.cumsum(~inner))
        shown_by_kind = np.vstack([np.zeros(len(shifts)), np.ones(len(shifts)), shown[~inner]])
        span = (reach + 1) * p
        sums = np.zeros((len(shown_by_kind), p, span + 1))
        starts = (kinds[holes.times] * p + holes.columns) * (span + 1)
        for cells, covariances in self._covariance.rows():
            later = (
                holes.places[cells.start :][: covariances.shape[1]] - p * holes.times[cells, None]
            )
            later[(later < 0) | (later > span)] = span  # a place that is never read
            np.add.at(sums.ravel(), (starts[cells, None] + later).ravel(), covariances.ravel())
        by_shift = np.tensordot(shown_by_kind.T, sums[:, :, :-1], 1).reshape(
            len(shifts), p, reach + 1, p
        )
        total = np.zeros((len(shifts), p, len(shifts), p))
        for a, shift in enumerate(shifts):
            total[a, :, : a + 1] = by_shift[a][:, shift - shifts[: a + 1]]
            total[a, :, a] = by_shift[a][:, 0].T  # Within one time, only later columns were seen.
        lower = np.tril(total.reshape(len(shifts) * p, -1))
        return lower + np.tril(lower, -1).T

    def loglik(self) -> float:
        """The log-density of the stretch's readings."""
        dynamics = self.dynamics
        scale = np.ones_like(self.residuals) if self._scale is None else self._scale
        scaled = self.residuals / scale
        twice = (
            self._log_determinant
            + 2 * np.log(scale).sum()
            + np.log(2 * np.pi) * (~np.isnan(self.stretch.x)).sum()
        )
        for k, rows in dynamics.phase_rows(self.stretch):
            twice += ((scaled[rows] @ dynamics.whiteners[k]) ** 2).sum()
            twice -= 2 * len(rows) * np.log(np.diag(dynamics.whiteners[k])).sum()
        padding = self.padded[: dynamics.reach].T
        twice += np.einsum("ja,jab,jb->", padding, dynamics.start_precisions, padding)
        twice -= np.linalg.slogdet(dynamics.start_precisions)[1].sum()
        return float(-twice / 2)
