"""An evaluation's figure."""

from collections.abc import Hashable
from itertools import cycle
from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tsem.plot._style import FILLED, RIVALS, TRUTH, label, legend, panels, title

TSEM, LINEAR = "tsem", "linear"  # the methods that every evaluation has
_MOST_POINTS = 1500


def _true_against_filled(ax: Axes, cells: pd.DataFrame) -> None:
    some = cells.iloc[:: -(-len(cells) // _MOST_POINTS)]
    ax.plot(
        some["truth"], some["fill"], ".", color=FILLED, markersize=4, alpha=0.5, markeredgewidth=0
    )
    ends = [some[["truth", "fill"]].min(axis=None), some[["truth", "fill"]].max(axis=None)]
    ax.plot(ends, ends, color=TRUTH, linewidth=0.7)
    ax.set_xlabel("true", fontsize=8)
    ax.set_ylabel("filled", fontsize=8)


def _error_by_gap(ax: Axes, errors: pd.DataFrame, tolerance: float | None) -> None:
    colours, places = cycle(RIVALS), range(len(errors))
    for method in sorted(errors.columns, key=lambda name: (name != LINEAR, name == TSEM)):
        text = (
            "straight line" if method == LINEAR else f" {label(method, 24)}"
        )  # A leading "_" would hide it.
        ax.plot(
            places,
            errors[method],
            color=FILLED if method == TSEM else next(colours),
            marker="o" if method == TSEM else "s",
            markersize=3,
            label=text,
        )
    if tolerance is not None:
        ax.axhline(tolerance, color=TRUTH, linestyle=":", linewidth=0.8, label="tolerance")
    ax.set_xticks(places, [str(steps) for steps in errors.index])
    ax.set_ylim(bottom=0)
    ax.set_xlabel("gaps of up to (steps)", fontsize=8)
    ax.set_ylabel("mean abs. error", fontsize=8)


class Check(NamedTuple):
    """One column's evaluation."""

    cells: pd.DataFrame  # tsem's own: truth, fill, covered
    errors: pd.DataFrame  # by gap length and method
    tolerance: float | None


def draw_checks(checks: dict[Hashable, Check], level: float) -> Figure:
    figure, axes = panels(2 * len(checks), None, 4, (3.1, 2.3))
    for name, left, right in zip(checks, axes[::2], axes[1::2], strict=True):
        cells, errors, tolerance = checks[name]
        _true_against_filled(left, cells)
        title(left, label(name, 34))
        _error_by_gap(right, errors, tolerance)
        title(right, f"{level:.0%} intervals held {cells['covered'].mean():.0%}")
    legend(figure, axes, True)
    return figure
