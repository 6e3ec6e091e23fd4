"""Hidden readings decide between a standing model and a new fit to the kept rows."""

from dataclasses import replace

import numpy as np

from tsem._base.arrays import Bools, Floats
from tsem._base.series_offsets import SeriesOffsets
from tsem._engines.fitted import Assignment
from tsem._engines.in_memory import MemoryEngine, fit_members
from tsem._engines.members import Members
from tsem._messages.errors import DataError
from tsem._method.fold.corrections import to_hide
from tsem._method.kinds.angle import Angle
from tsem._method.stacking.comparison import is_surely_worse


def _errors(gappy: Members, truth: Floats, assignment: Assignment) -> Floats:
    """Give the sizes of the errors, (rows, columns); NaN where there is no fill or no truth."""
    names = assignment.fitted.names
    filled = MemoryEngine(gappy.as_table(names)).fill(assignment, []).filled
    errors = np.column_stack([filled.column_with(name, filled.fills) for name in names]) - truth
    for j, name in enumerate(names):
        if isinstance(kind := filled.kinds_of(name)[0], Angle):
            errors[:, j] = (errors[:, j] + kind.turn / 2) % kind.turn - kind.turn / 2
    return np.abs(errors)


def _by_gap(errors: Floats, hidden: Bools) -> Floats:
    """Add up the errors (2, rows, columns) in each hidden gap, over their column's mean one."""
    units = (errors * hidden).sum(axis=(0, 1)) / hidden.sum(axis=0).clip(1) + 1e-300
    starts = hidden & ~np.vstack([np.zeros_like(hidden[:1]), hidden[:-1]])
    gaps = np.cumsum(starts.T)[hidden.T.ravel()] - 1
    return np.array([np.bincount(gaps, (each / units).T[hidden.T]) for each in errors])


def is_beaten(kept: Members, assignment: Assignment) -> bool:
    """Tell whether a fit to the ``kept`` rows of one model's series fills them better."""
    fitted, sizes = replace(assignment.fitted, history=None), kept.stamps.sizes
    offsets = SeriesOffsets.of(sizes, sizes, 0) if fitted.is_shared else None
    hidden = to_hide(np.isnan(kept.readings), np.random.default_rng(0), offsets)
    gappy = kept._replace(values=np.where(hidden, np.nan, kept.values))
    options = replace(
        assignment.options, method="mean", max_gap=None, extrapolate=True, add_rows=False
    )
    standing = replace(assignment, fitted=fitted, chosen=list(fitted.names), options=options)
    try:
        models = fit_members(gappy, assignment, [])
    except DataError:
        return False
    key = None if fitted.is_shared else kept.keys[0]
    old, new = fitted.models[key], models[key]
    assert old is not None
    if not new or any(
        before.channels and not now.channels
        for before, now in zip(old.encoding.kinds, new.encoding.kinds, strict=True)
    ):
        return False  # The kept rows do not show how some column varies.
    challenger = replace(standing, fitted=replace(fitted, models=models))
    errors = np.array([_errors(gappy, kept.values, each) for each in (standing, challenger)])
    is_fair = hidden & ~np.isnan(errors).any(axis=0)
    before, now = _by_gap(np.nan_to_num(errors), is_fair)
    if not fitted.is_shared and len(kept.values) >= old.grid.length:
        return bool(now.sum() < before.sum())  # It knows as much, so a win is no mere chance.
    return is_surely_worse(before, now)
