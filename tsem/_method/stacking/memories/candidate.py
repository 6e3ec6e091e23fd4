"""The memories as a candidate, where the lag matrix is short of evidence."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints
from tsem._method.extend.stretch import Stretch
from tsem._method.stacking.candidate import View
from tsem._method.stacking.memories.covariance import Memories, Places, fit_memories
from tsem._method.stacking.memories.shapes import usual_shapes
from tsem._method.stacking.memories.tiles import samples, tiles

_ENOUGH = 3000  # readings in all, from which the lag matrix does as well
_FEW_ROWS = 120  # with readings, under which it is short of them however many channels there are
_IN_STEP = 0.6  # of the readings follow another, where other channels make up for few rows
_FEWEST = 8  # readings of a channel
_TOGETHER = 4  # channels; more, or more readings than the samples hold, go one by one
_SOLVE = 320  # readings at once in a fill
_SAMPLE, _SAMPLES = 250, 3  # readings in each of a fit's samples; their count
_MOST_DOUBT = 2.5  # times the Gaussian's sd, beyond which its guess fades out
_TRUST = (0.9, 0.65)  # its usual weight with the fewest rows, and with more than a few


def days_off(clock: Floats) -> Bools:
    return clock[:, 1] >= 5


def places_of(stretch: Stretch, rows: Ints, channels: Ints) -> Places:
    assert stretch.steps is not None
    assert stretch.clock is not None
    steps = np.rint(stretch.steps[rows] - stretch.steps[0]).astype(np.int64)
    return Places(steps, channels, days_off(stretch.clock[rows]))


def _readings(stretch: Stretch, channels: Sequence[int]) -> tuple[Places, Floats]:
    x = stretch.x[:, list(channels)]
    cells = np.nonzero(~np.isnan(x))
    return places_of(stretch, cells[0], cells[1]), x[cells]


@dataclass(frozen=True)
class Recall:
    by_channels: dict[tuple[int, ...], Memories]  # those that were fitted together
    period: float  # of the main cycle, in steps; 0 for none
    usual: tuple[float, float]

    @property
    def channels(self) -> Collection[int]:
        return [k for own in self.by_channels for k in own]

    def departures(self, view: View, rows: Ints, channels: Ints) -> Floats:
        found, is_missing = np.zeros(len(rows)), np.isnan(view.stretch.x[rows, channels])
        for own, memories in self.by_channels.items():
            asked = np.flatnonzero(np.isin(channels, own) & is_missing)
            read, values = _readings(view.stretch, own)
            if len(asked) and len(values) >= _FEWEST:
                wanted = places_of(view.stretch, rows[asked], np.searchsorted(own, channels[asked]))
                parts = list(tiles(wanted.steps, read.steps, self.period, _SOLVE))
                tasks = [
                    (wanted.take(cells), read.take(near), values[near]) for cells, near in parts
                ]
                answers = memories.given(tasks, doubt=True)
                for (cells, _), (means, variances) in zip(parts, answers, strict=True):
                    places = rows[asked[cells]], channels[asked[cells]]
                    # It knows only the readings at hand, where the Gaussian may know the calendar.
                    allowed = (_MOST_DOUBT * view.estimate.sd[places]) ** 2
                    trust = (allowed / np.maximum(variances, allowed + 1e-300)) ** 2
                    found[asked[cells]] = trust * (means - view.estimate.mean[places])
        return found


def _is_short_of_evidence(seen: Bools) -> bool:
    if seen.any(axis=1).sum() <= _FEW_ROWS:
        return True
    is_sparse = (seen[1:] & seen[:-1]).sum() < _IN_STEP * seen.sum()
    return bool(seen.sum() <= _ENOUGH and (seen.shape[1] == 1 or is_sparse))


def fit_recall(
    stretch: Stretch, can_learn: Bools, periods: Sequence[float], day: float
) -> Recall | None:
    """Fit to the channels that ``can_learn``, unless the lag matrix has readings enough."""
    seen = ~np.isnan(stretch.x)
    rows, chosen = seen.any(axis=1).sum(), np.flatnonzero(can_learn & (seen.sum(axis=0) >= _FEWEST))
    if not len(chosen) or not _is_short_of_evidence(seen):
        return None
    is_small = len(chosen) <= _TOGETHER and seen.sum() <= _SAMPLE * _SAMPLES
    shapes, period, found = usual_shapes(periods, day), periods[0] if periods else 0.0, {}
    for own in [tuple(chosen.tolist())] if is_small else [(k,) for k in chosen.tolist()]:
        read, values = _readings(stretch, own)
        parts = samples(read.steps, period, _SAMPLE, _SAMPLES)
        found[own] = fit_memories(
            shapes, [(read.take(each), values[each]) for each in parts], len(own)
        )
    weight = float(np.interp(rows, [_FEW_ROWS / 2, 2 * _FEW_ROWS], _TRUST))
    return Recall(found, period, (weight, weight))
