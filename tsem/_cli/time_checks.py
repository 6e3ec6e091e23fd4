"""Check a file's time axis before any work is done on it. All advice works as printed."""

import shlex
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.errors import DataError, warn
from tsem._frames.gaps import placed_series
from tsem._frames.table import Table, read_table
from tsem._frames.time.grid import DAY, ticks
from tsem._frames.time.step import ROUND_STEPS, step_of

_MOSTLY_REPEATS = 0.2  # of the rows; with fewer, to average them is doubtful rather than wrong
_FEW_ROWS = 24  # So few added rows are no flood, whatever their share.
_MOST_ADDED = 200_000  # rows, or a hundred for each of the file's
_SUPPORTED = 0.5  # the share of the rows that must follow another at one step
_FEWEST_TIMES = 4  # of day, in a column that could be the clock
_WELL_FILLED, _COARSEST = 0.7, 100  # the share of slots with a row; times the step that was found


def _groups_flag(names: list[Any]) -> str:
    texts = list(map(str, names))
    values = texts if any("," in text for text in texts) else [",".join(texts)]
    return " ".join(f"--groups {shlex.quote(value)}" for value in values)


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
    table = read_table(frame, groups, [])
    names, repeats, left = table.forgotten_groups()
    if clocks := [name for name in names if name in frame and _is_clock(frame[name], table.time)]:
        raise DataError(
            f"The timestamps repeat, and column {clocks[0]!r} seems to hold their time of day. "
            "Name all of the time's columns with --time, and give their format with --time-format."
        )
    if not names:
        return
    flag = _groups_flag([*groups, *names])
    rest = (
        f" Even then {left:,} rows share a stamp, and no column tells them apart." if left else ""
    )
    if repeats > _MOSTLY_REPEATS * len(frame):
        raise DataError(
            f"The timestamps repeat, as in a file with several series. Keep them apart with {flag} "
            f"(or let one such column's sites inform each other with --across, or give --freq to "
            f"average them).{rest}"
        )
    warn(
        "Some rows seem to be of another series, and are mixed in; keep them apart with "
        f"{flag}.{rest}"
    )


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


def may_add_rows(frame: pd.DataFrame, groups: list[Any]) -> bool:
    """Say so if the result would be mostly added rows, and refuse if its step is in doubt too."""
    table = read_table(frame, groups, [])
    placed = [own for _, own in placed_series(table, None, [])]
    taken = [np.unique(own.slots) for own in placed]
    added = [own.grid.length - len(slots) for own, slots in zip(placed, taken, strict=True)]
    if sum(added) <= max(len(frame), _FEW_ROWS):
        return True
    grid, slots = placed[worst := int(np.argmax(added))].grid, taken[worst]
    step = grid.step_name if grid.step_name[0].isdigit() else f"1{grid.step_name}"
    said = f"At its step of {step}, the file's {len(frame):,} rows would gain {sum(added):,} more."
    is_supported = (np.diff(slots) == 1).mean() >= _SUPPORTED
    if not is_supported and (coarser := _well_filled_step(table, grid.step.days)):
        raise DataError(
            f"{said} A longer step suits it: --freq {coarser}. Or give --no-add-rows to fill only "
            f"its own rows, or --freq {step} to add them all."
        )
    if sum(added) > max(_MOST_ADDED, 100 * len(frame)):
        warn(f"{said} So only its own rows are filled; --freq {step} adds them all.")
        return False
    warn(f"{said} They are added; --max-gap leaves long gaps open, and --no-add-rows adds no row.")
    return True
