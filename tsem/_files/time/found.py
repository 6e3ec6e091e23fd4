"""A file's time, and where it came from."""

from typing import Any, NamedTuple

import pandas as pd

from tsem._files.text.rows import GIVE_SEPARATOR
from tsem._messages.errors import DataError
from tsem._messages.names import listed


class FoundTime(NamedTuple):
    index: pd.DatetimeIndex  # or of NUMBERS
    columns: list[str]  # those that it was read from
    echoes: list[str]  # others that tell the time again
    how: str

    def description(self, rows: int, first: Any, last: Any) -> str:
        how = f" ({self.how})" if self.how else ""
        return f"Time from {' + '.join(self.columns)}{how}: {rows:,} rows, {first} to {last}"


def indexed(columns: dict[str, Any], time: FoundTime) -> pd.DataFrame:
    """Put the other columns on the time."""
    if not columns:
        raise DataError(
            f"The file holds only the time ({listed(time.columns)}); check it.", GIVE_SEPARATOR
        )
    name = time.columns[0] if len(time.columns) == 1 else "time"
    index = time.index.rename("timestamp" if name in columns else name)
    return pd.DataFrame(columns, copy=False).set_axis(index)


EPOCH, SERIAL, NUMBERS = "epoch time, as UTC", "Excel serial days", "plain numbers"
