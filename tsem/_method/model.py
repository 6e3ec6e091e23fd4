"""All that is fitted to one series."""

from dataclasses import dataclass, field

import numpy as np

from tsem._base.arrays import Floats, Ints
from tsem._method.extend.extension import Extension
from tsem._method.extend.following import Follower, is_outside
from tsem._method.extend.panel import Panel
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.estimate import Estimate
from tsem._method.fit.in_panel import restored, with_levels
from tsem._method.fit.joint.model import JointModel
from tsem._method.fit.loop import Trace
from tsem._method.fit.network.model import NetworkModel
from tsem._method.fit.rowwise.model import RowwiseModel
from tsem._method.rules.rule import Readings
from tsem._method.series.windows import Span, cover, window_rows
from tsem._method.stacking.bridge import Bridge
from tsem._method.stacking.calibration import Calibration
from tsem._method.stacking.candidate import Candidate, StraightLine, View
from tsem._method.stacking.features import CellFeatures, describe

_FEWEST_ROWS_IN_PART = 12_500  # of a window; in a smaller one the margins would cost too much

Finding = tuple[int, str, str]  # a column, its kind or "faults", and the evidence


@dataclass(frozen=True)
class SeriesModel(Extension):
    """An extension with the other two steps. They are None if no column varies."""

    gaussian: JointModel | NetworkModel | RowwiseModel | None = None
    calibration: Calibration | None = None
    bridges: dict[int, Bridge] = field(default_factory=dict)  # by channel
    fitted_candidates: tuple[Candidate, ...] = ()
    trace: Trace = Trace(np.zeros(0), True)  # noqa: RUF009
    findings: tuple[Finding, ...] = ()
    follower: Follower | None = None
    panel: Panel | None = None

    @property
    def candidates(self) -> tuple[Candidate, ...]:
        return (StraightLine(), *self.fitted_candidates)

    @property
    def needs_clock(self) -> bool:
        return bool(self.fitted_candidates)

    @property
    def history(self) -> int:
        """The lag that a window's margins must allow for."""
        return max(self.reach, *(each.history for each in self.candidates))

    @property
    def lags(self) -> tuple[int, ...]:
        return () if self.gaussian is None else self.gaussian.plan.lags

    @property
    def reach(self) -> int:
        return max(self.lags, default=0)

    def cover(
        self, counts: Ints, length: int, start: int = 0, stop: int | None = None
    ) -> list[Span]:
        """Choose the windows in which a series, or its slots ``start:stop``, is filled."""
        rows = window_rows(counts.shape[1], isinstance(self.gaussian, NetworkModel))
        if stop is None:
            return cover(counts, length, self.history, rows)
        if not any(each.sees_whole_window for each in self.candidates):
            # A cluster's workers have little memory to spare.
            rows = max(rows // 3, min(rows, _FEWEST_ROWS_IN_PART))
            return cover(counts, length, self.history, rows, start, stop)
        # A part must then get the whole series' windows.
        first, last = start // rows * rows, min(-(-stop // rows) * rows, length)
        return [
            span._replace(start=max(span.start, start), stop=min(span.stop, stop))
            for span in cover(counts, length, self.history, rows, first, last)
        ]

    def extend(self, readings: Readings) -> Stretch:
        stretch = super().extend(readings)
        if self.follower is None:
            return stretch
        return self.follower.rebased(stretch, self.encoding.floors, self.causal)

    def left_behind(self, readings: Readings) -> list[int]:
        """Count each column's readings at levels that call for a new fit."""
        counts, age = np.zeros(len(self.encoding.channels), int), self.grid.age(readings.times)
        if self.follower is not None and is_outside(age, len(readings.values)).any():
            counts = self.follower.left_behind(super().extend(readings), self.causal)
        return [int(counts[list(kind.channels)].sum()) for kind in self.encoding.kinds]

    def estimate(self, stretch: Stretch) -> Estimate:
        """Condition the Gaussian on the readings."""
        if self.gaussian is None:
            return Estimate(stretch.x, stretch.x, stretch.x, stretch.x)
        if self.panel is None:
            return self.gaussian.estimate(stretch)
        shown, rows = self.panel.apart(stretch)
        return restored(self.panel, stretch, rows, self.gaussian.estimate(shown))

    def shown(self, stretch: Stretch) -> tuple[Stretch, Ints | slice]:
        """Give a stretch as the Gaussian sees it, and its rows there."""
        return (stretch, slice(None)) if self.panel is None else self.panel.apart(stretch)

    def scores(self, stretch: Stretch, seeds: list[int], vary_parameters: bool) -> Floats:
        """Draw a path for each seed, as departures from the mean in its sds (n, p, draws)."""
        assert self.gaussian is not None
        shown, rows = self.shown(stretch)
        scores = self.gaussian.scores(shown, seeds, vary_parameters)[rows]
        if self.panel is None:
            return scores
        sd = self.gaussian.estimate(shown).sd[rows]
        return with_levels(self.panel, stretch, sd, scores, seeds)

    def describe(
        self, stretch: Stretch, estimate: Estimate, rows: Ints, channels: Ints
    ) -> CellFeatures:
        """Ask each candidate about some cells, and say what else is known of them."""
        standing = self.panel.standing(stretch) if self.panel else None
        view = View(stretch, estimate, self.causal, standing)
        found = np.column_stack([each.departures(view, rows, channels) for each in self.candidates])
        if stretch.limits is not None:  # The candidates know nothing of limits.
            found[stretch.censored[rows, channels]] = 0
        return describe(view, (rows, channels), found, self.encoding.floors)
