"""The random streams of the draws. All of them are derived here."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple, Self

import numpy as np
import scipy
from scipy.special import ndtri

from tsem._base.arrays import Floats, Ints
from tsem._method.extend.stretch import Stretch

White = Callable[[Ints, Ints], Floats]  # from cells' rows and columns to noise (cells, draws)

_HASHED_AT_ONCE = 30_000  # values: few enough to stay in the processor's cache
_BLOCK = 256  # rows; the intervals of saved models depend on it


class Stream(IntEnum):
    """The independent uses of one draw's seed. Each is added to it."""

    PATHS = 0
    COPIES = 2**32  # times the number of a copy in the row-wise model
    GAPS = 2**40  # in models from before format 5
    RULES = 2**41
    LEVELS = 2**42
    SCALES = 2**43
    KNOTS = 2**44


def _hashed(keys: Any) -> Any:
    """Mix 64-bit integers in place, by the output function of SplitMix64."""
    keys += np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        keys ^= keys >> np.uint64(shift)
        keys *= np.uint64(factor)
    keys ^= keys >> np.uint64(31)
    return keys


@dataclass(frozen=True)
class Noise:
    """Standard normal noise for some draws.

    A cell's noise is a hash of the draw's seed, the stream, and the cell's series and time. So only
    the cells that need noise get any, each night gets new noise, and overlapping windows, Dask's
    partitions and batches of any size all agree on it.
    NumPy's generators cannot be read at scattered places.
    """

    seeds: list[int]  # one for each draw

    @classmethod
    def of(cls, seed: int, salt: int, numbers: range) -> Self:
        """Seed the draws with these ``numbers``, for the series whose label gives ``salt``."""
        seeds = np.random.SeedSequence([seed, salt]).generate_state(numbers.stop)
        return cls(seeds[numbers.start :].tolist())

    def batches(self, size: int) -> Iterator[Self]:
        return (type(self)(self.seeds[i : i + size]) for i in range(0, len(self.seeds), size))

    def generators(self) -> list[np.random.Generator]:
        """Give each draw a generator for what belongs to no cell: its parameters."""
        return [np.random.default_rng([seed, 0]) for seed in self.seeds]

    def at(self, stream: int, stretch: Stretch, width: int, rows: Ints, columns: Ints) -> Floats:
        """Give cells (cells, draws) of a table with the stretch's rows and ``width`` columns."""
        salts: Ints
        places, salts = stretch.whole_steps[rows], np.zeros(1, dtype=np.int64)
        if stretch.offsets:
            salts = stretch.offsets.salts[rows]
        cells = (places * width + columns).astype(np.uint64) + _hashed(salts.astype(np.uint64))
        draws = _hashed(np.array(self.seeds, np.uint64) + np.uint64(stream))
        found, size = np.empty((len(cells), len(draws))), _HASHED_AT_ONCE // len(draws) + 1
        for first in range(0, len(cells), size):
            bits = _hashed(_hashed(cells[first : first + size, None]) ^ draws) >> np.uint64(12)
            ndtri((bits.view(np.int64) + 0.5) / 2**52, out=found[first : first + size])
        return found


@dataclass(frozen=True)
class BlockNoise(Noise):
    """Noise for every cell, from a generator for each block of rows.

    A counter's intervals are quantiles of paths with this noise. It is slower, but a saved model
    must keep its intervals.
    """

    _tables: dict[tuple[int, int, int], Floats] = field(default_factory=dict, init=False)

    def _rows(self, stream: int, salt: list[int], first: int, count: int, width: int) -> Floats:
        stop, seeds = first + count, [[seed + stream, *salt] for seed in self.seeds]
        blocks = [
            [np.random.default_rng([*own, k + 1]).standard_normal(shape) for own in seeds]
            for k in range(first // _BLOCK, (stop - 1) // _BLOCK + 1)
            for shape in [(min(_BLOCK, stop - k * _BLOCK), width)]
        ]
        return np.concatenate(blocks, axis=1)[:, first % _BLOCK :]

    def at(self, stream: int, stretch: Stretch, width: int, rows: Ints, columns: Ints) -> Floats:
        if stream in (Stream.SCALES, Stream.KNOTS):  # Older models have neither.
            return super().at(stream, stretch, width, rows, columns)
        n, offsets = len(stretch.x), stretch.offsets
        if (stream, n, width) not in self._tables:
            table = self._tables[stream, n, width] = np.zeros((len(self.seeds), n, width))
            if offsets is None:
                table[:] = self._rows(stream, [], stretch.first, n, width)
            for row, count in zip(offsets.firsts, offsets.lengths, strict=True) if offsets else ():
                if offsets and count:
                    salt, first = [int(offsets.salts[row])], int(offsets.places[row])
                    table[:, row : row + count] = self._rows(stream, salt, first, count, width)
        return self._tables[stream, n, width][:, rows, columns].T


class Mixing(NamedTuple):
    """Sums of white noise across a row: ``matrix`` times the noise at ``rows`` and ``columns``."""

    matrix: Any
    rows: Ints
    columns: Ints

    @classmethod
    def of(cls, weights: Any, rows: Ints) -> Self:
        """Sum i weighs the noise in ``rows[i]`` by row i of the sparse ``weights``."""
        own, width = weights.tocoo(), weights.shape[1]
        cells, numbers = np.unique(rows[own.row] * width + own.col, return_inverse=True)
        matrix = scipy.sparse.csr_array((own.data, (own.row, numbers)), (len(rows), len(cells)))
        return cls(matrix, *np.divmod(cells, width))

    def __call__(self, white: White) -> Floats:
        return np.asarray(self.matrix @ white(self.rows, self.columns))
