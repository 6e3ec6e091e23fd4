"""The parts of the main cycle that a channel spends on its floor, such as a solar panel's night."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Bools, Ints, phase_bins, runs
from tsem._method.kinds.amount import Amount
from tsem._method.kinds.counter import Counter
from tsem._method.rules.rule import Draft, Facts, Readings, Rule

MOST_PARTS = 288  # five minutes of a day; finer parts would each have too few readings
_BY_CHANCE = 0.02  # A part rests if chance would keep it on the floor this rarely.
# A channel is put on its floor unless the model is this many widths, and sds, above it.
_WIDTHS, _SLACK = 3, 0.1
_HAIR = 1e-9  # for rounding on the way to the model's scale and back


def in_parts_with(marked: Bools, parts: Ints, causal: bool) -> Bools:
    """Mark the rows whose part of the cycle holds a marked row, or has held one by then."""
    rows = np.arange(len(parts))
    firsts = np.full(parts.max() + 1, len(parts))
    np.minimum.at(firsts, parts[marked], rows[marked])
    return np.asarray(firsts[parts] <= (rows if causal else rows[-1]))


def resting_parts(facts: Facts, seen: Bools, at_rest: Bools) -> tuple[Bools, Bools]:
    """Mark the parts of the cycle in which all readings are ``at_rest``, and those readings."""
    count = min(round(facts.period), MOST_PARTS)
    parts = phase_bins(facts.readings.phase[seen], count)
    rests = np.bincount(parts, ~at_rest, count) == 0
    # Parts in a row vouch for each other, though their readings are not independent.
    lengths = runs(rests)[1]
    counts = np.bincount(parts, minlength=count)[rests] * np.repeat(lengths, lengths) ** 0.5
    rests[rests.copy()] = at_rest.mean() ** counts < _BY_CHANCE
    return rests, rests[parts]


def resting_evidence(rests: Bools, is_then: Bools) -> str:
    return (
        f"In {rests.sum()} of the {len(rests)} parts of its main cycle, all {is_then.sum():,} "
        "readings are at rest."
    )


@dataclass(frozen=True)
class Rest(Rule):
    name, looks_around = "resting hours", True
    parts: Bools
    level: float  # the column's value then; NaN for a register, whose use rests

    @classmethod
    def propose(cls, facts: Facts) -> Iterator[Rule]:
        for j in facts.sources if round(facts.period) > 1 else []:
            kind = facts.kinds[j]
            if not kind.channels or (floor := facts.channels[kind.channels[0]].floor) is None:
                continue
            column = kind.encode(facts.readings.own(j))[:, 0]
            seen = ~np.isnan(column)
            rests, is_then = resting_parts(facts, seen, column[seen] <= floor)
            if rests.any():
                level = (
                    np.nan
                    if isinstance(kind, Counter)
                    else 0.0
                    if isinstance(kind, Amount)
                    else floor
                )
                yield cls((j,), resting_evidence(rests, is_then), rests, level)

    def check(self, readings: Readings) -> Bools | None:
        (j,) = self.columns
        parts, misses = phase_bins(readings.phase, len(self.parts)), readings.own(j) - self.level
        is_up = self.parts[parts] & (misses > _HAIR * max(abs(self.level), 1))
        if is_up.any():
            # A part that no reading speaks for goes with those that have given way.
            is_open = in_parts_with(is_up, parts, readings.causal)
            is_open |= ~in_parts_with(~np.isnan(misses), parts, readings.causal)
            readings.give_way(j, misses, np.flatnonzero(self.parts[parts] & is_open))
        return np.asarray(is_up)

    def apply(self, draft: Draft) -> None:
        k = draft.encoding.kinds[self.columns[0]].channels[0]
        x, floor = draft.x[:, k], draft.encoding.floors[k]
        centre, width = draft.predictive.centre[:, k], draft.predictive.width[:, k]
        parts = phase_bins(draft.readings.phase, len(self.parts))
        # In another season it may have left the floor, and then the model says so.
        rests = self.parts[parts] & np.isnan(x) & (centre - _WIDTHS * width <= floor + _SLACK)
        if np.isnan(self.level):
            rests &= ~in_parts_with(x > floor + _HAIR, parts, draft.readings.causal)
        centre[rests], width[rests] = floor - _HAIR, 0.0
