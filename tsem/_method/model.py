"""All that is fitted to one series."""

from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from tsem._base.arrays import Floats, Ints
from tsem._frames.time.grid import Grid
from tsem._method.extend.extension import Extension
from tsem._method.extend.following import Follower
from tsem._method.extend.panel import Panel
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.in_panel import PanelPosterior
from tsem._method.fit.inference.workspace import Workspace
from tsem._method.fit.loop import Trace
from tsem._method.fit.posterior import Estimate, Posterior
from tsem._method.fit.protocol import LagGaussian
from tsem._method.rules.rule import Readings
from tsem._method.series.windows import CHECKED_READINGS, Census, Span, cover, window_rows
from tsem._method.stacking.base_predictor import BasePredictor, StraightLine, View
from tsem._method.stacking.bridge import Bridge
from tsem._method.stacking.calibration import Calibration
from tsem._method.stacking.features import CellFeatures, describe
from tsem._method.stacking.path_shares import Copula

_FEWEST_ROWS_IN_PART = 12_500  # of a window; in a smaller one the margins would cost too much

Finding = tuple[int, str, str]  # a column, its kind or "faults", and the evidence


class Monitoring(StrEnum):
    """What the readings at hand may do about a model; see ``fold/monitoring.py``."""

    OFF = "off"
    MEASURE = "measure"  # only for the warning, as a model from an older file keeps its answers
    WIDEN = "widen"  # where the user has asked for one plain Gaussian
    CORRECT = "correct"


@dataclass(frozen=True)
class SeriesModel(Extension):
    """An extension with the other two steps. They are None if no column varies."""

    gaussian: LagGaussian | None = None
    calibration: Calibration | None = None
    bridges: dict[int, Bridge] = field(default_factory=dict)  # by channel
    fitted_predictors: tuple[BasePredictor, ...] = ()
    trace: Trace = Trace(np.zeros(0), True)  # noqa: RUF009
    findings: tuple[Finding, ...] = ()
    follower: Follower | None = None
    panel: Panel | None = None
    monitoring: str = Monitoring.OFF
    checksums: Floats | None = None  # of the fitted data's ``Census``
    copula: Copula | None = None  # without one, draws follow the posterior's paths
    gap_errors: Floats | None = None  # see ``gap_errors.py``

    def was_fitted_to(self, grid: Grid, census: Census) -> bool:
        if self.checksums is None or (grid.origin, grid.step) != (self.grid.origin, self.grid.step):
            return False
        return bool(np.allclose(census.checksums, self.checksums, rtol=1e-12, atol=0))

    @property
    def is_corrected(self) -> bool:
        """Whether the readings at hand may change its answers."""
        return self.monitoring in (Monitoring.WIDEN, Monitoring.CORRECT)

    @property
    def predictors(self) -> tuple[BasePredictor, ...]:
        return (StraightLine(), *self.fitted_predictors)

    @property
    def needs_clock(self) -> bool:
        return bool(self.fitted_predictors)

    @property
    def history(self) -> int:
        """The lag that a window's margins must allow for."""
        lag = max(self.reach, *(each.history for each in self.predictors))
        return lag + self.is_corrected * CHECKED_READINGS // 3  # A margin is four such lags.

    @property
    def lags(self) -> tuple[int, ...]:
        return () if self.gaussian is None else self.gaussian.lags

    @property
    def reach(self) -> int:
        return max(self.lags, default=0)

    def cover(
        self, counts: Ints, length: int, start: int = 0, stop: int | None = None
    ) -> list[Span]:
        """Choose the windows in which a series, or its slots ``start:stop``, is filled."""
        rows = window_rows(counts.shape[1], self.in_blocks)
        if stop is None:
            return cover(counts, length, self.history, rows)
        if not any(each.sees_whole_window for each in self.predictors):
            # A cluster's workers have little memory to spare.
            rows = max(rows // 3, min(rows, _FEWEST_ROWS_IN_PART))
            return cover(counts, length, self.history, rows, start, stop)
        # A part must then get the whole series' windows.
        first, last = start // rows * rows, min(-(-stop // rows) * rows, length)
        return [
            span._replace(start=max(span.start, start), stop=min(span.stop, stop))
            for span in cover(counts, length, self.history, rows, first, last)
        ]

    def unmoved(self, readings: Readings) -> Stretch:
        """Extend the readings, but follow nothing."""
        return super().extend(readings)

    def followed(self, stretch: Stretch) -> Stretch:
        if self.follower is None:
            return stretch
        return self.follower.rebased(stretch, self.encoding.floors, self.causal)

    def extend(self, readings: Readings) -> Stretch:
        return self.followed(self.unmoved(readings))

    @property
    def in_blocks(self) -> bool:
        return self.gaussian is not None and self.gaussian.in_blocks

    def shown(self, stretch: Stretch) -> tuple[Stretch, Ints | slice]:
        """Give a stretch as the Gaussian sees it, and its rows there."""
        return self.panel.within_series(stretch)[:2] if self.panel else (stretch, slice(None))

    def condition(self, stretch: Stretch, residuals: Floats | None = None) -> Posterior:
        """Condition the Gaussian on a stretch's readings. See ``Workspace`` for ``residuals``."""
        assert self.gaussian is not None
        if self.panel is None:
            return self.gaussian.condition(Workspace(stretch, residuals=residuals))
        within = self.panel.within_series(stretch)
        inner = self.gaussian.condition(Workspace(within.stretch))
        return PanelPosterior(stretch, within, inner, self.causal)

    def with_needs(self, stretch: Stretch) -> Stretch:
        """Ask for the plain model's sds, which cost time, only where an amount has gaps."""
        amounts = stretch.x[:, ~self.encoding.calibrated]
        return replace(stretch, needs_plain_sd=bool(np.isnan(amounts).any()))

    def estimate(self, stretch: Stretch) -> Estimate:
        x = stretch.x  # Without a Gaussian it has no channel.
        if self.gaussian is None:
            return Estimate(x, x, x, x)
        return self.condition(self.with_needs(stretch)).estimate

    def describe(
        self, stretch: Stretch, estimate: Estimate, rows: Ints, channels: Ints
    ) -> CellFeatures:
        """Ask each base predictor about some cells, and say what else is known of them."""
        view = View(stretch, estimate, self.causal)
        found = np.column_stack(
            [each.differences(view, rows, channels) for each in self.predictors]
        )
        if stretch.limits is not None:  # The base predictors know nothing of limits.
            found[stretch.censored[rows, channels]] = 0
        return describe(view, (rows, channels), found, self.encoding.floors)
