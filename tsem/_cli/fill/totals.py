"""Read the file that ``--totals`` names."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from tsem._cli.notes import SHELL
from tsem._files.options import ReadOptions
from tsem._files.reading import load_file
from tsem._files.text.tokens import STAMP
from tsem._files.time.dates import read_stamps
from tsem._messages.errors import DataError, sentences_of

_AS_PANDAS_WRITES = r"[\[(].+,.+[\])]|\d{4}Q\d|[\d-]{10}/[\d-]{10}"  # intervals and periods


def _with_period_labels(path: Path, groups: Sequence[Hashable]) -> pd.DataFrame | None:
    with suppress(ValueError, OSError):
        table = pd.read_csv(path, dtype=dict.fromkeys(groups, str))
        if any(own.astype(str).str.fullmatch(_AS_PANDAS_WRITES).all() for _, own in table.items()):
            return table
    return None


def read_totals_file(
    path: Path, groups: Sequence[Hashable], date_order: str | None
) -> pd.DataFrame:
    """Read it as any input. A second column of dates says where each period ends."""
    if (table := _with_period_labels(path, groups)) is not None:
        return table
    try:
        loaded = load_file(
            path, ReadOptions(date_order=date_order, text=tuple(groups), guess_na=False)
        )
        table = loaded.frame
        for name, own in table.items():
            if name not in groups and own.dtype.kind == "O" and own.str.fullmatch(STAMP).all():
                table = table.assign(**{name: read_stamps(own, None, date_order, [])[0]})
    except DataError as error:
        raise DataError(f"In the totals, {path}:", *sentences_of(error)) from None
    SHELL.notes += [each for each in loaded.notes if each.topic == "date_order"]
    return table
