"""Fills against readings."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tsem._base.arrays import runs
from tsem._base.checks import check_level, is_count, require, seed_from
from tsem._engines.filled.filled import Filled
from tsem._frames.table import read_table
from tsem._frames.time.step import on_grid
from tsem._messages.errors import DataError
from tsem.plot._style import (
    FILLED,
    OBSERVED,
    chosen_columns,
    chosen_group,
    label,
    legend,
    panels,
    title,
)
from tsem.plot._trace import Course, draw_trace


def _filled_of(result: Any) -> Filled:
    require(
        hasattr(result, "_output"), "result", type(result).__name__, "what Imputer.fill returns"
    )
    filled: Filled = result._output.in_memory()
    return filled


def _eventful(filled: Filled) -> list[Hashable]:
    suspected = filled.table.frame.columns[filled.suspect.any(axis=0)]
    return [name for name in filled.table.names if name in filled.cells or name in list(suspected)]


def keys_by_fills(filled: Filled) -> list[Hashable]:
    """List the series, those with most fills first."""
    counts = np.bincount(
        np.concatenate([np.zeros(0, int), *filled.cells.values()]),
        minlength=len(filled.table.frame),
    )
    return sorted(filled.series, key=lambda key: -counts[filled.table.groups[key]].sum())


def _columns(filled: Filled, columns: Any) -> list[Hashable]:
    """The columns asked for, or else those with fills or suspect readings."""
    names = (columns is None and _eventful(filled)) or filled.table.names
    return chosen_columns(columns, names, lambda name: len(filled.cells.get(name, ())))


def _true_values(filled: Filled, truth: Any, names: list[Hashable]) -> pd.DataFrame:
    """The truth, row for row with the result."""
    table = filled.table
    if truth is None:
        return pd.DataFrame(np.nan, range(len(table.frame)), range(len(names)))
    given = read_table(
        truth, table.schema.group_names, [], table.schema.time and table.schema.time.name
    )
    labels = table.names if len(given.names) == len(table.names) == 1 else given.names
    frame = pd.DataFrame(given.values, given.frame.index, pd.Index(labels, tupleize_cols=False))
    if not frame.index.equals(table.frame.index):
        if not frame.index.is_unique:
            raise DataError(
                "truth must have the same rows as the filled data, or an index without repeats."
            )
        frame = frame.reindex(table.frame.index)
    return frame.reindex(columns=pd.Index(names, tupleize_cols=False))


def _traces(
    filled: Filled,
    names: list[Hashable],
    key: Hashable,
    level: float,
    draws: int,
    truth: Any,
    random_state: Any,
) -> Iterator[Course]:
    """Put one series on its grid, so that absent rows show as gaps."""
    require(is_count(draws, 0), "draws", draws, "a number of draws")
    tail = (1 - check_level(level)) / 2
    layers = [filled.fills, filled.edge(tail), filled.edge(1 - tail)]
    if draws:
        layers += filled.draws(seed_from(random_state), range(draws), True)
    truths = _true_values(filled, truth, names).to_numpy()
    rows, grid = filled.table.groups[key], filled.series[key].grid_of(key)
    slots = grid.slots(filled.table.series(key)[0])
    time = filled.table.shown(grid.stamps(np.arange(grid.length)))
    for name, true in zip(names, truths.T, strict=True):
        readings = filled.table.column(name)
        set_aside = np.where(
            filled.suspect[:, list(filled.table.frame.columns).index(name)], readings, np.nan
        )
        stacked = np.column_stack(
            [readings, true, set_aside, *(filled.column_with(name, layer) for layer in layers)]
        )
        observed, known, suspect, *lines = on_grid(slots, stacked[rows], grid.length).T
        yield Course(time, observed, np.array(lines), known, suspect)


def _heading(name: Hashable, key: Hashable, most: int) -> str:
    return (
        label(name, most) if key is None else f"{label(name, most // 2)} in {label(key, most // 2)}"
    )


def fills(
    result: Any,
    *,
    columns: Any = None,
    start: Any = None,
    end: Any = None,
    level: float = 0.9,
    draws: int = 0,
    truth: Any = None,
    group: Hashable = None,
    random_state: Any = 0,
    ax: Any = None,
) -> Figure:
    """Draw the fills against the readings, a panel a column.

    Parameters
    ----------
    result : Result
        From ``Imputer.fill``.
    columns : label or list, optional
        By default, the columns that have fills.
    start, end : timestamp or str, optional
        The time window, as in ``.loc[start:end]``.
    level : float, default 0.9
        The band's probability.
    draws : int, default 0
        How many drawn paths to show.
    truth : DataFrame or Series, optional
        True values, shown in the gaps.
    group : label, optional
        The group to draw. By default, the one with most fills.
    random_state : int, Generator or None, default 0
        Seeds the draws.
    ax : Axes or list of Axes, optional
        Where to draw, one for each column.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    filled = _filled_of(result)
    names, key = _columns(filled, columns), chosen_group(group, keys_by_fills(filled))
    across = 1 if len(names) <= 8 else 2 if len(names) <= 20 else 3
    figure, axes = panels(
        len(names),
        ax,
        across,
        ((11, 7, 5.5)[across - 1], 3 if len(names) == 1 else 1.6 if across == 1 else 1.35),
    )
    for panel, name, whole in zip(
        axes, names, _traces(filled, names, key, level, draws, truth, random_state), strict=True
    ):
        trace = whole.part(whole.time.slice_indexer(start, end))
        if not len(trace.time):
            raise DataError(
                f"No row lies between start={start!r} and end={end!r}; the data runs from "
                f"{whole.time[0]} to {whole.time[-1]}."
            )
        draw_trace(panel, trace, level, 12 if across == 1 else 7)
        title(
            panel,
            (
                f"{_heading(name, key, 54)}  "
                f"({(np.isnan(trace.observed) & ~np.isnan(trace.lines[0])).sum():,} filled)"
            ),
        )
    legend(figure, axes, ax is None)
    return figure


def longest_gaps(
    result: Any,
    n: int = 6,
    *,
    columns: Any = None,
    level: float = 0.9,
    draws: int = 0,
    truth: Any = None,
    group: Hashable = None,
    random_state: Any = 0,
    ax: Any = None,
) -> Figure:
    """Zoom in on the longest filled gaps: each column's longest, then each one's next, and so on.

    Of a column's gaps that are equally long, only the first is shown.

    Parameters
    ----------
    result : Result
        From ``Imputer.fill``.
    n : int, default 6
        How many gaps.
    columns, level, draws, truth, group, random_state
        As for ``fills``.
    ax : Axes or list of Axes, optional
        Where to draw, one for each gap.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    require(is_count(n), "n", n, "a positive number of gaps")
    filled = _filled_of(result)
    names = _columns(filled, list(filled.cells) or None if columns is None else columns)
    key = chosen_group(group, keys_by_fills(filled))
    found = []
    for name, trace in zip(
        names, _traces(filled, names, key, level, draws, truth, random_state), strict=True
    ):
        starts, lengths = runs(np.isnan(trace.observed) & ~np.isnan(trace.lines[0]))
        sizes, firsts, counts = np.unique(lengths, return_index=True, return_counts=True)
        for rank, (size, start, count) in enumerate(
            zip(sizes[::-1][:n], starts[firsts][::-1], counts[::-1], strict=False)
        ):
            margin, steps = max(24, size), f"{size:,} {'steps' if size > 1 else 'step'}"
            text = f"a gap of {steps}" if count == 1 else f"the first of {count:,} gaps of {steps}"
            part = trace.part(slice(max(0, start - margin), start + size + margin))
            found.append((rank, -size, f"{_heading(name, key, 40)}: {text}", part))
    chosen = sorted(sorted(found, key=lambda gap: gap[:2])[:n], key=lambda gap: gap[1])
    figure, axes = panels(max(1, len(chosen)), ax, 2, (5.5, 2.2))
    if not chosen:
        title(axes[0], "No gap was filled")
    for panel, (_, _, heading, trace) in zip(axes, chosen, strict=False):
        draw_trace(panel, trace, level, 6)
        title(panel, heading)
    legend(figure, axes, ax is None)
    return figure


def distributions(result: Any, *, columns: Any = None, ax: Any = None) -> Figure:
    """Compare the distributions of the readings and of the fills.

    Means are less spread out than readings. A shift shows gaps that favour some season or state.

    Parameters
    ----------
    result : Result
        From ``Imputer.fill``.
    columns : label or list, optional
        By default, the columns that have fills.
    ax : Axes or list of Axes, optional
        Where to draw, one for each column.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    filled = _filled_of(result)
    names = _columns(filled, columns)
    figure, axes = panels(len(names), ax, 3 if len(names) <= 12 else 4, (3.7, 2.1))
    for panel, name in zip(axes, names, strict=True):
        readings = filled.table.column(name)
        readings, values_filled = readings[~np.isnan(readings)], filled.fills.get(name, np.zeros(0))
        edges = np.histogram_bin_edges(np.concatenate([readings, values_filled]), 25)
        for values, colour, text, solid in (
            (readings, OBSERVED, "observed", True),
            (values_filled, FILLED, "filled", False),
        ):
            shares = 100 * np.histogram(values, edges)[0] / max(len(values), 1)
            panel.stairs(
                shares,
                edges,
                fill=solid,
                color=colour,
                alpha=0.4 if solid else 1,
                linewidth=0 if solid else 1.4,
                label=text,
            )
        panel.set_ylabel("% of values", fontsize=8)
        title(panel, f"{label(name, 28)}  ({len(values_filled):,} filled)")
    legend(figure, axes, ax is None)
    return figure
