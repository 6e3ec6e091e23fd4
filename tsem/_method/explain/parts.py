"""A number as a baseline and the parts that are added to it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from tsem._base.arrays import Floats


@dataclass
class Parts:
    """The parts of one cell's value, on the model's scale or in the data's units."""

    baseline: float
    by_column: Floats
    shares: Floats  # by column: how far the value rests on its readings
    named: dict[str, float] = field(default_factory=dict)  # parts that have no one column
    weights: dict[str, float] = field(default_factory=dict)  # of the predictors that were stacked

    @classmethod
    def resting_on(cls, j: int, columns: int, baseline: float) -> Self:
        return cls(baseline, np.zeros(columns), 1.0 * (np.arange(columns) == j))

    @classmethod
    def mixed(cls, parts: Sequence["Parts"], factors: Sequence[float] | Floats) -> Self:
        """Add up some, each times its factor. Their shares and weights are averaged."""
        found = cls(0.0, 0 * parts[0].shares, np.mean([own.shares for own in parts], axis=0))
        for own, factor in zip(parts, factors, strict=True):
            found.baseline += factor * own.baseline
            found.by_column += factor * own.by_column
            for name, amount in own.named.items():
                found.add(name, factor * amount)
            for name, weight in own.weights.items():
                found.weights[name] = found.weights.get(name, 0.0) + weight / len(parts)
        return found

    @property
    def change(self) -> float:
        return float(self.by_column.sum() + sum(self.named.values()))

    @property
    def total(self) -> float:
        return self.baseline + self.change

    def add(self, to: int | str, amount: float) -> None:
        """Add to a column's part, by its number, or to a named one."""
        if isinstance(to, str):
            self.named[to] = self.named.get(to, 0.0) + amount
        else:
            self.by_column[to] += amount

    def reach(self, value: float, by: int | str) -> None:
        """Put down what is still lacking of ``value`` to a column or a name."""
        self.add(by, value - self.total)

    def times(self, factor: float) -> Self:
        """Scale the parts, and leave the baseline."""
        named = {name: factor * own for name, own in self.named.items()}
        return replace(self, by_column=factor * self.by_column, named=named)

    def lean_on(self, j: int, weight: float) -> None:
        """Give a part of all the shares to column j."""
        self.shares = (1 - weight) * self.shares + weight * (np.arange(len(self.shares)) == j)
