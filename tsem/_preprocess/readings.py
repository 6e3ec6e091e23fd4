"""One series' numbers on its grid."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from tsem._arrays import Bools, Floats, Ints
from tsem._preprocess.grid import Grid
from tsem._preprocess.windows import BLOCK, Census, Window, take_census

T = TypeVar("T")


class Block(NamedTuple):
    """Rows in the data's units, with their slots."""

    values: Floats
    slots: Ints
    counted: Bools  # False for rows that only give context


def block_of(window: Window, values: Floats) -> Block:
    """Label the values of a window's slots."""
    slots = np.arange(window.low, window.high)
    return Block(values, slots, (slots >= window.start) & (slots < window.stop))


def join(blocks: list[Block], length: int) -> Block:
    """Put separate stretches end to end, with empty rows between them that count for nothing."""
    if len(blocks) == 1:
        return blocks[0]
    parts = []
    for block in blocks:
        slots = np.arange(block.slots[-1] + 1, min(block.slots[-1] + 1 + BLOCK, length))
        parts += [
            block,
            Block(
                np.full((len(slots), block.values.shape[1]), np.nan),
                slots,
                np.zeros(len(slots), dtype=bool),
            ),
        ]
    return Block(*map(np.concatenate, zip(*parts[:-1], strict=True)))


class Source(Protocol):
    """A series that can be worked on window by window, in memory or on a cluster."""

    @property
    def grid(self) -> Grid: ...

    @property
    def census(self) -> Census: ...

    def each(self, work: Callable[[Block], T], windows: list[Window]) -> Iterable[T]:
        """Apply ``work`` to each window."""

    def together(self, work: Callable[[list[Block]], T], windows: list[Window]) -> T:
        """Apply ``work`` to all the windows at once."""


@dataclass(frozen=True)
class Readings:
    """A series in memory; ``values`` (slots, p) has NaN in the gaps."""

    grid: Grid
    values: Floats

    @cached_property
    def census(self) -> Census:
        return take_census(self.values)

    def block(self, window: Window) -> Block:
        return block_of(window, self.values[window.low : window.high])

    def each(self, work: Callable[[Block], T], windows: list[Window]) -> Iterable[T]:
        return (work(self.block(window)) for window in windows)

    def together(self, work: Callable[[list[Block]], T], windows: list[Window]) -> T:
        return work([self.block(window) for window in windows])
