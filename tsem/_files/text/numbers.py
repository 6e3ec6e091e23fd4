"""Read columns of numbers, whatever their decimal and thousands marks."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsem._base.arrays import Floats
from tsem._files.text.tokens import is_number
from tsem._messages.advice import Advice, Option
from tsem._messages.errors import DataError
from tsem._messages.note import Note, note

_SPACERS = "'’ \xa0\u202f"
_WEIGHED = 2000  # cells of a column
_OTHER = {".": ",", ",": "."}


def number_pattern(decimal: str) -> str:
    point, thousands = f"[{decimal}]", _OTHER[decimal] + _SPACERS
    whole = f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}][0-9]{{3}})+)"
    digits = f"(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)"
    return f"[-+−]?(?:{digits}(?:[eE][-+]?[0-9]+)?|(?i:inf|infinity))"


def read_numbers(texts: Any, decimal: str) -> Floats:
    """Read each text as a number; NaN where it is none."""
    texts = pa.array(texts, pa.string())
    if decimal == ".":
        with suppress(pa.ArrowInvalid):  # Most columns hold nothing else, and need no pattern.
            plain = pc.if_else(pc.equal(texts, ""), None, texts).cast(pa.float64())
            return np.array(plain.to_numpy(zero_copy_only=False))
    texts = pc.if_else(pc.match_substring_regex(texts, f"^{number_pattern(decimal)}$"), texts, None)
    texts = pc.replace_substring_regex(texts, f"[{_OTHER[decimal]}{_SPACERS}]|^[+]", "")
    texts = pc.replace_substring(pc.replace_substring(texts, decimal, "."), "−", "-")
    return np.array(texts.cast(pa.float64()).to_numpy(zero_copy_only=False))


class Evidence(NamedTuple):
    """What a column's cells say of the decimal mark."""

    points: int  # cells that can only have a decimal point
    commas: int
    doubtful: str | None  # a cell such as 1,234, which can be read both ways

    @property
    def mark(self) -> str | None:
        return None if self.points == self.commas else "." if self.points > self.commas else ","


def weigh(texts: Any) -> Evidence:
    marked = [
        text
        for text in (each.lstrip("<>≤≥= ") for each in texts[:: max(1, len(texts) // _WEIGHED)])
        if ("," in text or "." in text) and is_number(text)
    ]
    as_point, as_comma = (~np.isnan(read_numbers(marked, mark)) for mark in ".,")
    doubtful = next(
        (text for text, both in zip(marked, as_point & as_comma, strict=True) if both), None
    )
    return Evidence(int((as_point & ~as_comma).sum()), int((as_comma & ~as_point).sum()), doubtful)


def file_decimal(evidence: dict[str, Evidence], separator: str | None, notes: list[Note]) -> str:
    """Settle the decimal mark for the columns that do not show their own."""
    mark = Evidence(
        sum(each.points for each in evidence.values()),
        sum(each.commas for each in evidence.values()),
        None,
    ).mark
    ambiguous = {name: each.doubtful for name, each in evidence.items() if each.doubtful}
    if mark or not ambiguous:
        return mark or "."
    name, text = next(iter(ambiguous.items()))
    shown = "," if "," in text else "."
    if shown == "," and separator != ";":
        raise DataError(
            f"{text!r} in column {name!r} is ambiguous.",
            Advice(
                "Give {} if the comma is a decimal mark, or {} if it marks thousands.",
                Option("decimal", ","),
                Option("decimal", "."),
            ),
        )
    if separator == ";":
        notes.append(
            note("decimal_guessed", Option("decimal", _OTHER[shown]), columns=[name], text=text)
        )
    return shown
