"""One column that never exceeds another: fine dust and all dust, or a minimum and its mean."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Bools, Floats, correlations, median, runs
from tsem._base.series_offsets import nearest_within
from tsem._method.kinds.amount import Amount
from tsem._method.kinds.kind import Column
from tsem._method.kinds.level import Level
from tsem._method.rules.rule import Draft, Facts, Folded, Readings, Rule
from tsem._method.series.windows import Window

_FEWEST_ROWS, _ALIKE, _MOST_PARTNERS = 100, 0.5, 8  # shared rows; their correlation; for a column
# A bound shows as many separate approaches to it. Columns in order by chance come close just once.
_NEAR, _NEAR_IN_SDS, _FEWEST_APPROACHES = 0.25, 0.4, 8  # of the median distance; of the lesser
_LEAST, _MOST = "min minimum low lowest .min mini.*", "max maximum high highest .max maxi.*"
_FEWEST_NAMED, _SAME_THING = 30, 0.7  # rows, and their correlation, where names speak for it
_ONE_SD = np.array([[-1.0], [1.0]])


def _evidence(lesser: Column, greater: Column) -> str | None:
    """Say what speaks for an order, beyond its being kept. Small values are close in any units."""
    own, other = np.compress(
        ~np.isnan(lesser.values + greater.values), [lesser.values, greater.values], 1
    )
    if len(own) < _FEWEST_NAMED or (own > other).any() or (own == other).all():
        return None
    distances = (other - own)[own > median(own)]
    if len(own) >= _FEWEST_ROWS and len(distances):
        near = min(_NEAR * median(distances), _NEAR_IN_SDS * own.std())
        count = max(len(runs(distances <= near)[0]), int((distances == 0).sum()))
        if count >= _FEWEST_APPROACHES:
            return f"and nears it {count:,} times"
    is_named = lesser.is_named(_LEAST) or greater.is_named(_MOST)
    is_alike = (
        other.std() / 2 < own.std() < 2 * other.std()
        and np.corrcoef(own, other)[0, 1] > _SAME_THING
    )
    return "as their names suggest" if is_named and is_alike else None


@dataclass(frozen=True)
class Order(Rule):
    """The first of its two columns is the lesser."""

    name = "order"

    @classmethod
    def propose(cls, facts: Facts) -> Iterator[Rule]:
        values, names = facts.readings.sound, [column.name for column in facts.columns]
        given = {
            (j, names.index(own.at_most))
            for j, own in enumerate(facts.columns)
            if own.at_most is not None and own.at_most in names
        }
        for i, j in sorted(given):
            yield cls((i, j), f"{names[i]!r} is at most {names[j]!r}, as at_most says.")
        tried = [j for j in facts.sources if isinstance(facts.kinds[j], Level | Amount)]
        if len(tried) < 2:
            return
        alike = correlations(values[:, tried])[0]
        for i, own in zip(tried, alike, strict=True):
            for place in np.argsort(-own)[: _MOST_PARTNERS + 1]:
                j = tried[place]
                if own[place] < _ALIKE or (i, j) in given or (values[:, i] > values[:, j]).any():
                    continue
                if why := _evidence(facts.columns[i], facts.columns[j]):
                    yield cls((i, j), f"{names[i]!r} never exceeds {names[j]!r}, {why}.")

    def check(self, readings: Readings) -> Bools | None:
        lesser, greater = (readings.sound[:, j] for j in self.columns)
        return np.asarray(lesser > greater)

    def _holds(self, window: Window, causal: bool) -> Bools:
        """It gives way between readings that contradict it."""
        lesser, greater = window.sound()[:, self.columns].T
        is_shown, is_broken = ~np.isnan(lesser + greater), np.append(lesser > greater, False)
        before, after = nearest_within(is_shown, window.offsets)
        is_last = ~np.append(is_shown, False)[after]
        return np.asarray(~(is_broken[before] & (is_broken[after] | is_last | causal)))

    def apply(self, draft: Draft) -> None:
        """A reading limits the other column's cell, as far as that cell's own limits allow."""
        holds = self._holds(draft.readings.window, draft.readings.causal)
        for j, other in (self.columns, self.columns[::-1]):
            rows = draft.cells[j].rows
            edges, is_lesser = draft.readings.sound[rows, other], j == self.columns[0]
            if (limits := draft.readings.window.limits) is not None:  # as of a non-detect
                edges = np.where(np.isnan(edges), limits[rows, int(is_lesser), other], edges)
            draft.cells[j].narrow(1 if is_lesser else -1, np.where(holds[rows], edges, np.nan))

    def reconcile(self, fills: list[Floats], folded: Folded, gave_way: Bools | None) -> bool:
        """Where both are filled and have crossed, they meet nearer to the surer one."""
        (i, j), marginals, holds = self.columns, folded.marginals, self._holds(*folded[1:3])
        rows, *places = np.intersect1d(marginals[i].rows, marginals[j].rows, return_indices=True)
        lesser, greater = fills[i][:, places[0]], fills[j][:, places[1]]
        crossed = (lesser > greater) & holds[rows]
        if not crossed.any():
            return False
        own, other = (
            np.ptp(marginals[k].at(_ONE_SD), axis=0)[cells] * folded.leeway(k) + 1e-150
            for k, cells in zip((i, j), places, strict=True)
        )
        met = greater + (lesser - greater) * other**2 / (own**2 + other**2)
        low, high = marginals[i].limits()[:, places[0]]
        least, most = marginals[j].limits()[:, places[1]]
        met = met.clip(low, most)
        fills[i][:, places[0]] = np.where(crossed, met.clip(low, high), lesser)
        fills[j][:, places[1]] = np.where(crossed, met.clip(least, most), greater)
        return bool(
            (fills[i][:, places[0]] != lesser).any() or (fills[j][:, places[1]] != greater).any()
        )
