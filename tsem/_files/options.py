"""The reader's options, checked once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from tsem._base.checks import as_list, is_count, require
from tsem._files.text.rows import SPACES
from tsem._messages.errors import DataError
from tsem._messages.names import listed

DATE_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
TIME_OPTIONS = ("time", "date_order", "time_format", "zone")
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": SPACES, "bar": "|"}


def _is_zone(zone: Any) -> bool:
    try:
        return zone is None or pd.Timestamp(0, tz=zone) is not None
    except (LookupError, ValueError, TypeError, OSError):
        return False


@dataclass(frozen=True)
class ReadOptions:
    """See ``read``."""

    time: Any = None
    date_order: str | None = None
    time_format: str | None = None
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    sheet: str | int | None = None
    na_values: Any = None
    guess_na: bool = True
    text: Any = None
    numeric: Any = None
    zone: Any = None
    unfold: bool = False
    limit: Any = None  # (low, high) behind words such as ND, or a dict of these by column

    def __post_init__(self) -> None:
        require(
            self.date_order in (None, *DATE_ORDERS),
            "date_order",
            self.date_order,
            "'dmy', 'mdy' or 'ymd'",
        )
        require(self.decimal in (None, ".", ","), "decimal", self.decimal, "'.' or ','")
        require(
            self.header is None or is_count(self.header, 0),
            "header",
            self.header,
            "the line number of the names, or 0 for none",
        )
        require(
            _is_zone(self.zone),
            "zone",
            self.zone,
            "a name such as 'Europe/Berlin' or 'UTC', or an offset such as '+01:00'",
        )
        is_mark = self.separator is None or (
            len(self.separator) == 1 and self.separator not in '"\r\n'
        )
        require(is_mark, "sep", self.sep, f"one character, or one of {listed(SEPARATORS)}")

    @property
    def separator(self) -> str | None:
        return (
            None
            if self.sep is None
            else (SEPARATORS | {"\\t": "\t", "\\s+": SPACES}).get(self.sep, self.sep)
        )

    def markers(self, name: str) -> list[str]:
        given = self.na_values.get(name) if isinstance(self.na_values, Mapping) else self.na_values
        everywhere = self.na_values.get(None) if isinstance(self.na_values, Mapping) else None
        return [str(marker).strip() for marker in as_list(given) + as_list(everywhere)]

    def limit_of(self, name: str) -> tuple[float | None, float | None]:
        own = self.limit.get(name) if isinstance(self.limit, Mapping) else self.limit
        return own or (None, None)

    def check_names(self, present: list[str]) -> None:
        by_column = (
            [name for name in self.na_values if name is not None]
            if isinstance(self.na_values, Mapping)
            else []
        )
        by_column += list(self.limit) if isinstance(self.limit, Mapping) else []
        if unknown := [
            name
            for name in (*by_column, *as_list(self.text), *as_list(self.numeric))
            if name not in present
        ]:
            raise DataError(
                f"There is no column {listed(unknown)}; the columns are {listed(present, 30)}."
            )


# Completes the options once the columns' names are known: a name may hold the comma of a list.
Resolve = Callable[[list[str]], ReadOptions]
