"""The rows that ``partial_fit`` keeps, and the context that they give to later fills."""

from collections.abc import Hashable
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools, Floats, Ints
from tsem._engines.members import Members, instants
from tsem._frames.time.grid import DAY, Step
from tsem._frames.time.panel import Stamps

_CONTEXT = 1024  # steps on each side: enough for the longest lags, and to check the model


def span_of(step: Step, steps: float) -> float:
    """Give so many steps in the unit of ``instants``."""
    return steps * (1.0 if step.clock == "row" else step.days * DAY)


@dataclass(frozen=True)
class History:
    """The kept rows, one series after another. The counts are by the key of each model."""

    keys: list[Hashable]
    sizes: Ints
    instants: Ints
    is_timed: bool
    zone: tzinfo | None
    values: Floats
    limits: Floats | None
    learned: dict[Hashable, int]  # the rows that ``partial_fit`` fitted a model to, if it did
    unlearned: dict[Hashable, int]  # the rows that have come since the last attempt

    @classmethod
    def of(
        cls, kept: Members, learned: dict[Hashable, int], unlearned: dict[Hashable, int]
    ) -> "History":
        time, sizes = kept.stamps
        clock = instants(time), isinstance(time, pd.DatetimeIndex), getattr(time, "tz", None)
        return cls(kept.keys, sizes, *clock, kept.values, kept.limits, learned, unlearned)

    @cached_property
    def _places(self) -> dict[Hashable, range]:
        ends = np.cumsum(self.sizes).tolist()
        return dict(zip(self.keys, map(range, [0, *ends], ends), strict=True))

    def members(self, like: pd.Index) -> Members:
        """Give the rows, with their stamps in the zone of ``like``."""
        time = pd.Index(self.instants)
        if self.is_timed:
            time = pd.DatetimeIndex(self.instants.view("datetime64[us]"))
            time = time if self.zone is None else time.tz_localize("UTC").tz_convert(like.tz)
        rows = np.full(len(time), -1)
        return Members(self.keys, Stamps(time, self.sizes), rows, self.values, self.limits)

    def shares_clock_with(self, time: pd.Index) -> bool:
        is_timed, zone = isinstance(time, pd.DatetimeIndex), getattr(time, "tz", None)
        return is_timed == self.is_timed and (zone is None) == (self.zone is None)

    def numbered_on(self, new: Members) -> Members:
        """Let rows without a time follow the kept ones, unless they are the last of these."""
        numbers = instants(new.stamps.time).copy()
        for key, first, size in zip(new.keys, new.stamps.starts, new.stamps.sizes, strict=True):
            if kept := self._places.get(key):
                own, count = slice(first, first + size), min(size, len(kept))
                last = self.values[kept.stop - count : kept.stop]
                is_again = np.array_equal(last, new.values[own][-count:], equal_nan=True)
                start = self.instants[kept.stop - 1] + 1 - size * is_again
                numbers[own] = start + np.arange(size)
        return new._replace(stamps=new.stamps._replace(time=pd.Index(numbers)))

    def around(self, given: Members, step: Step, add_rows: bool) -> Members:
        """Add the kept rows near the ``given`` ones. Rows without a time have no neighbours.

        To ``add_rows`` from the last kept one, that is taken however far back it lies.
        """
        time, reach = given.stamps.time, span_of(step, _CONTEXT)
        if not (self.is_timed and self.shares_clock_with(time)):
            return given
        is_near = np.zeros(len(self.instants), dtype=bool)
        by_series = np.split(instants(time), given.stamps.starts[1:])
        for key, own in zip(given.keys, by_series, strict=True):
            if kept := self._places.get(key):
                times = self.instants[kept.start : kept.stop]
                edges = [own.min() - reach, own.min(), own.max() + reach]
                low, first, high = np.searchsorted(times, np.array(edges, dtype=np.int64))
                low = min(low, max(first - 1, 0)) if add_rows else low
                is_near[kept.start :][low:high] = ~np.isin(times[low:high], own)
        return given.merged(self.members(time).where(is_near)) if is_near.any() else given


def own_slots(members: Members, slots: Ints, length: int, add_rows: bool) -> Bools:
    """Mark the slots from each series' first given row to its last.

    To ``add_rows``, they start right after the row of context before that.
    """
    given, starts = np.flatnonzero(members.rows >= 0), members.stamps.starts
    edges = np.searchsorted(given, starts)
    firsts = np.minimum.reduceat(slots[given], edges)
    stops = np.maximum.reduceat(slots[given], edges) + 1
    if add_rows:
        after_context = np.minimum(slots[given[edges] - 1] + 1, firsts)
        firsts = np.where(given[edges] > starts, after_context, firsts)
    changes = np.bincount(firsts, minlength=length + 1) - np.bincount(stops, minlength=length + 1)
    return np.asarray(np.cumsum(changes)[:length] > 0)
