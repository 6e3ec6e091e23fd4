"""Check a file's time axis before any work is done on it. All advice works as printed."""

from typing import Any

import numpy as np
import pandas as pd

from tsem._cli.notes import SHELL
from tsem._files.time.dates import GIVE_FORMAT
from tsem._frames.gaps import placed_series
from tsem._frames.table import Table, read_table
from tsem._frames.time.field import step_in_words, step_shown
from tsem._frames.time.grid import DAY, ticks
from tsem._frames.time.step import ROUND_STEPS, step_of
from tsem._messages.advice import Advice, Option, Phrase
from tsem._messages.errors import DataError
from tsem._messages.note import note

_MOSTLY_REPEATS = 0.2  # of the rows; with fewer, to average them is doubtful rather than wrong
_FEW_ROWS = 24  # So few added rows are no flood, whatever their share.
_MOST_ADDED = 200_000  # rows, or a hundred for each of the file's
_SUPPORTED = 0.5  # the share of the rows that must follow another at one step
_FEWEST_TIMES = 4  # of day, in a column that could be the clock
_WELL_FILLED, _COARSEST = 0.7, 100  # the share of slots with a row; times the step that was found


def time_option(frame: pd.DataFrame) -> dict[str, Any]:
    """A file's time of plain numbers must be named to the imputer."""
    return {"time": frame.index.name} if frame.index.dtype.kind in "if" else {}


def table_of(frame: pd.DataFrame, groups: list[Any]) -> Table:
    return read_table(frame, groups, [], **time_option(frame))


def _is_clock(column: pd.Series, time: pd.DatetimeIndex) -> bool:
    """Tell text such as "7.30 h" beside plain dates, which no series is named."""
    texts = pd.Series(column.unique()).astype(str)
    is_timelike = texts.str.fullmatch(
        r"\D?\d{1,2}\s?(?:[:.hH]\s?\d\d|[AaPp][Mm]|[Hh])\D{0,9}.{0,9}"
    ).all()
    return bool(
        time.is_normalized
        and len(texts) >= _FEWEST_TIMES
        and is_timelike
        and column.dtype.kind != "f"
    )


def check_repeats(frame: pd.DataFrame, groups: list[Any]) -> None:
    """Refuse to average rows that belong to several series, or to several times."""
    table = table_of(frame, groups)
    names, repeats, left = table.forgotten_groups()
    if clocks := [name for name in names if name in frame and _is_clock(frame[name], table.time)]:
        raise DataError(
            f"The timestamps repeat, and column {clocks[0]!r} seems to hold their time of day.",
            Advice(
                "Name it as a part of the time: {}.", Option("time", [frame.index.name, clocks[0]])
            ),
            GIVE_FORMAT,
        )
    if not names:
        return
    apart = Option("groups", [*groups, *names])
    if repeats > _MOSTLY_REPEATS * len(frame):
        raise DataError(
            "The timestamps repeat, as in a file with several series.",
            Advice("Keep them apart with {}.", apart),
            f"Even then {left:,} rows share a stamp, and no column tells them apart." * bool(left),
            Advice("Or let them inform each other with {}.", Option("across", names[0])),
            Phrase("Or give {} to average them.", Option("freq")),
        )
    SHELL.notes.append(note("several_series", apart))
    SHELL.notes += [note("still_repeated", count=left)] * bool(left)


def _well_filled_step(table: Table, days: float) -> str | None:
    for name in ROUND_STEPS:
        if days < (own := step_of(name).days) <= _COARSEST * days:
            slots = [
                np.unique(np.rint(ticks(table.time[rows], "elapsed") / (own * DAY)))
                for rows in table.groups.values()
            ]
            if sum(map(len, slots)) >= _WELL_FILLED * sum(np.ptp(each) + 1 for each in slots):
                return name
    return None


def may_add_rows(frame: pd.DataFrame, groups: list[Any], shared: bool) -> bool:
    """Say so if the result would be mostly added rows, and refuse if its step is in doubt too."""
    table = table_of(frame, groups)
    placed = [
        own for _, own in placed_series(table, table.shared_freq(None) if shared else None, [])
    ]
    taken = [np.unique(own.slots) for own in placed]
    added = [own.grid.length - len(slots) for own, slots in zip(placed, taken, strict=True)]
    if sum(added) <= max(len(frame), _FEW_ROWS):
        return True
    grid, slots = placed[worst := int(np.argmax(added))].grid, taken[worst]
    scale = table.schema.time.scale if table.schema.time else None
    step = step_in_words(step_shown(grid.offset(), scale))
    step = step if step[0].isdigit() else f"1{step}"
    said = f"At its step of {step}, the file's {len(frame):,} rows would gain {sum(added):,} more."
    facts: dict[str, Any] = {"step": step, "rows": len(frame), "count": sum(added)}
    is_supported = (np.diff(slots) == 1).mean() >= _SUPPORTED
    if not (is_supported or shared or scale) and (
        coarser := _well_filled_step(table, grid.step.days)
    ):
        raise DataError(
            f"{said} A longer step suits it: --freq {coarser}. Or give --no-add-rows to fill only "
            f"its own rows, or --freq {step} to add them all."
        )
    # A panel's step may only be there to place its uneven rows.
    if sum(added) > max(_MOST_ADDED, 100 * len(frame)) or (shared and not is_supported):
        SHELL.notes.append(note("rows_withheld", Option("freq", step), **facts))
        return False
    fewer = Option("max_gap", _FEW_ROWS), Option("add_rows", False)
    SHELL.notes.append(note("rows_flood", *fewer, **facts))
    return True
