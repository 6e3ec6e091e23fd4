"""Dates that are written as text or as digits: read them, and write more in the same way."""

import re
import warnings
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from tsem._frames.time.zones import minutes_east, zones_that_fit

ISO = "ISO8601"  # Any other spelling is a format.
_WEEK = "%G%V"
_OFFSET = r":\d\d(?:[.,]\d+)?(?: ?[AaPp][Mm])? ?(Z|UTC|[-+]\d\d(?::?\d\d)?)$"
_MAY_BE_SHORT = ("%d", "%m", "%H", "%I")
_SAMPLE = 300  # cells that show how the others are written


def parsed(cells: pd.Index, spelling: str, zone: Any = None) -> pd.DatetimeIndex:
    """Read text, or digits. A cell that does not fit becomes NaT. Offsets go into the ``zone``."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    texts = (distinct.astype("int64") if distinct.dtype.kind == "f" else distinct).astype(str)
    texts, has_offsets = texts.str.strip(), texts.str.contains(r":\d\d.*[Z+-]").any()
    if spelling == _WEEK:
        texts, spelling = texts + "1", f"{_WEEK}%u"
    found = pd.to_datetime(texts, format=spelling, errors="coerce", utc=has_offsets)
    found = found.tz_convert(zone) if zone and found.tz else found
    return pd.DatetimeIndex(found[codes], name=cells.name)


def formats_of(text: str) -> list[str]:
    """Guess the formats that one date may have. No date has its day between year and month."""
    with warnings.catch_warnings(action="ignore"):  # pandas warns of the order that it is given.
        guesses = [guess_datetime_format(text.strip(), dayfirst=each) for each in (False, True)]
    return [each for each in dict.fromkeys(guesses) if each and not re.match(r"%Y.%d", each)]


def date_order_of(spelling: str) -> str | None:
    return {"%d": "dmy", "%m": "mdy"}.get(spelling[:2])


def zones_of(cells: pd.Index, spelling: str) -> list[Any]:
    """List the zones that suit the offsets of some text; none unless it all has them."""
    offsets = cells.str.strip().str.extract(_OFFSET, expand=False)
    if offsets.hasnans:
        return []
    codes, distinct = pd.factorize(offsets)
    changes = np.flatnonzero(np.diff(codes))[:_SAMPLE]
    rows = np.r_[changes, changes + 1, 0 : len(cells) : len(cells) // _SAMPLE + 1, -1]
    minutes = np.array(list(map(minutes_east, distinct)))[codes[rows]]
    return list(zones_that_fit(parsed(cells[rows], spelling), minutes))


def _field(stamps: pd.DatetimeIndex, part: str, example: str, short: set[str]) -> Any:
    if not part.startswith("%"):
        return part
    texts = stamps.strftime(part)
    if part == "%f" and (fraction := re.search(r":\d\d[.,](\d+)", example)):
        return texts.str.ljust(len(fraction[1]), "0").str[: len(fraction[1])]
    if part in ("%z", "%Z") and (offset := re.search(_OFFSET, example)):
        texts = stamps.strftime("%z")
        if offset[1].isalpha():
            return texts.where(texts != "+0000", offset[1])
        return (
            texts.str[:3] + ":" + texts.str[3:] if ":" in offset[1] else texts.str[: len(offset[1])]
        )
    return texts.str.removeprefix("0") if part in short else texts


def spelled_like(stamps: pd.DatetimeIndex, like: pd.Index, spelling: str) -> pd.Index:
    """Write stamps as the text ``like`` is: its offsets, its decimals, and its leading zeros."""
    sample = like[:: len(like) // _SAMPLE + 1].astype(str).str.strip()
    example, known = max(sample, key=len), parsed(sample, spelling, stamps.tz)
    if spelling == ISO and not (spelling := next(iter(formats_of(example)), "")):
        return stamps.astype(str)

    def written(own: pd.DatetimeIndex, short: set[str]) -> pd.Index:
        parts = (_field(own, part, example, short) for part in re.split(r"(%.)", spelling))
        return sum(parts, pd.Index([""] * len(own), dtype=str))

    ways = (
        set(each) for each in product(*(("", part) for part in _MAY_BE_SHORT if part in spelling))
    )
    return written(stamps, max(ways, key=lambda short: (written(known, short) == sample).sum()))
