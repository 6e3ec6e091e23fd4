"""Correct the Gaussian's answer, and fold its channels back into the columns."""

import numpy as np

from tsem._base.arrays import Bools, Ints
from tsem._method.distributions.marginal import CutOff, Marginal, Moved
from tsem._method.distributions.spread import Spread
from tsem._method.distributions.truncation import ANYWHERE
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.estimate import Estimate
from tsem._method.fold.texture import own_shares
from tsem._method.fold.window_fill import Paths, WindowFill
from tsem._method.kinds.kind import Gaps
from tsem._method.kinds.level import Level
from tsem._method.model import SeriesModel
from tsem._method.rules.book import apply_rules
from tsem._method.rules.rule import Draft, OpenCells, Readings
from tsem._method.series.surroundings import Surroundings, Wanted
from tsem._method.series.windows import Window
from tsem._method.stacking.bridge import apply_bridges


def _calibrated(model: SeriesModel, stretch: Stretch, estimate: Estimate, asked: Bools) -> Spread:
    """Give every cell its spread. One with a reading is exact."""
    missing = np.isnan(stretch.x)
    if model.calibration is None:  # No column varies, so there is no cell.
        return Spread(stretch.x, stretch.x, stretch.x, stretch.x, missing)
    is_blank = stretch.lineup.is_blank[:, None] if stretch.lineup else np.False_
    rows, channels = np.nonzero((asked | missing) & ~is_blank)
    cells = model.describe(stretch, estimate, rows, channels)
    found = model.calibration.apply(cells)
    spread = Spread._make(np.zeros(missing.shape, each.dtype) for each in found)
    for everywhere, values in zip(spread, found, strict=True):
        everywhere[rows, channels] = values
    for k in np.flatnonzero(~model.encoding.calibrated):
        floor = model.encoding.floors[k]
        spread.centre[:, k] = floor + model.calibration.gain[k] * (
            estimate.plain_mean[:, k] - floor
        )
    np.copyto(spread.centre, stretch.x, where=~missing)
    spread.width[~missing] = spread.skew[~missing] = 0
    return spread._replace(
        centre=stretch.moved_back(spread.centre), width=spread.width * stretch.gains
    )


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
) -> Draft:
    asked, cells = np.zeros(stretch.x.shape, dtype=bool), []
    for j, (kind, own) in enumerate(zip(model.encoding.kinds, wanted, strict=True)):
        rows = own.slots - stretch.first
        asked[rows[:, None], list(kind.channels)] = True
        cells.append(_open_cells(readings.window, j, rows, own))
    spread, x = _calibrated(model, stretch, estimate, asked), stretch.x
    if stretch.moved is not None:  # Rules compare readings, which rounding must not part.
        x = model.encoding.encode(readings.values)
        np.copyto(spread.centre, x, where=~np.isnan(x))
    if model.bridges:
        days, bridged = readings.times.days, np.zeros_like(asked)
        unknown = np.isnan(stretch.x) & ~stretch.censored
        for k, bridge in model.bridges.items():
            bridged[:, k] = bridge.coverage.unseen(unknown[:, k], days, model.causal)
        apply_bridges(model.bridges, model.encoding.scales, spread, bridged, model.causal)
    usual_gaps = {k: bridge.coverage.usual_gap for k, bridge in model.bridges.items()}
    fixed = np.full(readings.values.shape, np.nan)
    return Draft(readings, model.encoding, x, spread, usual_gaps, cells, fixed)


def _of_channel(model: SeriesModel, draft: Draft, j: int, k: int) -> Spread:
    """Give channel k as column j sees it.

    A reading borrowed from a copy of the column is exact; one from another row is not.
    """
    assert model.calibration is not None
    own = draft.spread.take((slice(None), k))
    borrowed = model.calibration.step_width[k] * ~np.isnan(draft.readings.sound[:, j])
    return own._replace(width=np.where(np.isnan(draft.x[:, k]), own.width, borrowed))


def _marginal(model: SeriesModel, draft: Draft, paths: Paths, j: int) -> Marginal:
    """The kind works as if the rules held. What the readings miss them by comes on top."""
    kind, readings = model.encoding.kinds[j], draft.readings
    (rows, around, _, low, high, _), first = draft.cells[j], int(readings.window.slots[0])
    shifts = readings.shifts.get(j, np.zeros(len(draft.x)))
    before, after = ((each - first).clip(0, len(shifts) - 1) for each in around[:2])
    gaps = Gaps(
        rows=rows,
        slots=rows + first,
        surroundings=around._replace(
            previous=around.previous - shifts[before], following=around.following - shifts[after]
        ),
        low=low - shifts[rows],
        high=high - shifts[rows],
        fixed=draft.fixed[rows, j],
        causal=model.causal,
        channels=[model.encoding.channels[k] for k in kind.channels],
        spreads=[_of_channel(model, draft, j, k) for k in kind.channels],
        missing=np.asarray(np.isnan(draft.x[:, list(kind.channels[:1])]).any(axis=1)),
        paths=paths,
    )
    known = np.where(np.isnan(readings.sound[rows, j]), readings.values[rows, j], np.nan)
    if j not in readings.shifts and np.isnan(known).all():
        return kind.fold(gaps)
    shift_sds = readings.shift_sds.get(j, shifts)
    return Moved(rows, kind.fold(gaps), known, shifts[rows], shift_sds[rows], before, low, high)


def _within_limits(model: SeriesModel, draft: Draft, paths: Paths, j: int) -> Marginal:
    """A level's distribution is cut off at a cell's limits. Other kinds are merely kept within."""
    kind, (rows, _, _, low, high, limits) = model.encoding.kinds[j], draft.cells[j]
    if np.isinf(limits).all():
        return _marginal(model, draft, paths, j)
    if isinstance(kind, Level):
        return CutOff(rows, _marginal(model, draft, paths, j), kind.channels[0], limits)
    low[:], high[:] = low.clip(*limits), high.clip(*limits)
    return _marginal(model, draft, paths, j)


def fold(
    model: SeriesModel,
    readings: Readings,
    stretch: Stretch,
    estimate: Estimate,
    wanted: list[Wanted],
) -> WindowFill:
    """Give each column's wanted cells their distribution, in the column's own units."""
    draft = _draft(model, readings, stretch, estimate, wanted)
    apply_rules(model.rules, draft)
    shares = np.where(
        draft.spread.settled, 1.0, own_shares(estimate, draft.spread.width / stretch.gains)
    )
    paths = Paths(model, readings.window, shares[np.isnan(stretch.x)])
    marginals = [_within_limits(model, draft, paths, j) for j in range(len(wanted))]
    return WindowFill(paths, marginals, readings.gave_way)
