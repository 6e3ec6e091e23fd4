"""Join the fills of a series' windows into one, for work that crosses them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from tsem._base.arrays import Floats, Ints
from tsem._method.distributions.marginal import Marginal, NormalScores
from tsem._method.fit.noise import Noise
from tsem._method.fold.paths import Paths
from tsem._method.fold.window_fill import WindowFill
from tsem._method.rules.rule import Readings
from tsem._method.series.surroundings import Wanted

_AT_ONCE = 6_000_000  # values in a batch of draws; each batch conditions every window again


@dataclass(frozen=True)
class _JoinedScores:
    windows: list[NormalScores | None]  # None where no cell is wanted

    def __call__(self, rows: Ints, channel: int) -> Floats:
        raise NotImplementedError("Only the joined marginals know which window a cell is in.")


@dataclass(frozen=True)
class _JoinedPaths:
    windows: list[Paths | None]

    def __call__(self, noise: Noise, vary_parameters: bool = False) -> Iterator[NormalScores]:
        cells = sum(len(each.sd) for each in self.windows if each)
        for batch in noise.batches(max(1, _AT_ONCE // max(cells, 1))):
            yield _JoinedScores(
                [each.at_once(batch, vary_parameters) if each else None for each in self.windows]
            )


@dataclass(frozen=True)
class _Joined(Marginal):
    windows: list[Marginal]

    def _each(self, read: Callable[[Marginal], Floats]) -> Floats:
        return np.concatenate([read(each) for each in self.windows], axis=-1)

    def _along(self, paths: NormalScores, method: str) -> Floats:
        assert isinstance(paths, _JoinedScores)
        pairs = zip(self.windows, paths.windows, strict=True)
        return np.hstack([getattr(each, method)(own) for each, own in pairs if own])

    def at(self, normal_scores: Floats, part: slice = slice(None)) -> Floats:
        start, stop, _ = part.indices(len(self.rows))
        scores = np.broadcast_to(normal_scores, (*normal_scores.shape[:-1], stop - start))
        found, first = [scores[..., :0]], 0
        for each in self.windows:
            low, high = max(start, first), min(stop, first + len(each.rows))
            if low < high:
                own = scores[..., low - start : high - start]
                found.append(each.at(own, slice(low - first, high - first)))
            first += len(each.rows)
        return np.concatenate(found, axis=-1)

    def scores(self, paths: NormalScores) -> Floats:
        return self._along(paths, "scores")

    def draw(self, paths: NormalScores) -> Floats:
        return self._along(paths, "draw")

    def median(self) -> Floats:
        return self._each(lambda each: each.median())

    def mean(self) -> Floats:
        return self._each(lambda each: each.mean())

    def expected(self) -> Floats:
        return self._each(lambda each: each.expected())

    def std(self) -> Floats:
        return self._each(lambda each: each.std())

    def limits(self) -> Floats:
        return self._each(lambda each: each.limits())


def joined(windows: list[WindowFill], whole: Readings, wanted: list[Wanted]) -> WindowFill:
    """The ``windows`` were cut from the ``whole``, and are in time order."""
    first, paths = whole.window.slots[0], []
    if len(windows) == 1 and windows[0].window.slots[0] == first:
        return replace(windows[0], before_totals=tuple(windows))
    marginals: list[Marginal] = []
    for own in zip(*(each.marginals for each in windows), strict=True):
        rows = [a.rows + b.window.slots[0] - first for a, b in zip(own, windows, strict=True)]
        marginals.append(_Joined(np.concatenate(rows), list(own)))
    for each in windows:
        assert isinstance(each.paths, Paths | None)
        paths.append(each.paths)
    together = _JoinedPaths(paths) if any(paths) else None
    fill = WindowFill(windows[0].model, whole.window, wanted, together, marginals, whole.gave_way)
    return replace(fill, before_totals=tuple(windows))
