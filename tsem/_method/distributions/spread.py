"""A cell's distribution on the model's scale."""

from typing import Any, NamedTuple

import numpy as np

from tsem._base.arrays import Bools, Floats

Z50, Z90, _Z99 = 0.6745, 1.6449, 2.5758
_LIGHT_SIDE = 1 / 3  # The lighter side narrows by only this part of the skew, which is noisy.


class Spread(NamedTuple):
    """Arrays of one shape, with an entry for each cell."""

    centre: Floats
    width: Floats  # half the 90% interval, over Z90
    tail: Floats  # 0 for a Gaussian; more for a narrower middle and heavier tails
    skew: Floats  # the log of how much wider the upper half is; 0 but in models before format 4
    settled: Bools  # True where the fill is the centre itself, whatever the doubt around it

    def take(self, cells: Any) -> "Spread":
        return Spread(*(each[cells] for each in self))

    def at(self, scores: Floats) -> Floats:
        """Turn standard normal scores into values with the same rank."""
        lean = self.skew * np.clip(scores / Z90, -1, 1)
        heaviness = self.tail * (np.minimum(np.abs(scores), _Z99) - Z90)
        widening = np.exp(heaviness + np.maximum(lean, _LIGHT_SIDE * lean))
        return np.asarray(self.centre + self.width * scores * widening)
