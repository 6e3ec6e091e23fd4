"""Tables with a row a day and a column for each time of day, or with one for each month or year."""

import re
from collections import defaultdict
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
_YEAR = re.compile(r"(?:[XYF]|YR)?(\d{4})(?: \[YR\d{4}\])?")
_PLACE = re.compile(r"id\b|code|site|station|region|place|country|district", re.IGNORECASE)
_CLOCK = re.compile(r"(\d{1,2})[:h](\d\d)(?::00)?(?:\s*[-–].*)?")
_NUMBERED = re.compile(r"(\D*?)[ _]?(\d{1,2})(\D*)")
_NAMES_PART = re.compile(r"(h|he|hr|hour|stunde|m|month|d|day)?h?", re.IGNORECASE)
_COUNTS = {"days": [range(1, 32)], "minutes": [range(24), range(1, 25)], "months": [range(1, 13)]}


class Folding(NamedTuple):
    unit: str  # "minutes", "days", "months" or "years"
    offsets: dict[str, int]  # by column
    others: tuple[tuple[str, list[str]], ...] = ()  # further sets of columns in the same order

    @property
    def columns(self) -> list[str]:
        return [*self.offsets, *(name for _, own in self.others for name in own)]

    @property
    def note(self) -> Note:
        what = {
            "minutes": "times of day",
            "months": "months",
            "days": "days of the month",
            "years": "years",
        }
        return note("folded", Option("unfold", True), what=what[self.unit])


def _numbered(names: list[str], is_asked: bool) -> Folding | None:
    """Find sets such as Rain01 to Rain31. Unasked, 12 or 24 with any other word are sensors."""
    sets: dict[str, dict[int, str]] = defaultdict(dict)
    for found in filter(None, map(_NUMBERED.fullmatch, names)):
        sets[(found[1] + found[3]).strip()][int(found[2])] = found[0]
    for unit, ranges in _COUNTS.items():
        for numbers in ranges:
            whole = [
                (stem, [own[number] for number in numbers])
                for stem, own in sets.items()
                if sorted(own) == list(numbers)
                and (is_asked or unit == "days" or _NAMES_PART.fullmatch(stem))
            ]
            if whole:
                first, *others = sorted(whole, key=lambda own: len(own[0]))
                offsets = (60 * each if unit == "minutes" else each - 1 for each in numbers)
                named = (
                    (f"{stem} (cell)" if stem in (*names, "value") else stem, own)
                    for stem, own in others
                )
                return Folding(unit, dict(zip(first[1], offsets, strict=True)), tuple(named))
    return None


def find_folding(names: list[str], is_asked: bool = True) -> Folding | None:
    clocks = {
        name: 60 * int(own[1]) + int(own[2]) for name in names if (own := _CLOCK.fullmatch(name))
    }
    months = {
        name: int(month_number(name)) - 1
        for name in names
        if name.isalpha() and month_number(name) > 0
    }
    if len(set(clocks.values())) == len(clocks) >= _FEWEST_COLUMNS:
        return Folding("minutes", clocks)
    if len(set(months.values())) == len(months) >= _FEWEST_COLUMNS:
        return Folding("months", months)
    years = {name: own[1] for name in names if (own := _YEAR.fullmatch(name))}
    if names_years([years.get(name, name) for name in names]):
        return Folding("years", {name: int(year) for name, year in years.items()})
    return _numbered(names, is_asked)


def unfolded_names(names: list[str]) -> list[str]:
    folding = find_folding(names)
    return ["value", *(name for name, _ in (folding.others if folding else ()))]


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
    """Read a month and a day, a month, or a day of the year, from the first columns.

    Where those name something else, such as places, each row is a series of whole years.
    """
    names = list(cells.columns[:2])
    first = (
        cells[names[0]].mask(cells[names[0]] == "").ffill().fillna("")
    )  # A month may stand once.
    months = np.array([month_number(re.sub(r"[\W\d]", "", text)) for text in first.tolist()])
    numbers = as_numbers(first.str.replace(r"\D", "", regex=True))
    second = as_numbers(cells[names[-1]]) if len(names) > 1 else np.full(1, np.nan)
    is_named = (
        first.str.fullmatch(r"[\W\d]*[^\W\d]{3,9}[\W\d]*").all()
        and np.isfinite(months).mean() > 0.7
    )
    is_counted = (
        first.str.fullmatch(r"\D{0,4}\d{1,3}").all() and 1 <= numbers.min() <= numbers.max() <= 366
    )
    if not (is_named or (is_counted and not _PLACE.search(names[0]))):
        return FoundTime(from_parts(np.full(len(cells), _LEAP_YEAR), 1, 1), ["year"], [], "")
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
    """Give a row for each cell, in "value" and a column for each further set. The rest repeat."""
    rows = np.tile(np.arange(len(cells)), len(folding.offsets))
    offsets = np.repeat(list(folding.offsets.values()), len(cells))
    starts = time.index[rows]
    stamps: Any = starts + pd.to_timedelta(offsets, "min")
    if folding.unit == "months":
        stamps = from_parts(starts.year, offsets + 1, 1, earliest=1)
    elif folding.unit == "days":
        stamps = from_parts(starts.year, starts.month, offsets + 1)
    elif folding.unit == "years" and time.how == _BY_DAY_OF_YEAR:
        stamps = from_parts(offsets, 1, 1) + seconds(86400 * (starts.day_of_year - 1))
        stamps = stamps.where(stamps.year == offsets)
    elif folding.unit == "years":
        stamps = from_parts(offsets, starts.month, starts.day)
    long = cells.drop(columns=folding.columns).iloc[rows].rename(columns={"value": "value (row)"})
    for label, own in (("value", list(folding.offsets)), *folding.others):
        long[label] = pd.concat([cells[name] for name in own]).array
    order = np.lexsort((rows, offsets) if folding.unit == "years" else (offsets, rows))
    order = order[stamps.notna()[order]]  # There is no 30 February.
    return long.iloc[order], time._replace(index=stamps[order])
