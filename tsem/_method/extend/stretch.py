"""A stretch of a series as the models see it, and the rows of its lag matrix."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from tsem._base.arrays import Bools, Floats, Ints, phase_bins, runs
from tsem._base.lineup import Lineup

T = TypeVar("T")
S = TypeVar("S", bound=np.generic)

_NOISE_BLOCK = 256
_CHUNK_ROWS = 512


class Layers(NamedTuple):
    """Which set of parameters each row takes."""

    of_row: Ints
    chunks: list[tuple[int, Ints]]  # a layer, and some of its rows


class _LayersByShape(dict[tuple[int, int], Layers]):
    """By the count of phases and of eras, as plain and refined passes take turns."""


class Kept(dict[type, Any]):
    """What the passes over a stretch share: the latest of each class."""

    def of(self, kind: type[T]) -> T | None:
        return self.get(kind)

    def put(self, value: T) -> T:
        self[type(value)] = value
        return value


def _noise(seeds: list[int], first: int, n: int, p: int) -> Floats:
    parts = []
    for block in range(first // _NOISE_BLOCK, (first + n - 1) // _NOISE_BLOCK + 1):
        count = min(_NOISE_BLOCK, first + n - block * _NOISE_BLOCK)
        parts.append(np.random.default_rng([*seeds, block + 1]).standard_normal((count, p)))
    return np.vstack(parts)[first % _NOISE_BLOCK :]


@dataclass(frozen=True)
class Stretch:
    """Consecutive rows of standardised columns."""

    x: Floats  # (n, p), NaN where missing
    terms: Floats  # (n, u): the constant, then the calendar terms
    phase: Floats  # (n,): how far through its main cycle each row is, in [0, 1)
    counted: Bools  # (n,): False for rows that only give context to their neighbours
    first: int = 0  # the first row's place in the whole series
    age: Floats | None = None  # (n,): how far through the fitted record each row is, from 0 to 1
    clock: Floats | None = None  # (n, 4): the time of day, the weekday and the season, for trees
    limits: Floats | None = None  # (n, 2, p): the least and the most of each cell, or infinite
    steps: Floats | None = None  # (n,): each row's time, as rows may have been left out
    moved: Floats | None = None  # (n, 2, p): each cell is the first plus the second times ``x``
    lineup: Lineup | None = None  # of a panel
    kept: Kept = field(default_factory=Kept, init=False, repr=False, compare=False)

    def twin(self) -> "Stretch":
        """Copy the stretch with what it has kept so far."""
        twin = replace(self)
        twin.kept.update(self.kept)
        return twin

    def take(self, rows: Ints) -> "Stretch":
        by_row = {
            each.name: getattr(self, each.name)
            for each in fields(self)
            if each.name not in ("first", "kept")
        }
        return replace(self, **{name: own[rows] for name, own in by_row.items() if own is not None})

    @property
    def censored(self) -> Bools:
        """Mark the missing cells that have a limit."""
        if self.limits is None:
            return np.zeros(self.x.shape, dtype=bool)
        return np.asarray(np.isnan(self.x) & np.isfinite(self.limits).any(axis=1))

    @property
    def blackouts(self) -> tuple[Ints, Ints]:
        """The starts and lengths of the runs of rows of which nothing is known."""
        return runs(np.asarray((np.isnan(self.x) & ~self.censored).all(axis=1)))

    @property
    def gains(self) -> Floats | float:
        return 1.0 if self.moved is None else self.moved[:, 1]

    def moved_back(self, values: Floats) -> Floats:
        return values if self.moved is None else self.moved[:, 0] + self.moved[:, 1] * values

    def limits_at(self, cells: Bools) -> Floats:
        """Give the limits of some cells, (2, cells)."""
        assert self.limits is not None
        return np.asarray(self.limits.swapaxes(0, 1)[:, cells])

    @cached_property
    def readings(self) -> Floats:
        """Count each column's readings in the counted rows."""
        return np.asarray((1.0 * self.counted) @ ~np.isnan(self.x))

    def layers(self, phases: int, eras: int) -> Layers:
        """Number the phases of each era, then those of all other times."""
        known = self.kept.of(_LayersByShape) or self.kept.put(_LayersByShape())
        if (phases, eras) not in known:
            of_row = phase_bins(self.phase, phases) + (era_bins(self, eras) * phases if eras else 0)
            known[phases, eras] = Layers(of_row, list(rows_by_layer(of_row)))
        return known[phases, eras]

    def noise(self, seed: int) -> Floats:
        """White noise tied to places in the whole series, so overlapping stretches share it."""
        if (lineup := self.lineup) is None:
            return _noise([seed], self.first, len(self.x), len(self.x.T))
        found = np.zeros(self.x.shape)
        for first, count in zip(lineup.firsts.tolist(), lineup.lengths.tolist(), strict=True):
            if count:
                seeds, place = [seed, int(lineup.salts[first])], int(lineup.places[first])
                found[first : first + count] = _noise(seeds, place, count, len(found.T))
        return found


class Stretches(Protocol):
    """A whole series as overlapping stretches, wherever they are kept."""

    def __call__(self, work: Callable[[Stretch], T], /) -> Iterable[T]:
        """Apply ``work`` to each stretch."""


def era_bins(stretch: Stretch, count: int) -> Ints:
    """Cut the fitted record into ``count`` equal eras. Rows outside it get the number ``count``."""
    if stretch.age is None or not count:
        return np.full(len(stretch.x), count)
    inside = (stretch.age >= 0) & (stretch.age < 1)
    return np.where(inside, (stretch.age * count).astype(np.int64), count)


def rows_by_layer(layers: Ints) -> Iterator[tuple[int, Ints]]:
    """Yield the rows of each layer in chunks, so that the whole lag matrix is never held."""
    order = layers.astype(np.int16).argsort(kind="stable")  # Small integers sort in one pass.
    ends = np.bincount(layers).cumsum().tolist()
    for k, (start, stop) in enumerate(zip([0, *ends], ends, strict=False)):
        for first in range(start, stop, _CHUNK_ROWS):
            yield k, order[first : min(first + _CHUNK_ROWS, stop)]


def lagged(padded: NDArray[S], rows: Ints, shifts: Sequence[int]) -> NDArray[S]:
    """Build rows of the lag matrix: side by side, ``padded[rows - shift]`` for each shift."""
    taken: NDArray[S] = padded.take(rows[:, None] - np.asarray(shifts), axis=0)
    return taken.reshape(len(rows), len(shifts) * padded.shape[1])
