"""Correct the Gaussian's answer, and fold its channels back into the columns."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints
from tsem._method.distributions.marginal import Marginal, Moved, Truncated
from tsem._method.distributions.predictive import Predictive
from tsem._method.distributions.truncation import ANYWHERE
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.posterior import Estimate
from tsem._method.fold.monitoring import HiddenErrors, check
from tsem._method.fold.paths import Paths
from tsem._method.fold.staleness import staleness
from tsem._method.fold.window_fill import WindowFill
from tsem._method.kinds.kind import Gaps
from tsem._method.kinds.level import Level
from tsem._method.model import SeriesModel
from tsem._method.rules.book import apply_rules
from tsem._method.rules.rule import Draft, OpenCells, Readings
from tsem._method.series.surroundings import Surroundings, Wanted
from tsem._method.series.windows import Window
from tsem._method.stacking.bridge import apply_bridges, keep_means_on_curves
from tsem._method.stacking.features import CellFeatures


def _open_cells(window: Window, j: int, rows: Ints, wanted: Wanted) -> OpenCells:
    (low, high), limits = np.zeros((2, 2, len(rows))) + ANYWHERE
    if window.limits is not None:
        limits = np.where(np.isnan(own := window.limits[rows, :, j].T), limits, own)
    around = Surroundings._make(map(np.copy, wanted.surroundings))  # Rules amend it in place.
    cells = OpenCells(rows, around, wanted.bounds is not None, low, high, limits)
    for side, edge in zip((-1, 1), wanted.bounds or (), strict=False):
        if np.isfinite(edge):
            cells.narrow(side, np.full(len(rows), edge))
    return cells


def _of_channel(model: SeriesModel, draft: Draft, j: int, k: int) -> Predictive:
    """Give channel k as column j sees it.

    A reading borrowed from a copy of the column is exact; one from another row is not.
    """
    assert model.calibration is not None
    own = draft.predictive.take((slice(None), k))
    borrowed = model.calibration.step_width[k] * ~np.isnan(draft.readings.sound[:, j])
    return replace(own, width=np.where(np.isnan(draft.x[:, k]), own.width, borrowed))


def gaps_of(model: SeriesModel, draft: Draft, paths: Paths, j: int) -> Gaps:
    """The kind works as if the rules held, so it is shown the readings less their misses."""
    kind, readings = model.encoding.kinds[j], draft.readings
    (rows, around, _, low, high, _), first = draft.cells[j], int(readings.window.slots[0])
    adjustments = readings.adjustments.get(j, np.zeros(len(draft.x)))
    before, after = ((each - first).clip(0, len(adjustments) - 1) for each in around[:2])
    return Gaps(
        rows=rows,
        slots=rows + first,
        surroundings=around._replace(
            previous=around.previous - adjustments[before],
            following=around.following - adjustments[after],
        ),
        low=low - adjustments[rows],
        high=high - adjustments[rows],
        fixed=draft.fixed[rows, j],
        causal=model.causal,
        channels=[model.encoding.channels[k] for k in kind.channels],
        predictives=[_of_channel(model, draft, j, k) for k in kind.channels],
        missing=np.asarray(np.isnan(draft.x[:, list(kind.channels[:1])]).any(axis=1)),
        paths=paths.fixed,
    )


def marginal(model: SeriesModel, draft: Draft, paths: Paths, j: int) -> Marginal:
    """Fold column j as the draft stands. What the readings miss the rules by comes on top."""
    folded, readings = model.encoding.kinds[j].fold(gaps_of(model, draft, paths, j)), draft.readings
    rows, around, _, low, high, _ = draft.cells[j]
    known = np.where(np.isnan(readings.sound[rows, j]), readings.values[rows, j], np.nan)
    if j not in readings.adjustments and np.isnan(known).all():
        return folded
    adjustments = readings.adjustments.get(j, np.zeros(len(draft.x)))
    sds = readings.adjustment_sds.get(j, adjustments)
    before = (around.before - readings.window.slots[0]).clip(0, len(adjustments) - 1)
    return Moved(rows, folded, known, adjustments[rows], sds[rows], before, low.copy(), high.copy())


def within_limits(model: SeriesModel, draft: Draft, paths: Paths, j: int) -> Marginal:
    """A level's distribution is cut off at a cell's thresholds. Else it is merely kept within."""
    kind, (rows, _, _, low, high, limits) = model.encoding.kinds[j], draft.cells[j]
    if np.isinf(limits).all():
        return marginal(model, draft, paths, j)
    if isinstance(kind, Level) and not draft.readings.window.has_extremes(j):
        return Truncated(rows, marginal(model, draft, paths, j), limits)
    low[:], high[:] = low.clip(*limits), high.clip(*limits)
    return marginal(model, draft, paths, j)


@dataclass(frozen=True)
class WindowFold:
    """The work on one window, from the Gaussian's answer to each column's distribution."""

    model: SeriesModel
    readings: Readings
    stretch: Stretch
    estimate: Estimate
    wanted: list[Wanted]
    checked: HiddenErrors | None

    @classmethod
    def of(
        cls, model: SeriesModel, readings: Readings, wanted: list[Wanted], estimate: Estimate | None
    ) -> Self:
        """Extend, condition unless the ``estimate`` is known, and check the model."""
        unmoved = model.unmoved(readings)
        stretch = model.followed(unmoved)
        if estimate is None or stretch.moved:
            estimate = model.estimate(stretch)
        checked = check(model, unmoved, stretch, estimate)
        return cls(model, readings, stretch, estimate, wanted, checked)

    @property
    def x(self) -> Floats:
        """The channels, before they are followed. Their readings are exact."""
        return self.readings.channels(self.model.encoding)

    @cached_property
    def asked(self) -> Bools:
        """Mark the channels' cells that need a distribution."""
        found, offsets = np.isnan(self.x), self.stretch.offsets
        for kind, own in zip(self.model.encoding.kinds, self.wanted, strict=True):
            found[own.slots[:, None] - self.stretch.first, list(kind.channels)] = True
        return np.asarray(found & ~offsets.is_blank[:, None] if offsets else found)

    @cached_property
    def features(self) -> CellFeatures:
        return self.model.describe(self.stretch, self.estimate, *np.nonzero(self.asked))

    @cached_property
    def bridged(self) -> Bools:
        """Mark the cells at times when their channel is never read."""
        found, model = np.zeros(self.x.shape, dtype=bool), self.model
        for k, bridge in model.bridges.items():
            unknown = np.isnan(self.stretch.x[:, k]) & ~self.stretch.censored[:, k]
            found[:, k] = bridge.coverage.unseen(unknown, self.readings.times.days, model.causal)
        return found

    def _calibrated(self) -> Predictive:
        model, x, cells = self.model, self.x, np.nonzero(self.asked)
        missing, encoding = np.isnan(x), model.encoding
        if model.calibration is None:  # No column varies, so there is no cell.
            return Predictive(x, x, x, missing, x)
        found = model.calibration.for_kinds(self.features, encoding.floors, encoding.calibrated)
        is_read = ~missing[cells]
        found.put(is_read, tail=found.tail[is_read], settled=found.settled[is_read])
        whole = found.map(lambda each: np.zeros(x.shape, each.dtype))
        whole.put(cells, **vars(found))
        whole = whole.restored(self.stretch.moved) if self.stretch.moved else whole
        np.copyto(whole.centre, x, where=~missing)
        return whole

    def draft(self) -> Draft:
        """Give every cell its predictive distribution, as it is before the rules."""
        model, readings, predictive = self.model, self.readings, self._calibrated()
        if self.checked:
            self.checked.correct(predictive)
        if model.bridges:
            scales = model.encoding.scales
            apply_bridges(model.bridges, scales, predictive, self.bridged, model.causal)
            keep_means_on_curves(model.encoding, predictive, self.bridged)
        cells = [
            _open_cells(readings.window, j, own.slots - self.stretch.first, own)
            for j, own in enumerate(self.wanted)
        ]
        usual_gaps = {k: bridge.coverage.usual_gap for k, bridge in model.bridges.items()}
        fixed = np.full(readings.values.shape, np.nan)
        return Draft(readings, model.encoding, self.x, predictive, usual_gaps, cells, fixed)

    def paths(self, draft: Draft) -> Paths:
        model, stretch, missing = self.model, self.stretch, np.isnan(self.stretch.x)
        traits = (
            model.copula.traits(stretch, self.estimate, draft.predictive)
            if model.copula
            else stretch.x
        )
        return Paths(model, self.readings.window, self.estimate.sd[missing], traits[missing])

    def fill(self) -> WindowFill:
        """Give each column's wanted cells their distribution, in the column's own units."""
        model, readings, draft = self.model, self.readings, self.draft()
        apply_rules(model.rules, draft)
        paths, stale = self.paths(draft), staleness(self.stretch, self.checked)
        marginals = [within_limits(model, draft, paths, j) for j in range(len(self.wanted))]
        return WindowFill(
            model, readings.window, self.wanted, paths, marginals, readings.gave_way, stale
        )
