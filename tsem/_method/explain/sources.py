"""Label each fill with what made it."""

from typing import Any

import numpy as np

from tsem._base.arrays import Bools, Floats
from tsem._method.distributions.marginal import Marginal
from tsem._method.explain.replay import Replay, Stages, centre_of, differs, last_steps, windows_of
from tsem._method.fold.window_fill import WindowFill
from tsem._method.kinds.constant import Constant
from tsem._method.kinds.counter import Counter
from tsem._method.kinds.held import Held
from tsem._method.kinds.register import Register
from tsem._method.rules.steady import Line, Steady

Labels = np.ndarray[Any, np.dtype[np.object_]]

MODEL, BRIDGE, COPY, SAME_STEP = "model", "bridge", "copy", "same step"
HELD, CONSTANT, LINE = "last reading", "constant", "straight line"
COUNTER, REGISTER, BOUNDS, LIMIT = "counter", "register", "bounds", "limit"


def first_labels(replay: Replay, j: int) -> Labels:
    """Name where each of a column's fills starts from, before any rule amends it."""
    kind, readings, rows = (
        replay.model.encoding.kinds[j],
        replay.readings,
        replay.draft.cells[j].rows,
    )
    if isinstance(kind, Counter | Held):
        label = (
            HELD if isinstance(kind, Held) else REGISTER if isinstance(kind, Register) else COUNTER
        )
        return np.full(len(rows), label, dtype=object)
    found = np.full(len(rows), CONSTANT if isinstance(kind, Constant) else MODEL, dtype=object)
    for k in kind.channels[:1]:
        found[replay.folding.bridged[rows, k]] = BRIDGE
        found[~np.isnan(replay.draft.x[rows, k])] = COPY
    for rule, is_put_in, is_moved in replay.checks[j]:
        found[is_put_in[rows]] = rule.name
        found[is_moved[rows] & isinstance(rule, Line | Steady)] = LINE
    found[~np.isnan(readings.sound[rows, j])] = SAME_STEP
    return found


def is_decided(before: Marginal, after: Marginal) -> Bools:
    """Mark the cells that a rule has set. One that only trims a tail has not."""
    (low, high), (least, most) = before.limits(), after.limits()
    return np.asarray(differs(before.median(), after.median()) | ((least == most) & (low < high)))


def window_labels(replay: Replay, j: int, stages: Stages | None, median: bool) -> Labels:
    """Name what has set each cell, and add the limits if they have moved it."""
    found = first_labels(replay, j)
    if stages is None:
        return found
    before, cells = stages.drafted, replay.draft.cells[j]
    found[(before.median() == [cells.low, cells.high]).any(axis=0)] = BOUNDS
    for rule, after in stages.ruled:
        found[is_decided(before, after)], before = rule.name, after
    if np.isfinite(cells.limits).any():
        is_moved = differs(centre_of(before, median), centre_of(stages.limited, median))
        found[is_moved] += f" + {LIMIT}"
    return found


def last_labels(fill: WindowFill, j: int, labels: Labels, fills: Floats, median: bool) -> Labels:
    """Add what has moved each of a column's ``fills`` after its window was folded."""
    found, latest, before = labels.copy(), labels.copy(), None
    for name, after in last_steps(fill, j, fills, median):
        if before is None:
            before = np.hstack([centre_of(own.marginals[j], median) for own in windows_of(fill)])
        is_moved = differs(before, after) & (latest != name)
        found[is_moved] += f" + {name}"
        latest[is_moved], before = name, after
    return found


def sources(fill: WindowFill, median: bool) -> list[Labels]:
    """Give the labels of each column's wanted cells."""
    parts: list[list[Labels]] = [[np.zeros(0, dtype=object)] for _ in fill.wanted]
    for replay in map(Replay, windows_of(fill)):
        columns = [j for j, own in enumerate(replay.fill.wanted) if len(own.slots)]
        stages = replay.stages(columns) if columns else {}
        for j in columns:
            parts[j].append(window_labels(replay, j, stages.get(j), median))
    return [
        last_labels(fill, j, np.concatenate(parts[j]), own, median)
        for j, own in enumerate(fill.fills(median))
    ]
