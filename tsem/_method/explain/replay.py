"""Fold a window again, and keep what each step makes of a column."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Bools, Floats
from tsem._method.distributions.marginal import Marginal
from tsem._method.fit.posterior import Posterior
from tsem._method.fold.columns import WindowFold, marginal, within_limits
from tsem._method.fold.paths import Paths
from tsem._method.fold.window_fill import WindowFill
from tsem._method.kinds.counter import Counter
from tsem._method.model import SeriesModel
from tsem._method.rules.book import apply_rules
from tsem._method.rules.order import Order
from tsem._method.rules.rule import Draft, Readings, Rule
from tsem._method.rules.sums import Sum

_ROUNDING = 1e-9  # of a value's size


def centre_of(own: Marginal, median: bool) -> Floats:
    return own.median() if median else own.mean()


def differs(before: Floats, after: Floats) -> Bools:
    return ~np.isclose(before, after, rtol=_ROUNDING, atol=0)


class Checked(NamedTuple):
    """What a rule's check did in one column's rows."""

    rule: Rule
    is_put_in: Bools
    is_moved: Bools


class Stages(NamedTuple):
    """One column's distribution as the fold goes on."""

    drafted: Marginal  # within the user's bounds
    ruled: list[tuple[Rule, Marginal]]  # after each rule that binds it
    limited: Marginal  # within the cells' own limits


@dataclass(frozen=True)
class Replay:
    """A window whose fill does not know of totals."""

    fill: WindowFill

    @property
    def model(self) -> SeriesModel:
        return self.fill.model

    @cached_property
    def readings(self) -> Readings:
        return self.model.read(self.fill.window)

    @cached_property
    def posterior(self) -> Posterior:
        return self.model.condition(self.model.with_needs(self.model.extend(self.readings)))

    @cached_property
    def folding(self) -> WindowFold:
        estimate = self.posterior.estimate if self.model.gaussian else None
        return WindowFold.of(self.model, self.readings, self.fill.wanted, estimate)

    @cached_property
    def draft(self) -> Draft:
        """As it is before the rules."""
        return self.folding.draft()

    @property
    def paths(self) -> Paths:
        assert isinstance(self.fill.paths, Paths)
        return self.fill.paths

    @cached_property
    def checks(self) -> list[list[Checked]]:
        """For each column, what the rules' checks did before the model saw it."""
        readings = Readings.of(self.fill.window, self.model.calendar.phase, self.model.causal)
        found: list[list[Checked]] = [[] for _ in self.fill.wanted]

        def state(j: int) -> tuple[Bools, Floats]:
            moves = readings.adjustments.get(j, np.zeros(len(readings.phase)))
            return np.isnan(readings.values[:, j]), moves.copy()

        for rule in self.model.rules:
            before = list(map(state, rule.columns))
            rule.check(readings)
            for j, (was_empty, earlier) in zip(rule.columns, before, strict=True):
                is_empty, moves = state(j)
                found[j].append(Checked(rule, was_empty & ~is_empty, moves != earlier))
        return found

    def stages(self, columns: Sequence[int]) -> dict[int, Stages]:
        """Counters are left out, as their cells only take shape together."""
        model, draft, paths = self.model, self.draft.copy(), self.paths
        columns = [j for j in columns if not isinstance(model.encoding.kinds[j], Counter)]
        drafted = {j: marginal(model, draft, paths, j) for j in columns}
        ruled: dict[int, list[tuple[Rule, Marginal]]] = {j: [] for j in columns}
        for rule in model.rules:
            apply_rules([rule], draft)
            for j in ruled.keys() & rule.bound if type(rule).apply is not Rule.apply else ():
                ruled[j].append((rule, marginal(model, draft, paths, j)))
        return {
            j: Stages(drafted[j], ruled[j], within_limits(model, draft, paths, j)) for j in columns
        }


def windows_of(fill: WindowFill) -> Sequence[WindowFill]:
    """Give the windows as they were folded."""
    return fill.before_totals or [fill]


def last_steps(
    fill: WindowFill, j: int, fills: Floats, median: bool
) -> Iterator[tuple[str, Floats]]:
    """Name what else has moved a column's cells on their way to its ``fills``, with the values."""
    if j in fill.totals:
        yield "total", centre_of(fill.marginals[j], median)
    between = [own for own in fill.model.rules if isinstance(own, Sum | Order) and j in own.columns]
    if between or j in fill.totals:
        yield " and ".join(dict.fromkeys(own.name for own in between)) or "total", fills
