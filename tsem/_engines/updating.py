"""``partial_fit``: keep the new rows, and fit anew to the kept ones when that is due."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools, Floats
from tsem._engines.contest import is_beaten
from tsem._engines.fitted import Assignment, Fitted
from tsem._engines.groups import checked_grid
from tsem._engines.history import History, span_of
from tsem._engines.in_memory import MemoryEngine, fit_members
from tsem._engines.members import Members, instants
from tsem._engines.panel import checked_members
from tsem._frames.table import Table
from tsem._frames.time.grid import Step
from tsem._frames.time.placement import check_timed, checked_slots, in_zone_of
from tsem._frames.time.step import grid_for, step_among_positions
from tsem._messages.errors import DataError
from tsem._messages.names import listed
from tsem._messages.note import Note, in_group, note

# Shares of the kept rows that must be new: for a fit, and for the check to be asked about one.
# As they are shares, the time spent on fits grows only in step with the data.
_ENOUGH_NEW, _WORTH_A_CHECK = 0.05, 0.005
_MOST_OF_IT = 0.5  # of the rows that a model was fitted to; with fewer, a new fit must beat it
_SURE_OF_STEP = 6  # slots; the step of a model that was fitted to fewer may be chance


def _check_columns(table: Table, fitted: Fitted) -> None:
    schema = table.schema
    absent = [name for name in fitted.names if name not in schema.dtypes]
    if absent or any(name not in fitted.columns for name in schema.modelled):
        raise DataError(
            f"The model was fitted on the columns {listed(fitted.names)}, and this data has "
            f"{listed(schema.modelled)}; give it the same ones, or start a new model."
        )


def _new_rows(table: Table, assignment: Assignment, notes: list[Note]) -> Members:
    """Refuse rows that do not go with the model or the kept ones."""
    fitted, new = assignment.fitted, Members.of(table, assignment.fitted.names)
    _check_columns(table, fitted)
    models = {key: own for key, own in fitted.models.items() if own}
    grid = next(iter(models.values())).grid
    check_timed(time := new.stamps.time, grid)
    has_zone, field = getattr(time, "tz", None) is not None, table.schema.time
    if has_zone != (grid.zone is not None):
        raise DataError(
            f"The model was fitted on times {'without' if has_zone else 'with'} a zone, so these "
            "cannot be placed among them; write all times alike."
        )
    if (table.schema.by_position, field and field.scale) != (fitted.by_position, fitted.time_scale):
        raise DataError("This data's time is of another kind than the model's; write both alike.")
    for key, model in models.items():
        if fitted.is_shared:
            checked_members(table, model, fitted.names, [], assignment.options.freq is not None)
        elif key in table.groups and model.grid.length >= _SURE_OF_STEP:
            checked_grid(table, key, model, assignment, [])
    new = new._replace(stamps=new.stamps._replace(time=in_zone_of(grid, time, notes)))
    return fitted.history.numbered_on(new) if fitted.history and not field else new


def _labels(members: Members, keys: list[Hashable]) -> pd.MultiIndex:
    numbers = {key: i for i, key in enumerate(keys)}
    series = np.repeat([numbers[key] for key in members.keys], members.stamps.sizes)
    return pd.MultiIndex.from_arrays([series, instants(members.stamps.time)])


def _contents(members: Members, keys: list[Hashable]) -> pd.Series:
    """Hash each row's series, time, readings and limits."""
    rows = len(members.values)
    none = np.full((rows, 3 * members.values.shape[1]), np.nan)
    limits = none if members.limits is None else members.limits.reshape(rows, -1)
    cells = np.hstack([members.values, limits])
    frame = pd.DataFrame(np.where(np.isnan(cells), np.nan, cells), _labels(members, keys))
    return pd.util.hash_pandas_object(frame)


def _merged(kept: Members, new: Members) -> tuple[Members, Bools]:
    """Let the new rows replace the kept ones at their times. Mark the rows that change anything."""
    keys = list(dict.fromkeys([*kept.keys, *new.keys]))
    is_replaced = _labels(kept, keys).isin(_labels(new, keys))
    every = kept.where(~is_replaced).merged(new)
    return every, ~_contents(every, keys).isin(_contents(kept, keys)).to_numpy()


def _step(fitted: Fitted, key: Hashable) -> Step:
    """A series without a model goes by another's step."""
    model = fitted.models.get(key) or next(filter(None, fitted.models.values()))
    return model.grid.step


def _is_recent(members: Members, assignment: Assignment) -> Bools:
    """Mark the rows that lie within ``history`` of their series' last."""
    steps = [_step(assignment.fitted, key) for key in members.keys]
    spans = {
        step: span_of(step, max(step.count(assignment.options.history, "history"), 1) - 0.5)
        for step in set(steps)
    }
    stamps, times = members.stamps, instants(members.stamps.time)
    ages: Floats = (times[stamps.starts + stamps.sizes - 1][stamps.numbers] - times).astype(float)
    return np.asarray(ages < np.array([spans[step] for step in steps])[stamps.numbers])


def _refuse_strays(members: Members, fitted: Fitted) -> None:
    """A clock that was set wrong would otherwise push all the kept rows out."""
    stamps, times = members.stamps, instants(members.stamps.time)
    spans = times[stamps.starts + stamps.sizes - 1] - times[stamps.starts]
    for key, first, size, span in zip(
        members.keys, stamps.starts, stamps.sizes, spans, strict=True
    ):
        if span > span_of(step := _step(fitted, key), 10 * size):  # Others cannot be refused.
            time = stamps.time[first : first + size]
            try:
                checked_slots(grid_for(time, step), time, members.values.shape[1], [])
            except DataError as error:
                raise in_group(key, error) from None


def _outdated_notes(every: Members, is_recent: Bools) -> list[Note]:
    """Say so if no new row of a series is kept, as a wrong stamp may have got in before."""
    is_new, starts = every.rows >= 0, every.stamps.starts
    has_new, keeps_new = np.logical_or.reduceat([is_new, is_new & is_recent], starts, axis=1)
    is_lost = (has_new & ~keeps_new)[every.stamps.numbers]
    if not (count := int((is_new & is_lost).sum())):
        return []
    last = every.stamps.time[np.flatnonzero(is_lost)].max()
    return [note("not_kept", count=count, last=last)]


def _by_model(members: Members, marks: Bools, fitted: Fitted) -> Counter[Hashable]:
    counts = np.bincount(members.stamps.numbers[marks], minlength=len(members.keys)).tolist()
    if fitted.is_shared:
        return Counter({None: sum(counts)})
    return Counter(dict(zip(members.keys, counts, strict=True)))


def _rows_of(members: Members, keys: list[Hashable], fitted: Fitted) -> Members:
    """Give the series that these models serve."""
    if fitted.is_shared:
        return members
    chosen = set(keys)
    return members.take(np.flatnonzero([key in chosen for key in members.keys]))


def _to_keep(every: Members, is_recent: Bools) -> Members:
    """The row before the new ones stays too, as added rows start right after it."""
    is_new, numbers = every.rows >= 0, every.stamps.numbers
    is_before = np.append(is_new[1:] & (np.diff(numbers) == 0), False) & ~is_new
    return every.where(is_recent | is_before)


def with_first_rows(table: Table, assignment: Assignment) -> Fitted:
    """Start the history of models that have just been fitted to ``table``."""
    fitted, new = assignment.fitted, Members.of(table, assignment.fitted.names)
    learned = _by_model(new, new.rows >= 0, fitted)
    kept = new.where(_is_recent(new, assignment))
    return replace(fitted, history=History.of(kept, dict(learned), {}))


def _due(
    table: Table, assignment: Assignment, rows: Counter[Hashable], unlearned: Counter[Hashable]
) -> list[Hashable]:
    """Name the models for which enough is new, or which no longer fit."""
    models = assignment.fitted.models
    shares = {key: own / rows[key] for key, own in unlearned.items()}
    due = [key for key, share in shares.items() if share >= _ENOUGH_NEW or not models.get(key)]
    asked = [key for key in shares if key not in due and shares[key] >= _WORTH_A_CHECK]
    if not asked:
        return due
    part = table if assignment.fitted.is_shared else table.of_groups(asked)
    return due + MemoryEngine(part).stale_models(assignment)


def updated(table: Table, assignment: Assignment, notes: list[Note]) -> Fitted:
    """Give the fitted models after ``table``. A model stands while the kept rows know no better."""
    fitted, options = assignment.fitted, assignment.options
    every = new = _new_rows(table, assignment, notes)
    is_changed, learned, unlearned = new.rows >= 0, {}, Counter[Hashable]()
    if history := fitted.history:
        kept = history.members(new.stamps.time)
        every, is_changed = _merged(kept, new)
        _refuse_strays(kept.where(_is_recent(kept, assignment)).merged(new), fitted)
        learned, unlearned = dict(history.learned), Counter(history.unlearned)
    is_recent = _is_recent(every, assignment)
    notes += _outdated_notes(every, is_recent)
    is_used = is_recent | (every.rows >= 0)
    rows, used = _by_model(every, is_used, fitted), every.where(is_used)
    changes = +_by_model(every, is_changed, fitted)
    unlearned += changes
    due = _due(table, assignment, rows, Counter({key: unlearned[key] for key in changes}))

    freq = options.freq or table.freq
    if fitted.by_position:
        freq = options.freq or step_among_positions(used.stamps.time, ~np.isnan(used.values))
    assignment = replace(assignment, options=replace(options, freq=freq))
    winners = [
        key
        for key in due
        if not fitted.models.get(key)
        or rows[key] >= _MOST_OF_IT * learned.get(key, np.inf)
        or is_beaten(_rows_of(used, [key], fitted), assignment)
    ]
    found = fit_members(_rows_of(used, winners, fitted), assignment, notes) if winners else {}
    models = fitted.models | {key: own or fitted.models.get(key) for key, own in found.items()}
    learned |= {key: rows[key] for key, own in found.items() if own}
    unlearned = Counter({key: own for key, own in unlearned.items() if key not in due})
    history = History.of(_to_keep(every, is_recent), learned, dict(unlearned))
    return replace(fitted, models=models, history=history)
