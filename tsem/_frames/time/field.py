"""Where a table's time stands, and how it is written there."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tsem._base.arrays import Floats
from tsem._base.checks import require
from tsem._frames.time.index import FARTHEST, as_time
from tsem._frames.time.numbers import (
    CODES,
    Unit,
    codes_that_fit,
    is_evener_as_dates,
    looks_coded,
    unit_of,
)
from tsem._frames.time.spelling import (
    ISO,
    date_order_of,
    formats_of,
    parsed,
    spelled_like,
    zones_of,
)
from tsem._messages.advice import InPython, Option, Phrase
from tsem._messages.errors import DataError
from tsem._messages.names import listed
from tsem._messages.note import Note, note

_DATES, _NUMBERS = "dates", "numbers"  # Any other spelling is one of ``spelling.py``.
_MOST_NUMBERS = 50_000  # of a partition, which show their step
_MOST_DECIMALS = 9
_CODE_STEPS = {"m": "MS", "V": "W-MON", "d": "D", "j": "D", "H": "h", "M": "min", "S": "s"}


def _plain(cells: pd.Index) -> pd.Index:
    if isinstance(cells.dtype, pd.ArrowDtype) and cells.dtype.kind == "m":
        return pd.TimedeltaIndex(cells.to_numpy(cells.dtype.numpy_dtype), name=cells.name)
    is_coded = isinstance(cells.dtype, pd.CategoricalDtype)
    return pd.Index(np.asarray(cells), name=cells.name) if is_coded else cells


def _rounded_like(numbers: Floats, like: Floats) -> Floats:
    decimals = (each for each in range(_MOST_DECIMALS + 1) if (like.round(each) == like).all())
    rounded = numbers if (found := next(decimals, None)) is None else numbers.round(found)
    return numbers if np.isin(rounded, like).any() else rounded


class FittedTime(NamedTuple):
    """What a model remembers of how its time was read."""

    is_timed: bool | None = None
    unit: Unit | None = None
    date_order: str | None = None
    code: str = ""  # the format of digits such as 240131


@dataclass(frozen=True)
class TimeField:
    level: int | None  # of the index; None for a column
    name: Hashable = None  # as ``time`` gives it
    spelling: str = _DATES
    unit: Unit = Unit()  # noqa: RUF009
    zone: Any = None  # of text with offsets

    @classmethod
    def of_positions(cls) -> "TimeField":
        return cls(0, None, _NUMBERS)

    @property
    def is_number(self) -> bool:
        return self.spelling == _NUMBERS

    @property
    def scale(self) -> float | None:
        """The units in a second, where ``time`` names numbers. They have no durations."""
        return self.unit.per_second if self.is_number and self.name is not None else None

    @property
    def columns(self) -> list[Hashable]:
        return [self.name] if self.level is None else []

    @property
    def remembered(self) -> dict[str, Any]:
        """What a model keeps of it, beside the ``scale``."""
        if self.is_number:
            return {"origin": self.unit.origin, "has_leap_years": self.unit.has_leap_years}
        return {"spelling": self.spelling, "date_order": date_order_of(self.spelling)}

    def cells(self, frame: pd.DataFrame) -> pd.Index:
        if self.level is None:
            return pd.Index(frame[self.name])
        return frame.index.get_level_values(self.level)

    def read(self, cells: pd.Index) -> pd.DatetimeIndex:
        if self.spelling == _DATES:
            return as_time(_plain(cells))
        if not self.is_number:
            return parsed(_plain(cells), self.spelling, self.zone)
        numbers = pd.to_numeric(_plain(cells)).to_numpy(dtype=float)
        microseconds = np.rint(self.unit.seconds(numbers) * 1e6).astype(np.int64)
        return pd.DatetimeIndex(microseconds.view("datetime64[us]"), name=cells.name)

    def shown(self, stamps: Any) -> Any:
        """Give stamps as the user thinks of them: as dates, or as the numbers that they were."""
        if not self.is_number:
            return stamps
        numbers = self.unit.numbers((stamps - pd.Timestamp(0)) / pd.Timedelta(seconds=1))
        return pd.Index(numbers, name=stamps.name) if isinstance(stamps, pd.Index) else numbers[0]

    def counted(self, durations: Any) -> Any:
        return durations / pd.Timedelta(seconds=1) * self.unit.per_second

    def written(self, stamps: pd.DatetimeIndex, like: pd.Index) -> pd.Index:
        """Undo ``read``."""
        dtype, like = like.dtype, _plain(like)
        if isinstance(like, pd.PeriodIndex):
            return stamps.to_period(like.freq)
        if like.dtype.kind == "m":
            return (stamps - pd.Timestamp(0)).astype(dtype if dtype.kind == "m" else like.dtype)
        if self.is_number:
            known, numbers = pd.to_numeric(like), self.shown(stamps).to_numpy()
            is_whole = known.dtype.kind != "f"
            numbers = pd.Index(
                np.rint(numbers).astype(np.int64)
                if is_whole
                else _rounded_like(numbers, known.to_numpy(float))
            )
            return (numbers if like.dtype.kind in "fiu" else numbers.astype(str)).astype(like.dtype)
        if self.spelling != _DATES:
            is_text = like.dtype.kind not in "fiu"
            texts = (
                spelled_like(stamps, like, self.spelling)
                if is_text
                else stamps.strftime(self.spelling)
            )
            return texts.astype(like.dtype)
        is_dates = like.dtype == object and like.inferred_type == "date"
        return pd.Index(stamps.date) if is_dates else stamps.astype(like.dtype)


def freq_for(freq: Any, field: TimeField | None) -> Any:
    """Read a step that is given in the units of a time of numbers."""
    if field is None or isinstance(freq, pd.offsets.BaseOffset | None):
        return freq
    if field.scale is None:  # A number of a code such as 240131 counts its last part.
        is_counted = isinstance(freq, Real) and field.spelling[-1] in _CODE_STEPS
        return f"{freq}{_CODE_STEPS[field.spelling[-1]]}" if is_counted else freq
    size = pd.to_numeric(freq, errors="coerce") if isinstance(freq, str | Real) else np.nan
    require(0 < size < np.inf, "freq", freq, "a positive number, since the time is a number")
    seconds = size / field.scale
    if field.unit.has_leap_years and abs(round(seconds) / seconds - 1) < 1 / 365:
        seconds = round(seconds)  # 1/365 of a year means a day.
    return pd.tseries.frequencies.to_offset(pd.Timedelta(seconds=seconds).round("us"))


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
    example: Any
    numbers: Floats = np.zeros(0)  # the first of its distinct ones, and the last
    zones: Mapping[str, list[Any]] = {}  # by way: those that suit its offsets


def _refusal(name: Hashable, problem: str, *advice: Any) -> DataError:
    return DataError(Phrase("{} names {}, {}.", Option("time"), repr(name), problem), *advice)


def _of_text(cells: pd.Index, name: Hashable) -> list[str]:
    unread = {each: parsed(cells, each).isna() for each in [*formats_of(cells[0]), ISO]}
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
        return Spellings(field, [_DATES], cells[0])
    if cells.dtype.kind not in "fiu":
        cells = cells.unique().astype(str)
        if (numbers := pd.to_numeric(cells, errors="coerce")).hasnans:
            ways = _of_text(cells, name)
            return Spellings(
                field, ways, cells[0], zones={way: zones_of(cells, way) for way in ways}
            )
        cells = numbers
    if not np.isfinite(distinct := np.unique(cells.to_numpy(dtype=float))).all():
        raise _refusal(name, "which holds an infinite number; drop such rows")
    sample = np.append(distinct[:_MOST_NUMBERS], distinct[-1])
    return Spellings(field, [*codes_that_fit(cells.unique()), _NUMBERS], cells[0], sample)


def _of_numbers(
    field: TimeField, ways: list[str], numbers: Floats, unit: Unit | None, notes: list[Note]
) -> TimeField:
    largest = float(np.abs(numbers).max())
    if unit is not None:
        if largest / unit.per_second > 100 * FARTHEST:
            raise _refusal(field.name, "whose numbers are far larger than those of the fit")
        return replace(field, spelling=_NUMBERS, unit=unit)
    for way in ways[:-1]:
        if way in CODES.values():
            return replace(field, spelling=way)
        if is_evener_as_dates(numbers, way):
            notes.append(
                note(
                    "time_code",
                    columns=[field.name],
                    code=int(numbers[0]),
                    date=str(parsed(pd.Index(numbers[:1]), way)[0]),
                )
            )
            return replace(field, spelling=way)
    notes += [note("perhaps_time_code", columns=[field.name])] * looks_coded(numbers)
    return replace(field, spelling=_NUMBERS, unit=unit_of(numbers, largest))


def named_time(parts: Sequence[Spellings], fitted: FittedTime, notes: list[Note]) -> TimeField:
    """Take the reading that suits all partitions; of several, the one that a model knows."""
    field, ways, example, *_ = parts[0]
    if not (ways := [way for way in ways if all(way in each.ways for each in parts)]):
        raise _refusal(field.name, "whose times are written in several ways")
    if ways[-1] == _NUMBERS:
        if fitted.code in ways:
            return replace(field, spelling=fitted.code)
        numbers = np.unique(np.concatenate([each.numbers for each in parts]))
        return _of_numbers(field, ways, numbers, fitted.unit, notes)
    ways = [
        way for way in ways if fitted.date_order and date_order_of(way) == fitted.date_order
    ] or ways
    if len(set(ways) - {ISO}) > 1:
        raise _refusal(
            field.name,
            f"whose dates, such as {example!r}, could have the day or the month first",
            InPython("Convert it with pd.to_datetime, and its dayfirst."),
        )
    zones = [each.zones.get(ways[0], []) for each in parts]
    zone = next((own for own in zones[0] if all(own in each for each in zones)), None)
    return replace(field, spelling=ways[0], zone=zone)


def with_times_shown(notes: list[Note], field: TimeField | None) -> list[Note]:
    """Let notes speak of the user's numbers, and not of the stamps that stand for them."""
    if field is None or not field.is_number:
        return notes

    def shown(fact: Any) -> Any:
        return f"{field.shown(fact):.10g}" if isinstance(fact, pd.Timestamp) else fact

    return [replace(each, facts={k: shown(v) for k, v in each.facts.items()}) for each in notes]
