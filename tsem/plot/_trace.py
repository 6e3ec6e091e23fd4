"""Draw one column's readings and fills through time."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from tsem._base.arrays import Bools, Floats, runs
from tsem.plot._style import DRAWN, FILLED, OBSERVED, SHADE, SUSPECT, TRUTH, positions, time_axis

_BINS = 1200  # about a panel's width in pixels


@dataclass(frozen=True)
class Course:
    """One column in time order."""

    time: pd.Index
    observed: Floats
    lines: Floats  # (3 + draws, n): the filled series, its band's two edges, then the draws
    truth: Floats
    suspect: Floats  # the readings that the model set aside; NaN elsewhere

    def part(self, rows: slice) -> "Course":
        return replace(
            self,
            time=self.time[rows],
            observed=self.observed[rows],
            lines=self.lines[:, rows],
            truth=self.truth[rows],
            suspect=self.suspect[rows],
        )


def _alone(flags: Bools) -> Bools:
    padded = np.pad(flags, 1)
    return np.asarray(flags & ~padded[:-2] & ~padded[2:])


def _in_full(ax: Axes, x: Floats, trace: Course, band: str) -> None:
    """Draw every point. Fills join the readings beside them, and lone points get a marker."""
    gap = np.isnan(trace.observed)
    filled = gap & ~np.isnan(trace.lines[0])
    joined = np.convolve(filled, [1, 1, 1])[1:-1] > 0
    mean, lower, upper, *draws = np.where(joined, trace.lines, np.nan)
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    spans = [
        (edges[start], edges[start + length] - edges[start])
        for start, length in zip(*runs(gap), strict=True)
    ]
    ax.broken_barh(
        spans, (0, 1), transform=ax.get_xaxis_transform(), facecolor=SHADE, alpha=0.15, linewidth=0
    )
    ax.fill_between(x, lower, upper, color=FILLED, alpha=0.25, linewidth=0, label=band)
    for draw in draws:
        ax.plot(x, draw, color=DRAWN, linewidth=0.6, alpha=0.8, label="draws")
    ax.plot(
        x,
        trace.observed,
        color=OBSERVED,
        linewidth=0.8,
        marker=".",
        markersize=4,
        markevery=list(_alone(~gap)),
        zorder=3,
        label="observed",
    )
    ax.plot(
        x,
        mean,
        color=FILLED,
        linewidth=1.2,
        marker="o",
        markersize=2.5,
        markevery=list(_alone(filled)),
        label="filled",
    )
    if not np.isnan(truth := np.where(gap, trace.truth, np.nan)).all():
        ax.plot(
            x,
            truth,
            color=TRUTH,
            linewidth=0.8,
            linestyle=":",
            marker=".",
            markersize=2,
            label="truth",
        )


def _in_bins(ax: Axes, x: Floats, trace: Course, band: str) -> None:
    """Draw each pixel's range, which looks the same and stays quick at any length."""
    edges = np.linspace(x[0], x[-1], _BINS + 1)
    starts = np.unique(np.searchsorted(x, edges[:-1]))
    middles, gap = (x[starts] + x[np.append(starts[1:], len(x)) - 1]) / 2, np.isnan(trace.observed)

    def envelope(values: Floats) -> Floats:
        return np.array([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])

    shares = np.add.reduceat(gap, starts) / np.diff(starts, append=len(x))
    shades = [to_rgba(SHADE, 0.2 * share) for share in shares[shares > 0]]
    spans = np.column_stack([x[starts], np.diff(x[starts], append=x[-1])])[shares > 0]
    ax.broken_barh(
        spans.tolist(),
        (0, 1),
        transform=ax.get_xaxis_transform(),
        facecolors=shades,
        linewidth=0,
        antialiased=False,
    )
    mean, lower, upper, *draws = np.where(gap, trace.lines, np.nan)
    is_full = shares == 1
    ax.fill_between(
        middles,
        envelope(lower)[0],
        envelope(upper)[1],
        where=is_full.tolist(),
        color=FILLED,
        alpha=0.25,
        linewidth=0,
        label=band,
    )
    ax.vlines(
        middles[~is_full],
        envelope(lower)[0, ~is_full],
        envelope(upper)[1, ~is_full],
        color=FILLED,
        alpha=0.25,
        linewidth=0.7,
    )
    twice = np.repeat(middles, 2)
    for draw in draws:
        ax.plot(
            twice, envelope(draw).T.ravel(), color=DRAWN, linewidth=0.4, alpha=0.6, label="draws"
        )
    ax.plot(
        twice, envelope(trace.observed).T.ravel(), color=OBSERVED, linewidth=0.5, label="observed"
    )
    # Where most values are fills, the few readings must still show.
    sparse = (shares > 0.5) & ~is_full
    ax.plot(
        middles[sparse],
        envelope(trace.observed)[0, sparse],
        ".",
        color=OBSERVED,
        markersize=3.5,
        markeredgewidth=0,
        zorder=3,
    )
    # Scattered fills in every pixel would bury the readings, so there they are only dots.
    ax.plot(
        twice,
        np.where(shares > 0.5, envelope(mean), np.nan).T.ravel(),
        color=FILLED,
        linewidth=0.9,
        label="filled",
    )
    ax.plot(
        middles[~is_full],
        envelope(mean)[0, ~is_full],
        ".",
        color=FILLED,
        markersize=3 if np.mean(shares > 0) < 0.2 else 1.5,
        markeredgewidth=0,
    )
    if not np.isnan(truth := np.where(gap, trace.truth, np.nan)).all():
        ax.plot(
            twice,
            envelope(truth).T.ravel(),
            ".",
            color=TRUTH,
            markersize=1.5,
            markeredgewidth=0,
            label="truth",
        )


def draw_trace(ax: Axes, trace: Course, level: float, most_ticks: int) -> None:
    x = np.maximum.accumulate(positions(trace.time))  # Local time steps back once a year.
    (_in_full if len(x) <= 2 * _BINS else _in_bins)(ax, x, trace, f"{level:.0%} interval")
    if len(marked := np.flatnonzero(~np.isnan(trace.suspect))):
        marked = marked[:: -(-len(marked) // (2 * _BINS))]
        ax.plot(
            x[marked],
            trace.suspect[marked],
            "x",
            color=SUSPECT,
            markersize=3.5,
            markeredgewidth=0.8,
            zorder=4,
            label="suspect",
        )
    if x[-1] > x[0]:
        ax.set_xlim(x[0], x[-1])
    ax.ticklabel_format(axis="y", useOffset=False)
    time_axis(ax, trace.time, most_ticks)
