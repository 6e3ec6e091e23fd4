"""The one object that gives a window's fills, intervals and draws."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from tsem._base.arrays import Bools, Floats
from tsem._method.distributions.marginal import Marginal, NormalScores
from tsem._method.fit.noise import Noise
from tsem._method.fold.staleness import Staleness
from tsem._method.model import SeriesModel
from tsem._method.rules.order import Order
from tsem._method.rules.rule import Folded, Rule
from tsem._method.rules.sums import Sum
from tsem._method.series.surroundings import Wanted
from tsem._method.series.windows import Window

_MOST_TURNS = 60  # of rules that share a column, each of which halves what is left


@dataclass(frozen=True)
class WindowFill:
    """The distribution of a window's wanted cells, in the data's units.

    Each column has a marginal, which holds the stacked centres, the calibrated widths, and the
    rules and limits on single cells. ``paths`` ties the cells together. Rules between columns, such
    as sums, are applied last. Each method gives an array for each column, with its cells last.
    """

    model: SeriesModel
    window: Window
    wanted: list[Wanted]
    paths: Callable[[Noise, bool], Iterator[NormalScores]] | None  # None if no cell is wanted
    marginals: list[Marginal]  # for each column
    gave_way: dict[int, Bools]  # the rows where a rule did, by its number
    staleness: Staleness | None = None
    # By column: what makes its values add up to known totals again, and tells whether they moved.
    totals: dict[int, Callable[[Floats], bool]] = field(default_factory=dict)
    before_totals: tuple["WindowFill", ...] = ()  # the windows that it was made from, if any

    def _reconciled(self, fills: list[Floats], by: type[Rule] = Rule) -> list[Floats]:
        """Take and give, for each column, (versions, cells)."""
        folded = Folded(self.marginals, self.window, self.model.causal, self.totals.keys())
        for _ in range(_MOST_TURNS):
            moved = [
                rule.reconcile(fills, folded, self.gave_way.get(i))
                for i, rule in enumerate(self.model.rules)
                if isinstance(rule, by)
            ]
            moved += [meet(fills[j]) for j, meet in self.totals.items() if by is Rule]
            if not any(moved):
                break
        return fills

    def _centres(self, median: bool) -> list[Floats]:
        return [np.array([each.median() if median else each.mean()]) for each in self.marginals]

    def std(self) -> list[Floats]:
        return [each.std() for each in self.marginals]

    def quantiles(self, normal_scores: Floats) -> list[Floats]:
        """Give each cell's own quantiles (normal scores, cells), before rules between columns."""
        return [each.at(normal_scores[:, None]) for each in self.marginals]

    def edge(self, normal_score: float, median: bool) -> list[Floats]:
        """Give one end of each cell's interval. It goes with a fill that a sum has moved."""
        found = self.quantiles(np.array([normal_score]))
        if moved := {j for rule in self.model.rules if isinstance(rule, Sum) for j in rule.columns}:
            before = self._centres(median)
            after = self._reconciled([each.copy() for each in before], Rule if self.totals else Sum)
            for j in moved:
                shifted = (found[j] + after[j] - before[j]).clip(*self.marginals[j].limits())
                found[j] = (np.minimum if normal_score < 0 else np.maximum)(shifted, after[j])
        return [each[0] for each in self._reconciled(found, Order)]

    def fills(self, median: bool) -> list[Floats]:
        return [each[0] for each in self._reconciled(self._centres(median))]

    def expected(self) -> list[Floats]:
        """Give what each cell adds to a fair total."""
        found = [np.array([each.expected()]) for each in self.marginals]
        return [each[0] for each in self._reconciled(found)]

    def draws(self, noise: Noise, vary_parameters: bool) -> Iterator[list[Floats]]:
        """Yield the draws in batches, each (draws, cells). Without a wanted cell there is none."""
        for paths in self.paths(noise, vary_parameters) if self.paths else ():
            yield self._reconciled([each.draw(paths) for each in self.marginals])
