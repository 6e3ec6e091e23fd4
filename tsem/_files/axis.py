"""Check a file's time axis before any work is done on it."""

import shlex
from typing import Any

import pandas as pd

from tsem._base.errors import DataError
from tsem._frames.table import read_table


def check_axis(frame: pd.DataFrame, groups: Any, freq: Any) -> None:
    """Refuse several series that would be mixed, with advice that works as printed."""
    if not groups and freq is None and (names := read_table(frame, None, []).forgotten_groups()):
        raise DataError(
            "The timestamps repeat, as in a file with several series. Keep them apart with "
            f"--groups {shlex.quote(','.join(map(str, names)))} (or give --freq to average them)."
        )
