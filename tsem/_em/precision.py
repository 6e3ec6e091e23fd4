"""The precision Q of a stretch's missing cells.

It is Σ J Jᵀ over the rows, where J holds each cell's effect on the row's whitened residual.
"""

from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Floats, Ints
from tsem._em.banded import BandedMatrix, block_edges
from tsem._em.dynamics import Dynamics
from tsem._em.stretch import Stretch, rows_by_layer

_PIECE_WORK = 300_000  # multiplications that outweigh the overhead of one more piece


@dataclass(frozen=True)
class Holes:
    """A stretch's missing cells in time order, counting the rows of padding before its first."""

    places: Ints  # flat
    times: Ints
    columns: Ints
    edges: list[int]  # of the blocks


def holes_of(stretch: Stretch, dynamics: Dynamics) -> Holes:
    key = f"holes {dynamics.lags}"
    if key not in stretch.memo:
        places = np.flatnonzero(np.isnan(dynamics.pad(stretch.x, np.nan)))
        times, columns = np.divmod(places, stretch.x.shape[1])
        stretch.memo[key] = Holes(places, times, columns, block_edges(times, dynamics.reach))
    holes: Holes = stretch.memo[key]
    return holes


def _pieces(
    rows: Ints, times: Ints, edges: list[int], reach: int, p: int
) -> list[tuple[int, Ints, slice]]:
    """Give each row to the block of its latest missing cell.

    A large block's rows are cut into runs, each of which reaches fewer cells than all together.
    """
    bounds = np.append(np.searchsorted(rows + reach, times[edges[:-1]]), len(rows))
    counts, sizes = np.diff(bounds), np.diff(edges)
    runs = np.minimum(np.clip(sizes**2 * counts * p // _PIECE_WORK, 1, 3), counts)
    blocks = np.repeat(np.arange(len(runs)), runs)
    within = np.arange(len(blocks)) - np.repeat(np.cumsum(runs) - runs, runs)
    starts = bounds[blocks] + within * counts[blocks] // runs[blocks]
    stops = np.append(starts[1:], len(rows))[: len(starts)]
    firsts = np.minimum(np.searchsorted(times, rows[starts]), np.take(edges, blocks))
    lasts = np.minimum(
        np.searchsorted(times, rows[stops - 1] + reach, side="right"), np.take(edges, blocks + 1)
    )
    table = np.column_stack([blocks, starts, stops, firsts, lasts]).tolist()
    return [(k, rows[start:stop], slice(first, last)) for k, start, stop, first, last in table]


def _steady(holes: Holes, dynamics: Dynamics, n: int) -> BandedMatrix:
    """With constant parameters, an entry depends only on two cells' columns and their distance."""
    p, reach, shifts = len(dynamics.persistence), dynamics.reach, dynamics.shifts
    effects = dynamics.filters[0, : dynamics.width] @ dynamics.whiteners[0]
    products = (effects @ effects.T).reshape(len(shifts), p, len(shifts), p)
    by_distance = np.zeros((2 * reach + 3, p, p))  # Its two ends stay 0, for cells out of reach.
    for a, shift in enumerate(shifts):
        by_distance[reach + 1 + shift - np.array(shifts)] += products[a].swapaxes(0, 1)
    of_row = holes.columns * p + (reach + 1 - holes.times) * p * p
    of_column = holes.columns + holes.times * p * p
    band = BandedMatrix(
        holes.edges,
        lambda rows, columns: by_distance.take(
            of_row[rows, None] + of_column[columns], mode="clip"
        ),
    )
    # That counted rows before the first and after the last, which do not exist.
    by_age = np.zeros((reach + 2, p, p))
    by_age[list(shifts)] = effects.reshape(-1, p, p)
    last = int(np.searchsorted(holes.times, n))
    for k, first, stop, rows in (
        (0, 0, reach * p, np.arange(reach)),
        (len(holes.edges) - 2, last, len(holes.times), n + reach + np.arange(reach)),
    ):
        if first < stop:
            first = min(first, holes.edges[k])
            ages = np.clip(rows - holes.times[first:stop, None], -1, reach + 1)
            effect = by_age[ages, holes.columns[first:stop, None]].reshape(stop - first, -1)
            band.add(k, first, -effect @ effect.T)
    return band


def _effects(holes: Holes, dynamics: Dynamics, layers: Ints, scale: Floats | None) -> Floats:
    """Each cell's effect on the row at each shift from it, then a 0, (cells * (shifts + 1), p)."""
    p, shifts = len(dynamics.persistence), np.array(dynamics.shifts)
    rows = holes.times[:, None] - dynamics.reach + shifts
    cells, steps = np.nonzero((rows >= 0) & (rows < len(layers)))
    rows, regressors = rows[cells, steps], steps * p + holes.columns[cells]
    places, effects = (
        cells * (len(shifts) + 1) + steps,
        np.zeros((len(holes.times) * (len(shifts) + 1), p)),
    )
    for k, own in rows_by_layer(layers[rows], 4096):
        raw = dynamics.filters[k].take(regressors[own], axis=0)
        if scale is not None:
            raw /= scale.take(rows[own], axis=0)
        effects[places[own]] = raw @ dynamics.whiteners[k]
    return effects


def _varying(holes: Holes, dynamics: Dynamics, layers: Ints, scale: Floats | None) -> BandedMatrix:
    reach, count, band = dynamics.reach, len(dynamics.shifts), BandedMatrix(holes.edges)
    effects = _effects(holes, dynamics, layers, scale)
    step_of_age = np.full(reach + 3, count)  # for the ages -1 to reach + 1
    step_of_age[np.array(dynamics.shifts) + 1] = np.arange(count)
    reached = np.zeros(len(layers) + 2 * reach, dtype=bool)
    for shift in dynamics.shifts:
        reached[holes.times + shift] = True
    rows = np.flatnonzero(reached[reach : reach + len(layers)])
    born, first_effects = (
        holes.times[:, None] - reach - 1,
        np.arange(len(holes.times))[:, None] * (count + 1),
    )
    for k, own, cells in _pieces(rows, holes.times, holes.edges, reach, effects.shape[1]):
        steps = step_of_age.take(own - born[cells], mode="clip")
        effect = effects.take(first_effects[cells] + steps, axis=0).reshape(len(steps), -1)
        band.add(k, cells.start, effect @ effect.T)
    return band


def precision(holes: Holes, dynamics: Dynamics, layers: Ints, scale: Floats | None) -> BandedMatrix:
    """``layers`` and ``scale`` give each row's parameters, and the factors on its innovations."""
    if scale is None and len(dynamics.innovations) == 1:
        band = _steady(holes, dynamics, len(layers))
    else:
        band = _varying(holes, dynamics, layers, scale)
    if reach := dynamics.reach:
        p = len(dynamics.persistence)
        prior = np.zeros((reach, p, reach, p))
        prior[:, np.arange(p), :, np.arange(p)] = dynamics.start_precisions
        band.add(0, 0, prior.reshape(reach * p, -1))
    return band
