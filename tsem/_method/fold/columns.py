"""Correct the Gaussian's answer, and fold its channels back into the columns."""

from dataclasses import replace

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints
from tsem._method.distributions.marginal import Marginal, Moved, Truncated
from tsem._method.distributions.predictive import Predictive
from tsem._method.distributions.truncation import ANYWHERE
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.posterior import Estimate
from tsem._method.fold.monitoring import HiddenErrors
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
from tsem._method.stacking.bridge import apply_bridges


def _calibrated(
    model: SeriesModel, stretch: Stretch, estimate: Estimate, asked: Bools, x: Floats
) -> Predictive:
    """Give every cell its predictive distribution. ``x`` holds the readings, which are exact."""
    missing = np.isnan(x)
    if model.calibration is None:  # No column varies, so there is no cell.
        return Predictive(x, x, x, missing, x)
    is_blank = stretch.offsets.is_blank[:, None] if stretch.offsets else np.False_
    cells = rows, channels = np.nonzero((asked | missing) & ~is_blank)
    features, encoding = model.describe(stretch, estimate, rows, channels), model.encoding
    found = model.calibration.for_kinds(features, encoding.floors, encoding.calibrated)
    is_read = ~missing[cells]
    found.put(is_read, tail=found.tail[is_read], settled=found.settled[is_read])
    whole = found.map(lambda each: np.zeros(x.shape, each.dtype))
    whole.put(cells, **vars(found))
    whole = whole.restored(stretch.moved) if stretch.moved else whole
    np.copyto(whole.centre, x, where=~missing)
    return whole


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


def _draft(
    model: SeriesModel,
    readings: Readings,
    stretch: Stretch,
    estimate: Estimate,
    wanted: list[Wanted],
    checked: HiddenErrors | None,
) -> Draft:
    asked, cells = np.zeros(stretch.x.shape, dtype=bool), []
    for j, (kind, own) in enumerate(zip(model.encoding.kinds, wanted, strict=True)):
        rows = own.slots - stretch.first
        asked[rows[:, None], list(kind.channels)] = True
        cells.append(_open_cells(readings.window, j, rows, own))
    x = readings.channels(model.encoding)
    predictive = _calibrated(model, stretch, estimate, asked, x)
    if checked:
        checked.correct(predictive)
    if model.bridges:
        days, bridged = readings.times.days, np.zeros_like(asked)
        unknown = np.isnan(stretch.x) & ~stretch.censored
        for k, bridge in model.bridges.items():
            bridged[:, k] = bridge.coverage.unseen(unknown[:, k], days, model.causal)
        apply_bridges(model.bridges, model.encoding.scales, predictive, bridged, model.causal)
    usual_gaps = {k: bridge.coverage.usual_gap for k, bridge in model.bridges.items()}
    fixed = np.full(readings.values.shape, np.nan)
    return Draft(readings, model.encoding, x, predictive, usual_gaps, cells, fixed)


def _of_channel(model: SeriesModel, draft: Draft, j: int, k: int) -> Predictive:
    """Give channel k as column j sees it.

    A reading borrowed from a copy of the column is exact; one from another row is not.
    """
    assert model.calibration is not None
    own = draft.predictive.take((slice(None), k))
    borrowed = model.calibration.step_width[k] * ~np.isnan(draft.readings.sound[:, j])
    return replace(own, width=np.where(np.isnan(draft.x[:, k]), own.width, borrowed))


def _marginal(model: SeriesModel, draft: Draft, paths: Paths, j: int) -> Marginal:
    """The kind works as if the rules held. What the readings miss them by comes on top."""
    kind, readings = model.encoding.kinds[j], draft.readings
    (rows, around, _, low, high, _), first = draft.cells[j], int(readings.window.slots[0])
    adjustments = readings.adjustments.get(j, np.zeros(len(draft.x)))
    before, after = ((each - first).clip(0, len(adjustments) - 1) for each in around[:2])
    gaps = Gaps(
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
    known = np.where(np.isnan(readings.sound[rows, j]), readings.values[rows, j], np.nan)
    if j not in readings.adjustments and np.isnan(known).all():
        return kind.fold(gaps)
    adjustment_sds = readings.adjustment_sds.get(j, adjustments)
    return Moved(
        rows, kind.fold(gaps), known, adjustments[rows], adjustment_sds[rows], before, low, high
    )


def _within_limits(model: SeriesModel, draft: Draft, paths: Paths, j: int) -> Marginal:
    """A level's distribution is cut off at a cell's thresholds. Else it is merely kept within."""
    kind, (rows, _, _, low, high, limits) = model.encoding.kinds[j], draft.cells[j]
    if np.isinf(limits).all():
        return _marginal(model, draft, paths, j)
    if isinstance(kind, Level) and not draft.readings.window.has_extremes(j):
        return Truncated(rows, _marginal(model, draft, paths, j), limits)
    low[:], high[:] = low.clip(*limits), high.clip(*limits)
    return _marginal(model, draft, paths, j)


def fold(
    model: SeriesModel,
    readings: Readings,
    stretch: Stretch,
    estimate: Estimate,
    wanted: list[Wanted],
    checked: HiddenErrors | None,
) -> WindowFill:
    """Give each column's wanted cells their distribution, in the column's own units."""
    draft = _draft(model, readings, stretch, estimate, wanted, checked)
    apply_rules(model.rules, draft)
    missing = np.isnan(stretch.x)
    traits = model.copula.traits(stretch, estimate, draft.predictive) if model.copula else stretch.x
    paths = Paths(model, readings.window, estimate.sd[missing], traits[missing])
    marginals = [_within_limits(model, draft, paths, j) for j in range(len(wanted))]
    stale = staleness(stretch, checked)
    return WindowFill(model, readings.window, paths, marginals, readings.gave_way, stale)
