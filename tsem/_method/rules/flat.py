"""A gap inside a spell of one value takes that value."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints, equal_runs, interpolate, nearest_readings
from tsem._method.faults.screen import FALSE_ZERO, STRAIGHT, STUCK
from tsem._method.kinds.level import Level
from tsem._method.rules.rule import Draft, Facts, Rule

_STILL = STUCK, FALSE_ZERO
_FEWEST = 3  # equal readings on each side of the gap; two are common by chance
_WIDTHS, _SLACK = 3, 0.3  # The model's mean must lie within so many widths, and sds, of them.
_LONGEST_HOLE, _LONGEST_FROZEN_GAP = 3, 48  # steps; in a longer gap the sensor may have been mended


def _inner_gaps(column: Floats) -> Iterator[slice]:
    """Find the gaps amid equal readings that outnumber them."""
    rows = np.flatnonzero(~np.isnan(column))
    starts, lengths = equal_runs(column[rows])
    long = lengths >= 2 * _FEWEST
    for start, length in zip(starts[long], lengths[long], strict=True):
        inner = rows[start + _FEWEST - 1 : start + length - _FEWEST + 1]
        for i in np.flatnonzero((np.diff(inner) > 1) & (np.diff(inner) <= length)):
            yield slice(inner[i] + 1, inner[i + 1])


@dataclass(frozen=True)
class Flat(Rule):
    """It rests on the readings around each gap, so there is nothing to check beforehand."""

    name, looks_around = "flat spells", True

    @classmethod
    def propose(cls, facts: Facts) -> Iterator[Rule]:
        for j in facts.sources:
            if isinstance(facts.kinds[j], Level):
                count = sum(1 for _ in _inner_gaps(facts.columns[j].values))
                evidence = f"Gaps ({count:,}) lie amid {2 * _FEWEST} or more equal readings."
                yield cls((j,), evidence if count else "")

    def rows_at_stake(self, draft: Draft) -> Ints:
        faults, k = draft.readings.window.faults, draft.encoding.kinds[self.subject].channels[0]
        assert faults is not None
        gaps = np.array([gap.start for gap in _inner_gaps(draft.x[:, k])], dtype=np.int64)
        return np.union1d(
            gaps, np.flatnonzero(np.isin(faults[:, self.subject], [*_STILL, STRAIGHT]))
        )

    def apply(self, draft: Draft) -> None:
        (j,) = self.columns
        if draft.readings.causal or not np.isnan(draft.readings.sound[:, j]).any():
            return
        k = draft.encoding.kinds[j].channels[0]
        own = draft.predictive.take((slice(None), k))
        centre, width, settled = own.centre, own.width, own.settled
        for gap in _inner_gaps(draft.x[:, k]):
            value = draft.x[gap.start - 1, k]
            if (np.abs(centre[gap] - value) <= np.minimum(_WIDTHS * width[gap] + _SLACK, 1)).all():
                centre[gap], settled[gap] = value, True
                draft.fixed[gap, j] = draft.readings.values[gap.start - 1, j]
        scale, usual_gap = draft.encoding.channels[k].scale, draft.usual_gaps.get(k, 0)
        for rows, values in (self._in_faulty_spells(draft, usual_gap), self._on_lines(draft)):
            is_open = np.isnan(draft.x[rows, k])
            rows, values = rows[is_open], values[is_open]
            centre[rows], settled[rows], draft.fixed[rows, j] = scale.forward(values), True, values

    def _on_lines(self, draft: Draft) -> tuple[Ints, Floats]:
        """A gap inside a stretch that someone has drawn keeps to that line."""
        (j,), window = self.columns, draft.readings.window
        if window.faults is None or not (is_drawn := window.faults[:, j] == STRAIGHT).any():
            return np.zeros(0, dtype=np.int64), np.zeros(0)
        column = window.values[:, j]
        before, after = (
            own.clip(0, len(column) - 1) for own in nearest_readings(~np.isnan(column))
        )
        rows = np.flatnonzero(np.isnan(column) & (is_drawn[before] | is_drawn[after]))
        return rows, (interpolate(column[:, None])[:, 0] - draft.readings.adjustments.get(j, 0.0))[
            rows
        ]

    def _in_faulty_spells(self, draft: Draft, usual_gap: int) -> tuple[Ints, Floats]:
        """A faulty spell keeps its value in mere holes, and where all columns stand still."""
        (j,), window = self.columns, draft.readings.window
        if window.faults is None or not np.isin(window.faults[:, j], _STILL).any():
            return np.zeros(0, dtype=np.int64), np.zeros(0)
        column, stuck = window.values[:, j], np.isin(window.faults, _STILL)
        frozen: Bools = stuck.sum(axis=1) >= np.maximum(2, (~np.isnan(window.values)).sum(1) / 2)
        before, after = (
            each.clip(0, len(column) - 1) for each in nearest_readings(~np.isnan(column))
        )
        # Its usual gap is a mere hole to a slow channel.
        longest = np.maximum(np.where(frozen[after], _LONGEST_FROZEN_GAP, _LONGEST_HOLE), usual_gap)
        # A spell that never ends may well be how things now are.
        longest[np.flatnonzero(~stuck[:, j] & ~np.isnan(column)).max(initial=-1) + 1 :] = len(
            column
        )
        inside = (
            (column[before] == column[after]) & stuck[after, j] & (after - before <= longest + 1)
        )
        spell = np.where(stuck[after, j], after, before)
        rows = np.flatnonzero(np.isnan(column) & (inside | (frozen & stuck[spell, j])))
        return rows, (column[spell] - draft.readings.adjustments.get(j, 0.0))[rows]
