"""What single cells look like."""

import re
from itertools import pairwise

_MONTH = r"[^\W\d_]{3,9}\.?"
DATE = (
    r"(?:(?:\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4})"
    r"|(?:\d{1,2} \d{1,2} \d{4})|(?:\d{4} \d{1,2} \d{1,2})"
    r"|(?:\d{4}[年년] ?\d{1,2}[月월] ?\d{1,2}[日일])"
    rf"|(?:\d{{1,4}}\.?[-/ ]?{_MONTH}[-/, ]*\d{{2}}(?:\d{{2}})?)"
    rf"|(?:{_MONTH}[-/ ]\d{{1,2}}[-/, ]+\d{{2}}(?:\d{{2}})?)"
    rf"|(?:{_MONTH}[-/ ]\d{{4}})|(?:\d{{4}}[-/]\d{{1,2}})"
    rf"|(?:\d{{1,2}}/\d{{4}})|(?:\d{{8}}(?=[T _:]\d|\d\d:)))"
)
_ZONE = r"\s*(?P<zone>Z|(?:UTC|GMT)?\s?[-+]\d{1,2}(?::?\d{2})?|(?![AP]M)[A-Z]{3,4})?"
_HALF = r"\s*(?P<half>[AaPp](?:\.? ?[Mm]\.?|(?![A-Za-z])))?"
_SECONDS = r"(?P<second>\d{2}(?:[.,]\d+)?)"
CLOCK = re.compile(
    rf"(?P<hour>\d{{1,2}})(?:[:h]|\.(?=\d\d\.\d\d)|(?=\d\d ?(?:UTC|GMT|Z)$))"
    rf"(?P<minute>\d{{2}})(?:[:.]{_SECONDS})?{_HALF}{_ZONE}"
)
STAMP = re.compile(
    rf"(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? )?(?P<date>{DATE})"
    rf"(?:(?:T|,? +|[_:-]|(?<=\d{{8}})|(?<=日))(?P<hour>\d{{1,2}}(?=[:.h時时]| ?[AaPp])|\d{{2}})"
    rf"(?:[:.h時时]?(?P<minute>\d{{2}})(?:[:.分]?{_SECONDS})?)?[時时分秒]?{_HALF}{_ZONE})?"
    r"(?: - \d.*)?"  # A span counts from its start.
)
NUMBER_LIKE = re.compile(
    r"[-+−]?(?:\d+(?:[.,'’ \xa0\u202f]\d{3})*(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?"
)

MISSING_WORDS = frozenset(
    {
        "na",
        "n/a",
        "n.a.",
        "nan",
        "-nan",
        "null",
        "none",
        "nil",
        "mm",
        "m",
        "nd",
        "n.d.",
        "missing",
        "?",
        ".",
        "#n/a",
        "#na",
        "<na>",
        "nat",
        "\\n",
    }
)
_FILLER = re.compile(r"[-–—*/_]*")


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING_WORDS or _FILLER.fullmatch(cell) is not None


def is_stamp(cell: str) -> bool:
    return len(cell) < 64 and STAMP.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    return len(cell) < 400 and NUMBER_LIKE.fullmatch(cell) is not None


def looks_like_data(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell) or CLOCK.fullmatch(cell) is not None


def words(name: str) -> list[str]:
    """Split a column's name into words, leaving out what stands in brackets."""
    return re.findall(r"[A-Z]?[a-zà-ÿ]+|[A-Z]+(?![a-z])|\d+|#", re.sub(r"[(\[].*?[)\]]", "", name))


def names_years(cells: list[str]) -> bool:
    """Tell a header that has some labels, and then a column for each of a run of years."""
    numbers = [cell.strip() for cell in cells if is_number(cell.strip())]
    if len(numbers) < 2 or is_number(cells[0].strip()) or any(map(is_stamp, cells)):
        return False
    years = [int(each) for each in numbers if re.fullmatch(r"(1[89]|2[01])\d\d", each)]
    return len(years) == len(numbers) and {b - a for a, b in pairwise(years)} in ({1}, {-1})
