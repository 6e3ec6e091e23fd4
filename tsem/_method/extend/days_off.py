"""Public holidays, from dates or from a country's code."""

import copy
import datetime
import warnings
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools, Floats
from tsem._frames.time.grid import MONDAY
from tsem._messages.advice import Option, Phrase
from tsem._messages.errors import DataError

DaysOff = str | tuple[int, ...]  # a code, or days since the Monday that ``Times.days`` counts from

_CALENDAR_YEARS = range(1950, 2100)  # A saved model meets years that its fit did not.


def _days(dates: Any) -> tuple[int, ...]:
    return tuple((np.array(dates, "datetime64[D]") - MONDAY).astype(int).tolist())


@lru_cache(maxsize=64)
def _of_country(code: str, first: int, last: int) -> tuple[int, ...]:
    import holidays

    country, _, region = code.partition("-")
    try:
        found = holidays.country_holidays(country.upper(), region or None, range(first, last + 1))
    except NotImplementedError:
        raise DataError(
            Phrase(
                "{} is no known country or region; give a code such as 'US' or 'US-MN', or dates.",
                Option("holidays", code),
            )
        ) from None
    return _days(list(found))


def is_calendar(option: Any) -> bool:
    return hasattr(option, "expand") and hasattr(option, "years")


def _of_calendar(calendar: Any) -> tuple[int, ...]:
    """A calendar of the holidays package gains each year that it is asked about, by default."""
    calendar = copy.deepcopy(calendar)
    with warnings.catch_warnings(action="ignore"):  # Some know only a range of years, and say so.
        for year in _CALENDAR_YEARS:
            calendar.get(datetime.date(year, 1, 1))
    return _days(sorted(calendar))


def read_days_off(option: Any) -> DaysOff:
    """Check the option ``holidays``."""
    if isinstance(option, str) and option[:1].isalpha():
        _of_country(option, 2000, 2000)
        return option
    if is_calendar(option):
        return _of_calendar(option)
    given = (
        [] if option is None else list(option) if pd.api.types.is_list_like(option) else [option]
    )
    try:
        dates = [pd.Timestamp(each).date() for each in given if not pd.api.types.is_number(each)]
    except (ValueError, TypeError):
        dates = []
    if len(dates) < len(given) or pd.isna(dates).any():
        raise DataError("holidays must be dates, or a country code such as 'US' or 'US-MN'.")
    return _days(dates)


def saved_form(option: Any) -> Any:
    """Give the option as plain text."""
    days = read_days_off(option)
    return days if isinstance(days, str) else [str(MONDAY + each) for each in days] or None


def is_day_off(days_off: DaysOff, days: Floats) -> Bools:
    whole = np.floor(days + 1e-6).astype(np.int64)
    if isinstance(days_off, str):
        years = (MONDAY + whole[[whole.argmin(), whole.argmax()]]).astype("datetime64[Y]")
        days_off = _of_country(days_off, *(years.astype(int) + 1970).tolist())
    return np.isin(whole, days_off)
