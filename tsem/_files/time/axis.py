"""Check a file's time axis before any work is done on it. All advice works as printed."""

import shlex
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.errors import DataError
from tsem._frames.gaps import placed_series
from tsem._frames.grid import DAY, ticks
from tsem._frames.step import ROUND_STEPS, step_of
from tsem._frames.table import Table, read_table

_MOST_ROWS_A_STAMP = 4  # on average; with more, some part of the time has been missed
_FEW_ROWS = 24  # So few added rows are no flood, whatever their share.
_WELL_FILLED, _COARSEST = 0.7, 100  # the share of slots with a row; times the step that was found


def _groups_flag(names: list[Any]) -> str:
    texts = list(map(str, names))
    values = texts if any("," in text for text in texts) else [",".join(texts)]
    return " ".join(f"--groups {shlex.quote(value)}" for value in values)


def check_repeats(frame: pd.DataFrame, groups: list[Any]) -> None:
    """Refuse to average rows that belong to several series, or to several times."""
    table = read_table(frame, groups, [])
    if names := table.forgotten_groups():
        raise DataError(
            "The timestamps repeat, as in a file with several series. Keep them apart with "
            f"{_groups_flag([*groups, *names])} (or give --freq to average them)."
        )
    stamps = sum(table.time[rows].nunique() for rows in table.groups.values())
    if len(frame) > _MOST_ROWS_A_STAMP * stamps:
        raise DataError(
            f"{len(frame):,} rows share only {stamps:,} timestamps, so a part of the time seems to "
            "have been missed. Name all of its columns with --time (or give --freq to average "
            "them)."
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


def check_added_rows(frame: pd.DataFrame, groups: list[Any]) -> None:
    """Refuse a result that would be mostly invented rows."""
    table = read_table(frame, groups, [])
    placed = [own for _, own in placed_series(table, None, [])]
    added = [own.grid.length - len(np.unique(own.slots)) for own in placed]
    if sum(added) > max(len(frame), _FEW_ROWS):
        grid = placed[int(np.argmax(added))].grid
        coarser = _well_filled_step(table, grid.step.days)
        suits = f"A longer step suits it: --freq {coarser}. Or give" if coarser else "Give"
        step = grid.step_name if grid.step_name[0].isdigit() else f"1{grid.step_name}"
        raise DataError(
            f"At its step of {step}, the file's {len(frame):,} rows would gain {sum(added):,} "
            "invented "
            f"ones. {suits} --no-add-rows to fill only its own rows, or --freq {step} to add them "
            "all."
        )
