"""A time of numbers, such as study days or decimal years. The grid takes it for seconds."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tsem._base.arrays import Floats, median
from tsem._frames.time.grid import YEAR_DAYS
from tsem._frames.time.index import FARTHEST
from tsem._frames.time.spelling import parsed

# By their digits: codes that start with a year, and those that only their jumps can tell.
CODES = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_SHORT_CODES = {6: ["%y%m%d", "%G%V"], 7: ["%Y%j"], 8: ["%y%m%d%H"], 10: ["%y%m%d%H%M"]}
_YEARS = (1700, 2200)
_JITTER = 0.25  # steps by which the numbers of an even time may be off
_FEWEST_CODES, _MOST_IN_PART = 12, 60  # Fewer may end so low by chance; minutes end lowest.
_MINUTES_IN_YEAR = 1440 * YEAR_DAYS


def _new_years(years: Floats) -> Floats:
    """Give the start of each year, on a clock whose years are all equally long."""
    starts = (years - 1970).astype(np.int64).view("datetime64[Y]").astype("datetime64[D]")
    return np.asarray(1970 + starts.view(np.int64) / YEAR_DAYS)


class Unit(NamedTuple):
    """A number stands for (number − ``origin``) / ``per_second`` seconds."""

    per_second: float = 1.0
    origin: float = 0.0
    has_leap_years: bool = False  # for decimal years, which then first get an even pace

    def _paced(self, numbers: Floats, way: int) -> Floats:
        if not self.has_leap_years or not len(numbers):
            return numbers
        years = np.arange(np.floor(numbers.min()) - 1, numbers.max() + 2)
        given, wanted = (years, _new_years(years))[::way]
        return np.asarray(np.interp(numbers, given, wanted))

    def seconds(self, numbers: Floats) -> Floats:
        return (self._paced(numbers, 1) - self.origin) / self.per_second

    def numbers(self, seconds: Any) -> Floats:
        return self._paced(np.atleast_1d(seconds) * self.per_second + self.origin, -1)


def _even_step(numbers: Floats) -> tuple[float, float] | None:
    """Give the step of rising numbers that keep to one, and by how much it may be off."""
    spacings = np.diff(numbers)
    step = float(spacings[spacings < 1.5 * np.quantile(spacings, 0.1)].mean())
    counts = np.append(0, np.rint(spacings / step).cumsum())
    if counts[-1] < 2:
        return None
    line = np.polyfit(counts, numbers - numbers[0], 1)
    miss = np.abs(np.polyval(line, counts) - (numbers - numbers[0])).max()
    miss += 4 * np.spacing(np.abs(numbers).max())
    return (float(line[0]), float(4 * miss / counts[-1])) if miss < _JITTER * line[0] else None


def _thousands(ratio: float) -> float:
    return float(1000.0 ** np.ceil(np.log(ratio) / np.log(1000)))


def _unit_for(numbers: Floats, step: float) -> Unit:
    """Make the step a round time, and put the numbers on whole steps."""
    origin = np.mean(numbers - np.rint((numbers - numbers[0]) / step) * step) % step
    return Unit(step * _thousands(max(np.abs(numbers).max() / step / FARTHEST, 1)), float(origin))


def _in_calendar_years(numbers: Floats) -> Unit | None:
    """Tell decimal years whose step is the same in leap years: whole days, or a part of one."""
    if not _YEARS[0] < numbers[0] < numbers[-1] < _YEARS[1]:
        return None
    paced = Unit(has_leap_years=True).seconds(numbers)
    if (even := _even_step(paced)) is None:
        return None
    minutes, slack = np.multiply(even, _MINUTES_IN_YEAR)
    whole = max(round(minutes), 1) if minutes < 1000 else 1440 * round(minutes / 1440)
    if abs(whole - minutes) > slack or slack > minutes / 730 or (whole < 1440 and 1440 % whole):
        return None
    return _unit_for(paced, whole / _MINUTES_IN_YEAR)._replace(has_leap_years=True)


def unit_of(numbers: Floats, largest: float) -> Unit:
    """Choose a unit in which whole microseconds lose nothing of these distinct, rising numbers."""
    plain = Unit(_thousands(max(largest / FARTHEST, 1)))
    if len(numbers) < 3 or not (numbers % 1).any():
        return plain
    if years := _in_calendar_years(numbers):
        return years
    if (even := _even_step(numbers)) is None:
        finer = max(_thousands(median(np.diff(numbers)) / 100), _thousands(largest / FARTHEST))
        return Unit(min(plain.per_second, finer))
    (step, slack), tick = even, plain.per_second / 1e6
    simple = float(f"{step:.2g}"), 1 / max(round(1 / step), 1), round(step / tick) * tick
    step = next((each for each in simple if abs(each - step) <= slack), step)
    return (
        plain
        if step > tick and np.isclose(step / tick, round(step / tick), 1e-12)
        else _unit_for(numbers, step)
    )


def codes_that_fit(numbers: pd.Index) -> list[str]:
    """List the formats in which all these numbers are dates."""
    low, high = numbers.min(), numbers.max()
    digits = len(str(int(high)))
    if len(str(int(low))) != digits or (numbers != np.rint(numbers.to_numpy(dtype=float))).any():
        return []
    has_year = (
        _YEARS[0] <= low // 10 ** max(digits - 4, 0) <= high // 10 ** max(digits - 4, 0) < _YEARS[1]
    )
    formats = [CODES[digits]] if has_year and digits in CODES else []
    formats += [each for each in _SHORT_CODES.get(digits, []) if has_year or each[1] == "y"]
    return [each for each in formats if not parsed(numbers, each).hasnans]


def is_evener_as_dates(numbers: Floats, spelling: str) -> bool:
    counts = [
        np.unique(np.diff(own), return_counts=True)[1].max(initial=0)
        for own in (numbers, parsed(pd.Index(numbers), spelling).asi8)
    ]
    return bool(counts[1] > counts[0])


def looks_coded(numbers: Floats) -> bool:
    """Tell numbers whose last two digits start again long before 100, as a clock's 0959 does."""
    if len(numbers) < _FEWEST_CODES or (numbers % 1).any():
        return False
    spacings, is_new = np.diff(numbers), np.diff(numbers // 100) > 0
    if is_new.all() or not is_new.any() or (numbers % 100).max() > _MOST_IN_PART:
        return False
    return bool(spacings[is_new].min() > 2 * median(spacings[~is_new]))
