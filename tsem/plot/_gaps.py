"""Where the gaps are, and how long."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from tsem._base.arrays import Floats
from tsem._frames.gaps import list_gaps
from tsem._frames.table import Table, read_table
from tsem._frames.time.placement import place
from tsem._messages.note import Note
from tsem._messages.telling import telling, voice_of
from tsem.plot._style import (
    AS_TEXT,
    FILLED,
    OBSERVED,
    chosen_group,
    label,
    panels,
    positions,
    time_axis,
    title,
)

_BINS = 700
_MOST_LABELS = 60


def _with_readings(names: list[Hashable], values: Floats) -> list[Hashable]:
    """Leave out the columns that have none, unless that is all of them."""
    return [
        name for name, own in zip(names, values.T, strict=True) if not np.isnan(own).all()
    ] or names


def gap_map(
    frame: Any, *, groups: Any = None, group: Hashable = None, freq: Any = None, ax: Any = None
) -> Figure:
    """Show where values are missing, time by column. Absent rows count as missing.

    Parameters
    ----------
    frame : DataFrame, Series or ndarray
        A row for each time.
    groups, freq
        As for ``Imputer``.
    group : label, optional
        The group to draw. By default, the first.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    with telling(voice_of(gap_map, groups=groups, freq=freq)) as notes:
        table = read_table(frame, groups, notes)
        return draw_gap_map(table, chosen_group(group, list(table.groups)), freq, notes, ax)


def draw_gap_map(table: Table, key: Hashable, freq: Any, notes: list[Note], ax: Any) -> Figure:
    time, values = table.series(key)
    readings = place(time, values, table.freq_or_own(freq), notes)
    names, missing = _with_readings(table.names, values), np.isnan(readings.values)
    missing = missing[:, [name in names for name in table.names]]
    n, p = missing.shape
    edges = np.unique(np.linspace(0, n, _BINS + 1).astype(np.int64))
    shares = np.add.reduceat(missing, edges[:-1], axis=0) / np.diff(edges)[:, None]

    figure, (panel,) = panels(1, ax, 1, (11, 0.9 + 0.24 * min(p, _MOST_LABELS)))
    colours = LinearSegmentedColormap.from_list("gaps", ["#EEF3F7", FILLED])
    # The square root keeps a short gap in a wide pixel visible.
    x = np.maximum.accumulate(positions(table.shown(readings.grid.stamps(edges))))
    mesh = panel.pcolormesh(
        x, np.arange(p + 1), shares.T, cmap=colours, norm=PowerNorm(0.5, 0, 1), rasterized=True
    )
    shown = np.arange(0, p, -(-p // _MOST_LABELS))
    if len(shown) == p:
        panel.hlines(np.arange(1, p), x[0], x[-1], color="white", linewidth=1.5)
    panel.set_yticks(
        shown + 0.5,
        [f"{label(names[j], 36)}  {missing[:, j].mean():.1%}" for j in shown],
        **AS_TEXT,
    )
    panel.set_ylim(p, 0)
    time_axis(panel, table.shown(time), 12)
    heading = "Missing values" if key is None else f"Missing values in {label(key)}"
    if empty := len(table.names) - p:
        heading += f" (left out: {empty:,} of the columns, which have no readings)"
    title(panel, heading)
    bar = figure.colorbar(
        mesh,
        ax=panel,
        ticks=[0, 0.25, 1],
        format=PercentFormatter(1),
        pad=0.01,
        aspect=4 + min(p, 30),
    )
    bar.ax.tick_params(labelsize=8)
    bar.set_label("missing", fontsize=8)
    return figure


def gap_sizes(frame: Any, *, groups: Any = None, freq: Any = None, ax: Any = None) -> Figure:
    """Show how often each length of gap occurs, and how many values it costs.

    Parameters
    ----------
    frame : DataFrame, Series or ndarray
        A row for each time.
    groups, freq
        As for ``Imputer``.
    ax : list of two Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    with telling(voice_of(gap_sizes, groups=groups, freq=freq)) as notes:
        return draw_gap_sizes(read_table(frame, groups, notes), freq, notes, ax)


def draw_gap_sizes(table: Table, freq: Any, notes: list[Note], ax: Any) -> Figure:
    found = list_gaps(table, freq, notes)
    steps = found["steps"][
        found["column"].isin(_with_readings(table.names, table.values))
    ].to_numpy(dtype=int)
    classes = np.ceil(np.log2(steps)).astype(int)
    count = classes.max(initial=0) + 1
    names = [f"{2 ** (k - 1) + 1:,}-{2**k:,}" if k > 1 else str(k + 1) for k in range(count)]
    figure, axes = panels(2, ax, 2, (5.5, 0.9 + 0.24 * count))
    for panel, weights, colour, text in zip(
        axes, (None, steps), (OBSERVED, FILLED), ("Number of gaps", "Values missing"), strict=True
    ):
        totals = np.bincount(classes, weights, count)
        panel.bar_label(
            panel.barh(names, totals, color=colour),
            [f"{total:,.0f}" for total in totals],
            padding=2,
            fontsize=8,
        )
        panel.set(xlim=(0, 1.15 * max(totals.max(), 1)), ylim=(count - 0.5, -0.5), xticks=[])
        panel.set_ylabel("gap length (steps)", fontsize=8)
        title(panel, text)
    return figure
