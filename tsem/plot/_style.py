"""What all the figures share."""

import io
import re
import warnings
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tsem._base.checks import as_labels
from tsem._messages.errors import DataError
from tsem._messages.names import listed
from tsem._messages.note import note
from tsem._messages.telling import warn

# From Okabe and Ito's palette for colour-blind readers.
OBSERVED, FILLED, DRAWN, TRUTH, SHADE = "#0072B2", "#D55E00", "#CC79A7", "#000000", "#8C8C8C"
SUSPECT = "#009E73"
RIVALS = ("#666666", "#009E73", "#56B4E9", "#CC79A7", "#E69F00")
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}

_MOST_PANELS = 48
_FONT_WARNING = re.compile(r"Glyph \d+ .* missing from|does not support .* natively")


class _ShownFigure(Figure):
    """A figure that a notebook can show without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Say once, and plainly, that the font lacks some letters."""
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            super().savefig(*arguments, **options)
        others = [each for each in said if not _FONT_WARNING.search(str(each.message))]
        for each in others:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
        warn([note("no_glyphs")] * (len(others) < len(said)))

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def panels(
    count: int, ax: Any, across: int, size: tuple[float, float]
) -> tuple[Figure, list[Axes]]:
    """Take the caller's axes, or make ``count`` panels of ``size`` inches, ``across`` to a row."""
    if ax is not None:
        axes = list(np.ravel(ax))
        if len(axes) < count:
            raise DataError(
                f"This figure has {count} panels, but ax holds {len(axes)}; pass more axes, or "
                "choose fewer columns."
            )
        return axes[0].figure.figure, axes[:count]
    across = min(across, count)
    down = -(-count // across)
    figure = _ShownFigure(figsize=(size[0] * across, size[1] * down + 0.6), layout="constrained")
    axes = [figure.add_subplot(down, across, i + 1) for i in range(count)]
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
        each.tick_params(labelsize=8)
    return figure, axes


def label(name: object, most: int = 60) -> str:
    """A name on one line, shortened in the middle if long."""
    text = " ".join(str(name).split())
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most // 2 - 1) :]}"


def title(ax: Axes, text: str) -> None:
    ax.set_title(text, loc="left", fontsize=9, pad=3, **AS_TEXT)


def legend(figure: Figure, axes: Sequence[Axes], own_figure: bool) -> None:
    """One legend for all the panels."""
    entries = {
        text: handle
        for ax in axes
        for handle, text in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if entries:
        place: dict[str, Any] = {"loc": "outside upper right"} if own_figure else {}
        drawn = (figure if own_figure else axes[0]).legend(
            entries.values(), entries.keys(), ncols=len(entries), frameon=False, fontsize=8, **place
        )
        for text in drawn.get_texts():
            text.set(**AS_TEXT)


def chosen_columns(
    columns: Any, names: Sequence[Hashable], fills: Callable[[Hashable], int]
) -> list[Hashable]:
    """Check the ``columns`` option, and keep the panels to a readable number."""
    chosen = list(names) if columns is None else as_labels(columns, names)
    if not chosen or any(name not in names for name in chosen):
        raise DataError(f"columns={columns!r} cannot be drawn; choose among {listed(names)}.")
    if columns is None and len(chosen) > _MOST_PANELS:
        ranked = sorted(chosen, key=fills, reverse=True)
        warn(
            [
                note(
                    "some_panels",
                    columns=ranked[_MOST_PANELS:],
                    count=len(chosen),
                    shown=_MOST_PANELS,
                )
            ]
        )
        return ranked[:_MOST_PANELS]
    return chosen


def chosen_group(group: Hashable, keys: Sequence[Hashable]) -> Hashable:
    """Check the ``group`` option; the first group by default."""
    if group is not None and group not in keys:
        raise DataError(f"group={group!r} is not among the groups {listed(keys)}.")
    return keys[0] if group is None else group


def positions(time: pd.Index) -> Any:
    """Where times stand on an axis. Zoned times show as local time."""
    if isinstance(time, pd.DatetimeIndex):
        return dates.date2num(time.tz_localize(None).to_numpy())  # type: ignore[no-untyped-call]
    return time.to_numpy(dtype=float)


def time_axis(ax: Axes, time: pd.Index, most_ticks: int = 9) -> None:
    if isinstance(time, pd.DatetimeIndex):
        locator = dates.AutoDateLocator("UTC", minticks=2, maxticks=most_ticks)  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, "UTC"))  # type: ignore[no-untyped-call]
        ax.xaxis.get_offset_text().set_fontsize(8)
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(most_ticks, integer=True))
