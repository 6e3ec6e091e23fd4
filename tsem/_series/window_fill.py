"""The fills of one window: means, medians and draws that keep the columns' relations."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Floats
from tsem._em.joint import JointModel
from tsem._postprocess.marginal import Marginal
from tsem._postprocess.texture import with_offsets
from tsem._preprocess.windows import Window
from tsem._series.model import SeriesModel

_SCORES_AT_ONCE = 4_000_000  # This bounds the memory of a batch of draws.


@dataclass(frozen=True)
class Paths:
    """Whole paths through a window, as standard normal scores."""

    model: SeriesModel
    window: Window
    own_shares: Floats | None  # of the missing cells (see ``texture``); None with nothing to draw

    def __call__(self, seeds: list[int], vary_parameters: bool = False) -> Iterator[Floats]:
        """Yield batches (rows, channels, draws)."""
        gaussian = self.model.gaussian
        if gaussian is None or self.own_shares is None:
            yield np.zeros((0, 0, len(seeds)))
            return
        stretch = self.model.extend(self.window)
        size = max(1, _SCORES_AT_ONCE // stretch.x.size)
        for first in range(0, len(seeds), size):
            own = seeds[first : first + size]
            scores = gaussian.scores(stretch, own, vary_parameters)
            if isinstance(gaussian, JointModel):
                scores = with_offsets(scores, self.own_shares, stretch, own, gaussian)
            yield scores


@dataclass(frozen=True)
class WindowFill:
    paths: Paths
    marginals: list[Marginal]  # for each column

    def _reconciled(self, fills: list[Floats]) -> list[Floats]:
        """Take and give, for each column, (versions, cells)."""
        if (relations := self.paths.model.encoding.relations) is None:
            return fills
        members = relations.members.tolist()
        rows = np.unique(np.concatenate([self.marginals[j].rows for j in members]))
        readings = self.paths.window.values[np.ix_(rows, members)]
        table = np.repeat(readings[None], len(fills[0]), axis=0)
        sds, low, high = np.zeros_like(readings), readings.copy(), readings.copy()
        places = [np.searchsorted(rows, self.marginals[j].rows) for j in members]
        for i, (j, own) in enumerate(zip(members, places, strict=True)):
            marginal = self.marginals[j]
            table[:, own, i], sds[own, i] = fills[j], marginal.std()
            low[own, i], high[own, i] = marginal.limits()
        whole = ~np.isnan(table[0]).any(axis=1)
        table[:, whole] = relations.reconciled(table[:, whole], sds[whole], low[whole], high[whole])
        moved = {
            j: table[:, own, i] for i, (j, own) in enumerate(zip(members, places, strict=True))
        }
        return [moved.get(j, own) for j, own in enumerate(fills)]

    def fills(self, median: bool) -> list[Floats]:
        found = [(each.median() if median else each.mean())[None] for each in self.marginals]
        return [each[0] for each in self._reconciled(found)]

    def draws(self, seeds: list[int], vary_parameters: bool) -> list[Floats]:
        """For each column, (draws, cells)."""
        batches = [
            self._reconciled([each.draw(scores) for each in self.marginals])
            for scores in self.paths(seeds, vary_parameters)
        ]
        return [np.vstack(each) for each in zip(*batches, strict=True)]
