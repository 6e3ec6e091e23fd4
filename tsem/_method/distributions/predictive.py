"""A cell's predictive distribution on the model's scale."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tsem._base.arrays import Bools, Floats
from tsem._method.distributions.location_scale import LocationScale

# A standard normal lies within these with a probability of 50%, 90% and 99%.
Z50, Z90, _Z99 = 0.6745, 1.6449, 2.5758
_FIFTHS = np.array([[0.13], [0.39], [0.67], [1.04], [1.75]])  # the mean |z| in each fifth


@dataclass(frozen=True)
class Predictive:
    """A Gaussian with heavier tails, given by its quantile at the normal score z.

        centre − sag + width × z × exp(tail × (min(|z|, Z99) − Z90))

    So ``width`` alone sets the 90% interval. The arrays have one shape, with an entry a cell.
    """

    centre: Floats
    width: Floats  # half the 90% interval, over Z90
    tail: Floats  # 0 for a Gaussian; more for a narrower middle and heavier tails
    settled: Bools  # True where the fill is the centre itself, and not the mean
    sag: Floats  # not 0 where a centre is known to be the mean in the data's units

    def map(self, change: Callable[[Any], Any]) -> Self:
        return type(self)(**{name: change(each) for name, each in vars(self).items()})

    def take(self, cells: Any) -> Self:
        return self.map(lambda each: each[cells])

    def put(self, cells: Any, **values: Any) -> None:
        """Describe some cells anew, in place. What is not given becomes 0."""
        for name, each in vars(self).items():
            each[cells] = values.get(name, 0)

    def restored(self, units: LocationScale) -> Self:
        return replace(self, centre=units.restore(self.centre), width=self.width * units.scale)

    def _log_widening(self, normal_scores: Floats) -> Floats:
        return self.tail * (np.minimum(np.abs(normal_scores), _Z99) - Z90)

    def at(self, normal_scores: Floats) -> Floats:
        """Give the quantiles at these normal scores."""
        return self.centre - self.sag + self._errors(normal_scores)

    def _errors(self, normal_scores: Floats) -> Floats:
        return self.width * normal_scores * np.exp(self._log_widening(normal_scores))

    def mean_error(self) -> Floats:
        """Give the mean distance from the median, for cells in one dimension."""
        return np.asarray(self._errors(_FIFTHS).mean(axis=0))
