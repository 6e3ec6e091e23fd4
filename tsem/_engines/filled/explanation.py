"""Find a fill by its column and time, and put its account in words."""

from collections.abc import Hashable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from tsem._base.arrays import Bools, Ints, runs
from tsem._base.runtime import one_blas_thread
from tsem._engines.filled.filled import Filled
from tsem._frames.table import Table
from tsem._messages.errors import DataError, explained_breakdown
from tsem._messages.names import listed
from tsem._method.explain import sources
from tsem._method.explain.account import Account, account
from tsem._method.fold.window_fill import WindowFill

_LEVEL = 0.9
_MOST_LISTED = 6  # columns in the text; the others stand as one
_ROUNDING = 1e-7  # of the largest part


class Explanation:
    """What one fill rests on. ``Result.explain`` makes it, and it prints as a short text.

    Attributes
    ----------
    value : float
        The fill: the ``baseline`` plus the sum of the ``contributions``.
    baseline : float
        The fill if nothing were read near it: the column's usual value for that time. For a
        counter it is the reading before the gap.
    contributions : Series
        In the data's units: what each column's readings add, and then, under its own name, each
        predictor, rule, limit or total that cannot be split by column.
    shares : Series
        By column, and adding up to 1: how far the fill rests on each one's readings.
    """

    def __init__(
        self, value: float, contributions: pd.Series, shares: pd.Series, text: str
    ) -> None:
        self.value, self.baseline = value, float(value - contributions.sum())
        self.contributions, self.shares, self._text = contributions, shares, text

    def __repr__(self) -> str:
        return self._text


def _row_labels(table: Table) -> pd.Index:
    """Give each row's time as the caller wrote it; without a time, its label."""
    field = table.schema.time
    return field.cells(table.frame) if field else table.frame.index.get_level_values(-1)


def _is_at(table: Table, time: Any) -> Bools:
    labels = _row_labels(table)
    with suppress(TypeError, ValueError):
        if np.ndim(time) == 0 and (found := np.asarray(labels == time, dtype=bool)).any():
            return found
    with suppress(TypeError, ValueError):
        if (field := table.schema.time) and not field.is_number and np.ndim(time) == 0:
            is_day_first = field.remembered["date_order"] == "dmy" and not str(time)[:4].isdigit()
            stamp, zone = pd.to_datetime(time, dayfirst=is_day_first), table.time.tz
            return np.asarray(table.time == (stamp if stamp.tz else stamp.tz_localize(zone)))
    return np.zeros(len(labels), dtype=bool)


def _rows_of(table: Table, group: Hashable) -> Ints:
    if not table.schema.group_names and group is not None:
        raise DataError(f"group={group!r} was given, but this data has no groups.")
    if group is None and len(table.groups) == 1:
        return next(iter(table.groups.values()))
    if not isinstance(group, Hashable) or group not in table.groups:
        raise DataError(f"group must be one of {listed(table.groups)}, not {group!r}.")
    return table.groups[group]


def find_fill(filled: Filled, column: Hashable, time: Any, group: Hashable) -> int:
    """Give the row of a fill, or say why there is none."""
    table = filled.table
    if not isinstance(column, Hashable) or column not in table.names:
        raise DataError(f"column must be one of {listed(table.names)}, not {column!r}.")
    rows = _rows_of(table, group)
    if not len(at := rows[_is_at(table, time)[rows]]):
        first, last = _row_labels(table)[rows[table.time[rows].argsort()[[0, -1]]]]
        raise DataError(f"No row has the time {time!r}; the rows run from {first} to {last}.")
    if len(found := at[np.isin(at, filled.cells.get(column, []))]):
        return int(found[0])
    why = "was left open" if np.isnan(table.column(column)[at]).any() else "is a reading"
    raise DataError(f"{column!r} at {time} {why}, not a fill; Result.mask marks the fills.")


def middles_of_longest_gaps(filled: Filled, count: int) -> list[tuple[Hashable, int]]:
    """Give the column and the middle row of each column's longest filled gap, longest first."""
    table, found = filled.table, []
    order = table.in_series_order()[0]
    is_first = np.isin(
        np.arange(len(order)), np.cumsum([len(own) for own in table.groups.values()])
    )
    order = np.insert(order, np.flatnonzero(is_first), -1)  # No gap runs on into the next series.
    for name, rows in filled.cells.items():
        starts, lengths = runs(np.isin(order, rows))
        if len(lengths):
            found.append(
                (lengths.max(), name, int(order[(starts + lengths // 2)[lengths.argmax()]]))
            )
    return [own[1:] for own in sorted(found, key=lambda own: -own[0])[:count]]


def _window_cell(filled: Filled, name: Hashable, row: int) -> tuple[WindowFill, int]:
    """Give a fill's window, and its number among the column's wanted cells there."""
    j = filled.names.index(name)
    part, rows = next(own for own in zip(filled.parts, filled.rows, strict=True) if row in own[1])
    cell = int(np.flatnonzero(part.plan.cells[j] == np.flatnonzero(rows == row)[0])[0])
    for window in part.windows:
        if cell < len(window.marginals[j].rows):
            break
        cell -= len(window.marginals[j].rows)
    return window, cell


def _table(baseline: float, parts: pd.Series, shares: pd.Series, digits: int) -> Iterator[str]:
    def amount(number: float) -> str:
        return f"{round(number, digits) + 0.0:+,.{digits}f}"

    order = np.argsort(-shares.to_numpy(), kind="stable")
    order = order[(shares.to_numpy()[order] > 0) | (parts.to_numpy()[order] != 0)]
    first_ones, rest = np.split(order, [_MOST_LISTED - (len(order) > _MOST_LISTED)])
    lines = [("", "share", "adds"), ("baseline", "", f"{baseline:,.{digits}f}")]
    for j in first_ones:
        lines.append((repr(shares.index[j]), f"{shares.iloc[j]:.0%}", amount(parts.iloc[j])))
    if len(rest):
        share, total = shares.iloc[rest].sum(), parts.iloc[rest].sum()
        lines.append((f"{len(rest):,} other columns", f"{share:.0%}", amount(total)))
    named = parts.iloc[len(shares) :].items()
    lines += [(str(name), "", amount(own)) for name, own in named if round(own, digits)]
    first, second, third = (max(map(len, own)) for own in zip(*lines, strict=True))
    return (f"  {a:<{first}}  {b:>{second}}  {c:>{third}}" for a, b, c in lines)


def _steps(count: int) -> str:
    return f"{count:,} step{'s' * (count != 1)}"


def _three_digits(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def _remarks(found: Account, has_others: bool) -> Iterator[str]:
    if weights := {name: own for name, own in found.parts.weights.items() if own >= 0.005}:
        yield f"Weights: {', '.join(f'{name} {own:.2f}' for name, own in weights.items())}."
    if found.source.startswith(sources.BRIDGE):
        yield "The column is never read at such times, so no hidden reading can test this fill."
    elif hidden := found.hidden:
        lengths = f"{hidden.shortest:,} to " * (hidden.shortest < hidden.longest)
        kind = " with most other columns out" if hidden.is_blackout else " beside working columns"
        yield (
            f"The fit hid {hidden.readings:,} of its readings in gaps of {lengths}"
            f"{_steps(hidden.longest)}{kind * has_others}. The model missed them by "
            f"{_three_digits(hidden.mean_error)} on average."
        )
        if found.gap > 2 * hidden.longest:
            yield "No hidden gap was nearly as long as this one."
    elif found.parts.weights or found.source == sources.COUNTER:
        yield "The model keeps no errors of hidden readings for it; tsem.evaluate measures them."


def explain(filled: Filled, name: Hashable, row: int) -> Explanation:
    (window, cell), j = _window_cell(filled, name, row), filled.names.index(name)
    median, table = filled.options.method == "median", filled.table
    with one_blas_thread(), explained_breakdown():
        found = account(window, j, cell, median)
        ends = ndtri([(1 - _LEVEL) / 2, (1 + _LEVEL) / 2])
        low, high = (window.edge(own, median)[j][cell] for own in ends)
    parts, source = found.parts, found.source
    if filled.options.method == "draw":
        parts.reach(filled.column_with(name, filled.fills)[row], "draw")
        source += " + draw"
    value = filled.stored(name, row)
    sizes = np.abs([parts.baseline, *parts.by_column, *parts.named.values()])
    named = {key: own for key, own in parts.named.items() if abs(own) > _ROUNDING * sizes.max()}
    labels = pd.Index([*filled.names, *named], tupleize_cols=False, dtype=object)
    contributions = pd.Series([*parts.by_column, *named.values()], labels, name="contribution")
    shares = pd.Series(parts.shares, labels[: len(filled.names)], name="share")
    size = max(high - low or sizes[1:].max() or sizes[0] or 1, 1e-6 * abs(value))
    digits = int(np.clip(2 - np.floor(np.log10(size)), 0, 15))
    key = next(key for key, rows in table.groups.items() if row in rows)
    lines = [
        f"{name!r}{f' in {key!r}' * (key is not None)} at {_row_labels(table)[row]} is "
        f"{value:,.{digits}f} ({_LEVEL:.0%} interval {low:,.{digits}f} to {high:,.{digits}f}).",
        f"Source: {source}, in a gap of {_steps(found.gap)}."
        if found.gap > 0
        else f"Source: {source}.",
        *_table(parts.baseline, contributions, shares, digits),
        *_remarks(found, len(window.model.encoding.channels) > 1),
    ]
    return Explanation(value, contributions, shares, "\n".join(lines))
