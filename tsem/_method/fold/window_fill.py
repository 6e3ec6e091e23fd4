"""The fills of one window: means, medians and draws that keep to the rules."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from tsem._base.arrays import Bools, Floats
from tsem._method.distributions.marginal import Marginal
from tsem._method.fit.network.model import NetworkModel
from tsem._method.fit.rowwise.model import RowwiseModel
from tsem._method.fold.texture import with_offsets
from tsem._method.model import SeriesModel
from tsem._method.rules.order import Order
from tsem._method.rules.rule import Rule
from tsem._method.rules.sums import Sum
from tsem._method.series.windows import Window

_SCORES_AT_ONCE = 4_000_000  # This bounds the memory of a batch of draws.
_SCORES_OF_NETWORK = 30_000_000  # Its passes hold only one block of them.
_MOST_TURNS = 60  # of rules that share a column, each of which halves what is left
_SPARE_STREAM = 2**41  # added to a draw's seed


@dataclass(frozen=True)
class Paths:
    """Whole paths through a window, as standard normal scores."""

    model: SeriesModel
    window: Window
    own_shares: Floats | None  # of the missing cells (see ``texture``); None with nothing to draw

    def __call__(self, seeds: list[int], vary_parameters: bool = False) -> Iterator[Floats]:
        """Yield batches (rows, channels + 1, draws). The last scores are spare, for the rules."""
        if self.own_shares is None:
            yield np.zeros((0, 0, len(seeds)))
            return
        gaussian, stretch = self.model.gaussian, self.model.extend(self.model.read(self.window))
        spare = replace(stretch, x=np.zeros((len(stretch.x), 1)))
        at_once = _SCORES_OF_NETWORK if isinstance(gaussian, NetworkModel) else _SCORES_AT_ONCE
        size = max(1, at_once // max(stretch.x.size, len(stretch.x)))
        for first in range(0, len(seeds), size):
            own = seeds[first : first + size]
            scores = np.stack([spare.noise(seed + _SPARE_STREAM) for seed in own], axis=2)
            if gaussian is not None:
                paths = self.model.scores(stretch, own, vary_parameters)
                if not isinstance(gaussian, RowwiseModel):
                    paths = with_offsets(paths, self.own_shares, stretch, own, gaussian)
                scores = np.concatenate([paths, scores], axis=1)
            yield scores


@dataclass(frozen=True)
class WindowFill:
    paths: Paths
    marginals: list[Marginal]  # for each column
    gave_way: dict[int, Bools]  # the rows where a rule did, by its number

    def _reconciled(self, fills: list[Floats], by: type[Rule] = Rule) -> list[Floats]:
        """Take and give, for each column, (versions, cells)."""
        model, window = self.paths.model, self.paths.window
        for _ in range(_MOST_TURNS):
            moved = [
                rule.reconcile(fills, self.marginals, window, self.gave_way.get(i), model.causal)
                for i, rule in enumerate(model.rules)
                if isinstance(rule, by)
            ]
            if not any(moved):
                break
        return fills

    def _centres(self, columns: Collection[int], median: bool) -> list[Floats]:
        return [
            (each.median() if median else each.mean())[None] if j in columns else np.zeros((1, 0))
            for j, each in enumerate(self.marginals)
        ]

    def edge(self, score: float, median: bool) -> list[Floats]:
        """Give each cell's value at a standard normal score. It moves as a sum moves the fill."""
        found = [each.at(np.array([score]))[None] for each in self.marginals]
        sums = [rule for rule in self.paths.model.rules if isinstance(rule, Sum)]
        if moved := {j for rule in sums for j in rule.columns}:
            before = self._centres(moved, median)
            after = self._reconciled([each.copy() for each in before], Sum)
            for j in moved:
                found[j] = (found[j] + after[j] - before[j]).clip(*self.marginals[j].limits())
        return [each[0] for each in self._reconciled(found, Order)]

    def fills(self, median: bool) -> list[Floats]:
        found = self._centres(range(len(self.marginals)), median)
        return [each[0] for each in self._reconciled(found)]

    def draws(self, seeds: list[int], vary_parameters: bool) -> list[Floats]:
        """For each column, (draws, cells)."""
        batches = [
            self._reconciled([each.draw(scores) for each in self.marginals])
            for scores in self.paths(seeds, vary_parameters)
        ]
        return [np.vstack(each) for each in zip(*batches, strict=True)]
