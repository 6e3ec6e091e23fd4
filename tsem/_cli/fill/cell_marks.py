"""What is known of a file's cells: quality flags, limits, and an earlier run's fills."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools
from tsem._cli.common import measurements
from tsem._cli.fill.request import Request
from tsem._cli.notes import SHELL
from tsem._files.columns.flags import flag_columns, flagged, named_in, owner_of
from tsem._files.reading import Loaded
from tsem._messages.advice import Option
from tsem._messages.errors import DataError
from tsem._messages.names import listed
from tsem._messages.note import note

Marks = dict[str, Bools]  # by column, for each of the file's rows

_OWN_SUFFIXES = ("filled", "lower", "upper", "suspect", "set_aside")


@dataclass(frozen=True)
class CellMarks:
    data: pd.DataFrame  # for the imputer, with its rows as in the file
    kept: Marks  # cells that are empty there, and come back as the file has them
    bad: Marks
    earlier: Marks  # the fills of an earlier run
    own: list[str]  # the columns that it added, and flags that look like measurements


def _earlier_fills(frame: pd.DataFrame) -> Marks:
    found = {}
    for name in measurements(frame):
        flags = frame.get(f"{name}_filled")
        if flags is not None and flags.dtype.kind in "fiu" and flags.dropna().isin([0, 1]).all():
            found[name] = ((flags == 1) & frame[name].notna()).to_numpy()
    return found


def _bad_readings(frame: pd.DataFrame, given: Sequence[str]) -> Marks:
    found: Marks = {}
    for text in given:
        flag, _, codes = text.rpartition("=")
        if flag not in frame or not codes:
            raise DataError(
                f"--bad {text} must be FLAG_COLUMN=CODES, such as level_qc=4,9; the columns are "
                f"{listed(frame.columns, 30)}."
            )
        if (name := owner_of(flag, frame, measurements(frame))) is None:
            raise DataError(f"There is no measurement for {flag!r} to judge.")
        if named_in(flag, measurements(frame)) is None:
            SHELL.notes.append(note("flag_owner", columns=[name], flag=flag))
        marked = flagged(frame[flag], codes.split(",")) & frame[name].notna().to_numpy()
        found[name] = found.get(name, False) | marked
    return found


def _offer_flags(frame: pd.DataFrame) -> None:
    if found := flag_columns(frame, measurements(frame)):
        flag, code = next(iter(found.items()))
        SHELL.notes.append(note("unused_flags", Option("bad", [f"{flag}={code}"]), columns=found))


def cell_marks_of(loaded: Loaded, request: Request, columns: Any) -> CellMarks:
    """``columns`` are those to fill, or None for all."""
    earlier = _earlier_fills(loaded.frame)
    own = [f"{name}_{suffix}" for name in earlier for suffix in _OWN_SUFFIXES]
    bad = _bad_readings(loaded.frame, request.bad)
    own += [text.rpartition("=")[0] for text in request.bad]
    own = [
        name for name, column in loaded.frame.items() if name in own and column.dtype.kind in "fiu"
    ]
    frame = loaded.frame.drop(columns=own)
    if not request.bad:
        _offer_flags(frame)
    none, values, kept = np.zeros(len(frame), dtype=bool), {}, {}
    for name in measurements(frame):
        column, limits = frame[name].to_numpy(float), loaded.limits.get(name)
        is_censored = none if limits is None else ~np.isnan(limits).all(axis=0)
        kept[name] = earlier.get(name, none) | (bad.get(name, none) & (not request.refill_suspect))
        kept[name] |= loaded.verbatim.get(name, none) & np.isnan(column) & ~is_censored
        emptied = kept[name] | bad.get(name, none)
        if limits is not None:
            limits[:, emptied & ~earlier.get(name, none)] = np.nan
            estimated = request.fill_censored and (not columns or name in columns)
            column = np.where(is_censored, np.nan if estimated else np.fmax(*limits), column)
        if limits is not None or emptied.any():
            values[name] = np.where(emptied, np.nan, column)
    return CellMarks(frame.assign(**values), kept, bad, earlier, own)
