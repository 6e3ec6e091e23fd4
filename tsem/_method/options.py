"""The imputer's options, and what each means for one column."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from tsem._base.arrays import Bools
from tsem._base.checks import as_list, is_auto, require
from tsem._frames.time.grid import Step

_WIDEST_AS_ONE = 64  # channels; the cost of one model grows with their cube
BLOCK_WIDTH = 24  # channels in each model of a network: the most that still afford a day's lags


def read_bounds(bounds: Any) -> tuple[float, float]:
    pair = as_list(bounds) if bounds is not None else [None, None]
    require(
        len(pair) == 2 and all(edge is None or isinstance(edge, Real) for edge in pair),
        "bounds",
        bounds,
        "'auto', None, (low, high) or a dict of these by column",
    )
    low = -np.inf if pair[0] is None else float(pair[0])
    high = np.inf if pair[1] is None else float(pair[1])
    require(low <= high, "bounds", bounds, "a low bound that is not above the high one")
    return low, high


@dataclass(frozen=True)
class Options:
    """See ``tsem.Imputer``."""

    model: str
    method: str
    lags: Any
    periods: Any
    scale: Any
    bounds: Any
    circular: Any
    kinds: Any
    max_gap: Any
    extrapolate: bool
    columns: Any
    groups: Any
    freq: Any
    add_rows: bool
    causal: bool
    rank: int | None
    n_components: int
    robust: bool
    calibrate: bool
    max_iter: int
    tol: float
    random_state: Any
    n_jobs: int | None
    progress: Any
    holidays: Any
    at_most: Any
    shared: bool
    time: Any
    history: Any
    absent: Any

    @property
    def may_close(self) -> bool:
        """Hours without rows can be closed up, unless they are wanted or lags are listed."""
        return not (self.add_rows or self.has_zeros) and isinstance(self.lags, str | Integral)

    @property
    def has_zeros(self) -> bool:
        return "zero" in (
            self.absent.values() if isinstance(self.absent, Mapping) else [self.absent]
        )

    def zeros(self, names: Sequence[Hashable]) -> Bools:
        """Mark the columns in which an absent row is a reading of 0."""
        return np.array([self._for_column(self.absent, name, "gap") == "zero" for name in names])

    def in_blocks(self, channels: int) -> bool:
        """Tell whether so many are fitted as a network. A rank is that of the whole covariance."""
        return channels > _WIDEST_AS_ONE and self.model == "joint" and self.rank is None

    def with_states(self, states: Sequence[Hashable], others: Sequence[Hashable]) -> "Options":
        kinds = {name: self.kind_of(name) for name in others} | dict.fromkeys(states, "state")
        return replace(self, kinds=kinds) if states else self

    def _for_column(self, option: Any, name: Hashable, default: Any) -> Any:
        return option.get(name, default) if isinstance(option, Mapping) else option

    def kind_of(self, name: Hashable) -> str:
        return str(self._for_column(self.kinds, name, "auto"))

    def scale_of(self, name: Hashable) -> str:
        return str(self._for_column(self.scale, name, "auto"))

    def turn_of(self, name: Hashable) -> float | None:
        turn = self._for_column(self.circular, name, None)
        return None if turn is None else float(turn)

    def bounds_of(self, name: Hashable) -> tuple[float, float] | None:
        """A column's limits, or None where the data is to set them."""
        bounds = self._for_column(self.bounds, name, "auto")
        return None if is_auto(bounds) else read_bounds(bounds)

    def longest_gap_of(self, name: Hashable, step: Step) -> float:
        limit = self._for_column(self.max_gap, name, None)
        return np.inf if limit is None else step.count(limit, "max_gap")
