"""Where a table's time stands, and how it is written there."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from tsem._base.checks import require
from tsem._frames.time.index import FARTHEST, as_time
from tsem._messages.advice import InPython, Option, Phrase
from tsem._messages.errors import DataError
from tsem._messages.names import listed
from tsem._messages.note import Note

_DATES, _NUMBERS, _ISO = "dates", "numbers", "ISO8601"  # Any other spelling is a format.
_COMPACT = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_YEARS = (1700, 2200)  # that compact digits may start with


def _plain(cells: pd.Index) -> pd.Index:
    is_coded = isinstance(cells.dtype, pd.CategoricalDtype)
    return pd.Index(np.asarray(cells), name=cells.name) if is_coded else cells


def _parsed(cells: pd.Index, spelling: str) -> pd.DatetimeIndex:
    """Read text, or compact digits. A cell that does not fit becomes NaT."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    texts = (distinct.astype("int64") if distinct.dtype.kind == "f" else distinct).astype(str)
    has_offsets = texts.str.contains(r":\d\d.*[Z+-]").any()
    found = pd.to_datetime(texts.str.strip(), format=spelling, errors="coerce", utc=has_offsets)
    return pd.DatetimeIndex(found[codes], name=cells.name)


@dataclass(frozen=True)
class TimeField:
    level: int | None  # of the index; None for a column
    name: Hashable = None  # as ``time`` gives it
    spelling: str = _DATES
    per_second: float = 1.0  # Numbers count as seconds, or as parts of one if they are huge.

    @classmethod
    def of_positions(cls) -> "TimeField":
        return cls(0, None, _NUMBERS)

    @property
    def is_number(self) -> bool:
        return self.spelling == _NUMBERS

    @property
    def scale(self) -> float | None:
        """The units in a second, where ``time`` names numbers. They have no durations."""
        return self.per_second if self.is_number and self.name is not None else None

    @property
    def columns(self) -> list[Hashable]:
        return [self.name] if self.level is None else []

    def cells(self, frame: pd.DataFrame) -> pd.Index:
        if self.level is None:
            return pd.Index(frame[self.name])
        return frame.index.get_level_values(self.level)

    def read(self, cells: pd.Index) -> pd.DatetimeIndex:
        if self.spelling == _DATES:
            return as_time(_plain(cells))
        if not self.is_number:
            return _parsed(_plain(cells), self.spelling)
        numbers = pd.to_numeric(_plain(cells)).to_numpy(dtype=float)
        microseconds = np.rint(numbers * (1e6 / self.per_second)).astype(np.int64)
        return pd.DatetimeIndex(microseconds.view("datetime64[us]"), name=cells.name)

    def shown(self, stamps: Any) -> Any:
        """Give stamps as the user thinks of them: as dates, or as the numbers that they were."""
        return self.counted(stamps - pd.Timestamp(0)) if self.is_number else stamps

    def counted(self, durations: Any) -> Any:
        return durations / pd.Timedelta(seconds=1) * self.per_second

    def written(self, stamps: pd.DatetimeIndex, like: pd.Index) -> pd.Index:
        """Undo ``read``."""
        like = _plain(like)
        if isinstance(like, pd.PeriodIndex):
            return stamps.to_period(like.freq)
        if like.dtype.kind == "m":
            return (stamps - pd.Timestamp(0)).astype(like.dtype)
        if self.is_number:
            numbers = self.shown(stamps)
            if pd.to_numeric(like[:1]).dtype.kind != "f":
                numbers = pd.Index(np.rint(numbers).astype(np.int64))
            return (numbers if like.dtype.kind in "fiu" else numbers.astype(str)).astype(like.dtype)
        if self.spelling != _DATES:
            texts = stamps.astype(str) if self.spelling == _ISO else stamps.strftime(self.spelling)
            return texts.astype(like.dtype)
        is_dates = like.dtype == object and like.inferred_type == "date"
        return pd.Index(stamps.date) if is_dates else stamps.astype(like.dtype)


def freq_for(freq: Any, field: TimeField | None) -> Any:
    """Read a step that is given in the units of a time of numbers."""
    if field is None or field.scale is None or isinstance(freq, pd.offsets.BaseOffset | None):
        return freq
    size = pd.to_numeric(freq, errors="coerce") if isinstance(freq, str | Real) else np.nan
    require(0 < size < np.inf, "freq", freq, "a positive number, since the time is a number")
    return pd.tseries.frequencies.to_offset(pd.Timedelta(seconds=size / field.scale).round("us"))


def step_shown(step: pd.DateOffset | None, scale: float | None) -> Any:
    """Undo ``freq_for``."""
    return step if step is None or scale is None else step.nanos / 1e9 * scale


def step_in_words(step: Any) -> str:
    return str(step.freqstr) if hasattr(step, "freqstr") else f"{step:.10g}"


def find_named(frame: pd.DataFrame, name: Hashable) -> TimeField | None:
    """Find a column or a level, without looking at its cells."""
    if name in frame.columns:
        return TimeField(None, name)
    return TimeField(frame.index.names.index(name), name) if name in frame.index.names else None


class Spellings(NamedTuple):
    """The ways in which all of a partition's times can be read, the likeliest first."""

    field: TimeField
    ways: list[str]
    largest: float  # of its numbers
    example: Any


def _refusal(name: Hashable, problem: str, *advice: Any) -> DataError:
    return DataError(Phrase("{} names {}, {}.", Option("time"), repr(name), problem), *advice)


def _of_numbers(numbers: pd.Index) -> list[str]:
    low, high = numbers.min(), numbers.max()
    unit = 10 ** ((digits := len(str(int(high)))) - 4)
    if digits in _COMPACT and _YEARS[0] * unit <= low <= high < _YEARS[1] * unit:
        is_whole = (numbers == np.rint(numbers.to_numpy(dtype=float))).all()
        if is_whole and not _parsed(numbers, _COMPACT[digits]).hasnans:
            return [_COMPACT[digits], _NUMBERS]
    return [_NUMBERS]


def _of_text(cells: pd.Index, name: Hashable) -> list[str]:
    first = str(cells[0]).strip()
    with warnings.catch_warnings(action="ignore"):  # pandas warns of the order that it is given.
        guesses = [guess_datetime_format(first, dayfirst=each) for each in (False, True)]
    formats = [each for each in dict.fromkeys(guesses) if each and not each.startswith("%Y-%d")]
    formats = [each for each in formats if not each.startswith(("%Y/%d", "%Y.%d"))]
    unread = {each: _parsed(cells, each).isna() for each in [*formats, _ISO]}
    if ways := [each for each, own in unread.items() if not own.any()]:
        return ways
    cell = cells[min(unread.values(), key=np.sum).argmax()]
    raise _refusal(
        name,
        f"in which {cell!r} is no date like the others, and no number",
        InPython("Convert it with pd.to_datetime."),
    )


def spellings_of(frame: pd.DataFrame, name: Hashable, groups: Sequence[Hashable]) -> Spellings:
    """Look through the time that ``time`` names."""
    if (field := find_named(frame, name)) is None:
        known = [*frame.columns, *(level for level in frame.index.names if level is not None)]
        raise _refusal(
            name, f"which is neither a column nor an index level; there are {listed(known)}"
        )
    if name in groups:
        raise _refusal(name, "which also names the series")
    cells = _plain(field.cells(frame))
    if cells.hasnans:
        raise _refusal(name, f"which is empty in {cells.isna().sum():,} rows; drop them")
    if as_time(cells) is not None:
        return Spellings(field, [_DATES], 0, cells[0])
    if cells.dtype.kind not in "fiu":
        cells = cells.unique().astype(str)
        if (numbers := pd.to_numeric(cells, errors="coerce")).hasnans:
            return Spellings(field, _of_text(cells, name), 0, cells[0])
        cells = numbers
    if not np.isfinite(largest := np.abs(cells.to_numpy(dtype=float)).max()):
        raise _refusal(name, "which holds an infinite number; drop such rows")
    return Spellings(field, _of_numbers(cells), float(largest), cells[0])


def named_time(parts: Sequence[Spellings]) -> TimeField:
    """Take the reading that suits all partitions."""
    (field, ways, _, example), largest = parts[0], max(each.largest for each in parts)
    ways = [way for way in ways if all(way in each.ways for each in parts)]
    if not ways:
        raise _refusal(field.name, "whose times are written in several ways")
    if len(set(ways) - {_ISO, _NUMBERS}) > 1:
        raise _refusal(
            field.name,
            f"whose dates, such as {example!r}, could have the day or the month first",
            InPython("Convert it with pd.to_datetime, and its dayfirst."),
        )
    per_second = 1000.0 ** np.ceil(np.log(max(largest / FARTHEST, 1)) / np.log(1000))
    return TimeField(field.level, field.name, ways[0], float(per_second))


def with_times_shown(notes: list[Note], field: TimeField | None) -> list[Note]:
    """Let notes speak of the user's numbers, and not of the stamps that stand for them."""
    if field is None or not field.is_number:
        return notes

    def shown(fact: Any) -> Any:
        return f"{field.shown(fact):.10g}" if isinstance(fact, pd.Timestamp) else fact

    return [replace(each, facts={k: shown(v) for k, v in each.facts.items()}) for each in notes]
