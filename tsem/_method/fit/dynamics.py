"""The parameters of the vector autoregression."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints, phase_bins
from tsem._method.extend.stretch import Stretch, era_bins, lagged, rows_by_layer
from tsem._method.fit.covariance import inverse_root
from tsem._method.fit.start import Start


@dataclass(frozen=True)
class Dynamics:
    """x_t = Σ_l A_l x_(t-l) + B u_t + r_t with r_t ~ N(0, S).

    It is the Gaussian of a row of the lag matrix, as its newest block given the earlier ones. Each
    *layer* is one set of A, B and S: for a phase of the day, in an era of the record.
    """

    lags: tuple[int, ...]
    coefficients: Floats  # (phases, lags * p + u, p): the A's, then B, transposed
    innovations: Floats  # (phases, p, p): S
    start: Start  # of the rows before the first
    barred: Bools | None = None  # (p, u): the terms that each column's equation must do without
    eras: int = 0  # With eras, the layers are the phases of each, then those of all other times.

    def __getstate__(self) -> dict[str, object]:
        """Leave the cached tables behind when sent to another process."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def shifts(self) -> tuple[int, ...]:
        return (0, *self.lags)

    @cached_property
    def reach(self) -> int:
        return max(self.shifts)

    @cached_property
    def width(self) -> int:
        """The lag matrix's column count."""
        return len(self.shifts) * len(self.start.covariance)

    @cached_property
    def filters(self) -> Floats:
        """What turns a row of the lag matrix and its terms into r_t, (phases, width + u, p)."""
        layers, size, p = self.coefficients.shape
        filters = np.empty((layers, p + size, p))
        filters[:, :p], filters[:, p:] = np.eye(p), -self.coefficients
        return filters

    @cached_property
    def whiteners(self) -> Floats:
        """Triangular W with W Wᵀ = S⁻¹."""
        return np.array([inverse_root(each) for each in self.innovations], order="C")

    @cached_property
    def filters_by_age(self) -> Floats:
        """A cell's effect on r_t by its age, 0 to ``reach + 1`` steps, (phases, ages, p, p)."""
        phases, p, _ = self.innovations.shape
        by_age = np.zeros((phases, self.reach + 2, p, p))
        by_age[:, list(self.shifts)] = self.filters[:, : self.width].reshape(phases, -1, p, p)
        return by_age

    @cached_property
    def start_covariance(self) -> Floats:
        return self.start.over(self.reach)

    def pad(self, x: Floats | Bools, value: float) -> Floats:
        """Put the rows before the first on top."""
        return np.concatenate([np.full((self.reach, *x.shape[1:]), value), x])

    def phases(self, stretch: Stretch) -> Ints:
        """Give each row's layer: the phases of each era are numbered first, then all others."""
        count = len(self.innovations) // (self.eras + 1)
        return phase_bins(stretch.phase, count) + count * era_bins(stretch, self.eras)

    def residuals(self, padded: Floats, stretch: Stretch) -> Floats:
        """Compute r_t for a completed stretch."""
        residuals = np.empty_like(stretch.x)
        for k, rows in rows_by_layer(self.phases(stretch)):
            filters, table = self.filters[k], lagged(padded, rows + self.reach, self.shifts)
            own = table.dot(filters[: self.width])
            own += stretch.terms.take(rows, axis=0).dot(filters[self.width :])
            residuals[rows] = own
        return residuals
