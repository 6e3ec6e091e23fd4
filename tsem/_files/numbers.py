"""Read columns of numbers, whatever their decimal and thousands marks."""

import re
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from tsem._base.arrays import Floats, Ints
from tsem._base.errors import DataError, listed
from tsem._files.tokens import is_missing, is_number

_SPACERS = "'’ \xa0\u202f"
_OTHER = {".": ",", ",": "."}


@cache
def _pattern(decimal: str) -> re.Pattern[str]:
    point, thousands = re.escape(decimal), re.escape(_OTHER[decimal] + _SPACERS)
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands}]\d{{3}})+)"
    return re.compile(
        rf"[-+−]?(?:(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?|(?i:inf|infinity))"
    )


def read_numbers(texts: list[str], decimal: str) -> Floats:
    """Read each text as a number; NaN where it is none."""
    is_valid = _pattern(decimal).fullmatch
    plain = str.maketrans({decimal: ".", "−": "-"} | dict.fromkeys(_OTHER[decimal] + _SPACERS))
    return np.array(
        [float(text.translate(plain)) if is_valid(text) else np.nan for text in texts], dtype=float
    )


class Evidence(NamedTuple):
    """What a column's cells say of the decimal mark."""

    points: int  # cells that can only have a decimal point
    commas: int
    doubtful: str | None  # a cell such as 1,234, which can be read both ways

    @property
    def mark(self) -> str | None:
        return None if self.points == self.commas else "." if self.points > self.commas else ","


def weigh(texts: list[str]) -> Evidence:
    marked = [
        text
        for text in texts[:: max(1, len(texts) // 2000)]
        if ("," in text or "." in text) and is_number(text)
    ]
    as_point, as_comma = (~np.isnan(read_numbers(marked, mark)) for mark in ".,")
    doubtful = next(
        (text for text, both in zip(marked, as_point & as_comma, strict=True) if both), None
    )
    return Evidence(int((as_point & ~as_comma).sum()), int((as_comma & ~as_point).sum()), doubtful)


def file_decimal(evidence: dict[str, Evidence], separator: str | None, notes: list[str]) -> str:
    """Settle the decimal mark for the columns that do not show their own."""
    mark = Evidence(
        sum(each.points for each in evidence.values()),
        sum(each.commas for each in evidence.values()),
        None,
    ).mark
    doubts = {name: each.doubtful for name, each in evidence.items() if each.doubtful}
    if mark or not doubts:
        return mark or "."
    name, text = next(iter(doubts.items()))
    shown = "," if "," in text else "."
    if shown == "," and separator != ";":
        raise DataError(
            f"{text!r} in column {name!r} is ambiguous. Give decimal=',' (--decimal ,) if the "
            "comma is a decimal mark, or decimal='.' if it marks thousands."
        )
    if separator == ";":
        notes.append(
            f"{text!r} in column {name!r} was read as a decimal number; if the mark separates "
            f"thousands, give decimal={_OTHER[shown]!r} (--decimal)."
        )
    return shown


def numbers_or_text(
    cells: pd.Series,
    codes: Ints,
    texts: list[str],
    decimal: str,
    markers: list[str],
    forced: bool,
    notes: list[str],
) -> Floats | None:
    """Read a column, given as its distinct ``texts`` and their ``codes``; None if it is text."""
    values = read_numbers(texts, decimal)
    values[[text in markers for text in texts]] = np.nan
    stray = [
        i
        for i in np.flatnonzero(np.isnan(values))
        if texts[i] not in markers and not is_missing(texts[i])
    ]
    if not stray:
        return values[codes]
    counts = np.bincount(codes)
    numbers, others, distinct = (
        counts[~np.isnan(values)].sum(),
        counts[stray].sum(),
        int((~np.isnan(values)).sum()),
    )
    examples = listed((texts[i][:30] for i in stray), 4)
    if forced or numbers > others or (len(stray) <= 3 and distinct >= 5):
        line = cells.index[np.argmax(codes == stray[0])]
        notes.append(
            f"Column {cells.name!r} has text among its numbers ({others:,} cells, the first on "
            f"line {line}): {examples}. These count as missing; text= (--text) keeps the column as "
            "it is."
        )
        return values[codes]
    if (
        numbers >= others / 10
        or np.mean(
            [
                re.fullmatch(r"[<>$€£]?\s*[-+]?\d+[.,]\d+\s*\D{0,6}", texts[i]) is not None
                for i in stray[:100]
            ]
        )
        > 0.5
    ):
        notes.append(
            f"Column {cells.name!r} mixes numbers with text such as {examples}, so it is kept as "
            "text; numeric= (--numeric) reads its plain numbers."
        )
    return None
