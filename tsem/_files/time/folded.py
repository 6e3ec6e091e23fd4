"""Tables with a row a day and a column for each time of day, or with one for each month or year."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tsem._files.text.tokens import names_years
from tsem._files.time.dates import from_parts, month_number, refuse_unread, seconds
from tsem._files.time.found import FoundTime
from tsem._files.time.parts import as_numbers
from tsem._messages.advice import Option, Phrase
from tsem._messages.errors import DataError
from tsem._messages.note import Note, note

_FEWEST_COLUMNS = 6
_LEAP_YEAR, _BY_DAY_OF_YEAR = 2000, "day of the year"
_CLOCK = re.compile(r"(\d{1,2})[:h](\d\d)(?::00)?(?:\s*[-–].*)?")
_NUMBERED = re.compile(r"(?:h|he|hr|hour|stunde|m|month|d|day)?[ _]?(\d{1,2})h?", re.IGNORECASE)


class Folding(NamedTuple):
    unit: str  # "minutes", "days", "months" or "years"
    offsets: dict[str, int]  # by column

    @property
    def note(self) -> Note:
        what = {
            "minutes": "times of day",
            "months": "months",
            "days": "days of the month",
            "years": "years",
        }
        return note("folded", Option("unfold", True), what=what[self.unit])


def find_folding(names: list[str]) -> Folding | None:
    clocks = {
        name: 60 * int(own[1]) + int(own[2]) for name in names if (own := _CLOCK.fullmatch(name))
    }
    months = {
        name: int(month_number(name)) - 1
        for name in names
        if name.isalpha() and month_number(name) > 0
    }
    numbers = {name: int(own[1]) for name in names if (own := _NUMBERED.fullmatch(name))}
    counted = sorted(numbers.values())
    if len(set(clocks.values())) == len(clocks) >= _FEWEST_COLUMNS:
        return Folding("minutes", clocks)
    if len(set(months.values())) == len(months) >= _FEWEST_COLUMNS:
        return Folding("months", months)
    if counted in (list(range(24)), list(range(1, 25))):
        return Folding("minutes", {name: 60 * hour for name, hour in numbers.items()})
    for unit, count in (("months", 12), ("days", 31)):
        if counted == list(range(1, count + 1)):
            return Folding(unit, {name: number - 1 for name, number in numbers.items()})
    if names_years(names):
        return Folding("years", {name: int(name) for name in names if name.isdigit()})
    return None


def required_folding(names: list[str]) -> Folding:
    if (folding := find_folding(names)) is None:
        raise DataError(
            Phrase(
                "{} needs columns named for times of day (00:30, H1), months (Jan), years, or the "
                "days 1 "
                "to 31; leave it out, or check {}.",
                Option("unfold", True),
                Option("header"),
            )
        )
    return folding


def time_in_year(cells: pd.DataFrame) -> FoundTime:
    """Read a month and a day, a month, or a day of the year, from the first columns."""
    names = list(cells.columns[:2])
    first = (
        cells[names[0]].mask(cells[names[0]] == "").ffill().fillna("")
    )  # A month may stand once.
    months = np.array([month_number(re.sub(r"[\W\d]", "", text)) for text in first.tolist()])
    numbers = as_numbers(first.str.replace(r"\D", "", regex=True))
    second = as_numbers(cells[names[-1]]) if len(names) > 1 else np.full(1, np.nan)
    if np.isnan(months).all() and np.nanmax(numbers, initial=0) > 12:
        return FoundTime(
            from_parts(np.full(len(numbers), _LEAP_YEAR), 1, 1) + seconds(86400 * (numbers - 1)),
            names[:1],
            [],
            _BY_DAY_OF_YEAR,
        )
    months, days = (numbers, numbers * np.nan) if np.isnan(months).all() else (months, numbers)
    has_days = np.isnan(days).all() and bool(np.isin(second, np.arange(1, 32)).all())
    stamps = from_parts(_LEAP_YEAR, months, second if has_days else np.nan_to_num(days, nan=1))
    refuse_unread(stamps.isna(), first, "Beside columns for years, give a month, and then a day.")
    return FoundTime(stamps, names[: 1 + has_days], [], "")


def unfolded(
    cells: pd.DataFrame, time: FoundTime, folding: Folding
) -> tuple[pd.DataFrame, FoundTime]:
    """Give a row for each cell, in the column "value". The other columns repeat."""
    rows = np.tile(np.arange(len(cells)), len(folding.offsets))
    offsets = np.repeat(list(folding.offsets.values()), len(cells))
    starts = time.index[rows]
    stamps: Any = starts + pd.to_timedelta(offsets, "min")
    if folding.unit == "months":
        stamps = from_parts(starts.year, offsets + 1, 1)
    elif folding.unit == "days":
        stamps = from_parts(starts.year, starts.month, offsets + 1)
    elif folding.unit == "years" and time.how == _BY_DAY_OF_YEAR:
        stamps = from_parts(offsets, 1, 1) + seconds(86400 * (starts.day_of_year - 1))
        stamps = stamps.where(stamps.year == offsets)
    elif folding.unit == "years":
        stamps = from_parts(offsets, starts.month, starts.day)
    long = (
        cells.drop(columns=list(folding.offsets))
        .iloc[rows]
        .rename(columns={"value": "value (row)"})
    )
    long["value"] = pd.concat([cells[name] for name in folding.offsets]).array
    order = np.lexsort((rows, offsets) if folding.unit == "years" else (offsets, rows))
    order = order[stamps.notna()[order]]  # There is no 30 February.
    return long.iloc[order], time._replace(index=stamps[order])
