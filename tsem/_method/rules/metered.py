"""A register rises by the use beside it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Bools
from tsem._method.kinds.register import Intervals, Register, intervals
from tsem._method.rules.rule import Facts, Readings, Rule


def _is_broken(register: Register, found: Intervals) -> tuple[Bools, Bools]:
    """Mark the intervals that can show whether the rule holds, and those in which it does not."""
    is_shown = (found.missing == 0) & (found.rises >= 0) & (found.rises + found.uses != 0)
    return is_shown, is_shown & (np.abs(found.rises - register.slope * found.uses) > register.slack)


def holds_between(register: Register, found: Intervals, causal: bool) -> Bools:
    """It gives way at a reset, and between intervals that contradict it."""
    is_shown, is_broken = _is_broken(register, found)
    verdicts, before = is_broken[is_shown], np.cumsum(is_shown)
    earlier = np.concatenate([verdicts[:1] & (not causal), [False], verdicts])[
        before + (before > 0)
    ]
    later = np.append(verdicts, True)[before] | causal
    return np.asarray((found.rises >= 0) & ~(earlier & later))


@dataclass(frozen=True)
class Metered(Rule):
    """The first of its two columns is the register."""

    name = "register"
    register: Register

    @classmethod
    def propose(cls, facts: Facts) -> Iterator[Rule]:
        for j, kind in enumerate(facts.kinds):
            if isinstance(kind, Register):
                own, use = (facts.columns[each].name for each in (j, kind.use))
                factor = f"{kind.slope:.6g} × " * (abs(kind.slope - 1) > 1e-4)
                row = " in the row before" * kind.delay
                yield cls((j, kind.use), f"{own!r} rises by {factor}{use!r}{row}.", kind)

    def check(self, readings: Readings) -> Bools | None:
        """Also put in the use that is the only one missing between two register readings."""
        (j, use), register, causal = self.columns, self.register, readings.causal
        sound = readings.sound
        found = intervals(sound[:, j], sound[:, use], register.delay, readings.window.offsets)
        is_fixed = np.append((found.missing == 1) & holds_between(register, found, causal), False)
        rows = np.flatnonzero(is_fixed[found.numbers] & np.isnan(sound[:, use]))
        rows = rows[found.ends[found.numbers[rows]] == rows] if causal else rows
        if len(rows):
            due = (found.rises / register.slope - found.uses)[found.numbers[rows]]
            readings.writable()[rows, use] = (
                due - readings.adjustments.get(use, 0 * readings.phase)[rows]
            )
        return np.isin(np.arange(len(sound)), found.ends[_is_broken(register, found)[1]])
