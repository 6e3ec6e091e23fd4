"""The stretches that EM is run on."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from tsem._base.arrays import Bools, Ints
from tsem._method.distributions.truncation import ANYWHERE
from tsem._method.extend.extension import Extension
from tsem._method.extend.panel import Panel
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.inference.workspace import Workspace
from tsem._method.options import Options
from tsem._method.rules.rule import Readings
from tsem._method.series.coverage import unidentified_terms
from tsem._method.series.windows import Span, cover, take_census, window_rows

T = TypeVar("T")
_BLACKOUT_EDGE = 32  # rows beyond the longest lag at each end, so that the ends hardly interact


def outside_blackouts(stretch: Stretch, reach: int) -> tuple[Ints, Bools]:
    """Leave out the middle of each long blackout, which costs most and teaches nothing."""
    kept, counted = np.ones(len(stretch.x), dtype=bool), stretch.counted.copy()
    (starts, lengths), edge = stretch.blackouts, reach + _BLACKOUT_EDGE
    for start, stop in np.column_stack([starts, starts + lengths])[lengths > 4 * edge]:
        kept[start + edge : stop - edge] = False
        counted[start : stop + reach] = False  # The two ends that now meet are no real change.
    return np.flatnonzero(kept), counted


@dataclass
class Sample:
    """The stretches of a window in memory. A lone stretch keeps its work between passes."""

    stretches: list[Stretch]
    places: list[Ints]  # the rows of each in the window
    rows: int  # that hold a reading
    censored: Bools  # among the window's cells

    def __post_init__(self) -> None:
        self.first = Workspace(self.stretches[0])

    @classmethod
    def of(
        cls,
        readings: Readings,
        censored: Bools,
        extension: Extension,
        lags: tuple[int, ...],
        options: Options,
    ) -> "Sample":
        window, extended = readings.window, extension.extend(readings)
        values = window.values if window.limits is None else np.where(censored, 0, window.values)
        rows_read = int((~np.isnan(values)).any(axis=1).sum())
        if extended.offsets:  # A panel's sample is small enough as it is.
            return cls([extended], [np.arange(len(values))], rows_read, censored)
        stretches, places = [], []
        reach = max(lags, default=0)
        kept, counted = outside_blackouts(extended, reach)
        at_once = (
            len(kept) if options.in_blocks(extended.x.shape[1]) else window_rows(values.shape[1])
        )
        spans = [Span(0, 0, len(kept), len(kept))]
        if len(kept) > at_once:
            spans = cover(take_census(values[kept]).counts, len(kept), reach, at_once)
        for span in spans:
            rows, own = kept[span.low : span.high], np.zeros_like(counted)
            own[kept[span.start : span.stop]] = counted[kept[span.start : span.stop]]
            first = int(readings.window.slots[rows[0]])
            stretches.append(replace(extended.take(rows), counted=own[rows], first=first))
            places.append(rows)
        return cls(stretches, places, rows_read, censored)

    def shown(self, panel: Panel | None) -> "Sample":
        """Give the stretches as the Gaussian sees them."""
        if panel is None:
            return self
        return replace(
            self, stretches=[panel.within_series(each).stretch for each in self.stretches]
        )

    def without(self, hidden: Bools) -> "Sample":
        stretches = [
            replace(
                each,
                x=np.where(hidden[rows], np.nan, each.x),
                limits=None
                if each.limits is None
                else np.where(hidden[rows, None], ANYWHERE, each.limits),
            )
            for each, rows in zip(self.stretches, self.places, strict=True)
        ]
        return replace(self, stretches=stretches)

    def barred(self) -> Bools:
        """Mark the terms (p, u) that a channel's readings say too little about."""
        terms = np.vstack([each.terms[each.counted] for each in self.stretches])
        missing = [(np.isnan(each.x) & ~each.censored)[each.counted] for each in self.stretches]
        return unidentified_terms(terms, np.vstack(missing))

    def __call__(self, work: Callable[[Workspace], T], /) -> Iterable[T]:
        if len(self.stretches) == 1:
            return self.first(work)
        return (work(Workspace(each)) for each in self.stretches)
