"""Tell the columns of numbers that are no measurements."""

import re

import numpy as np

from tsem._base.arrays import Floats
from tsem._files.tokens import words

_WHOLE_NAMES = {
    "#",
    "record",
    "rec",
    "recno",
    "row",
    "index",
    "idx",
    "seq",
    "sequence",
    "scan",
    "counter",
    "station",
    "site",
    "sensor",
    "device",
    "serial",
    "sn",
    "stn",
}
_LAST_WORDS = {"id", "no", "nr", "nbr", "code", "cd"}
_NUMBERED = {
    "station",
    "site",
    "record",
    "serial",
    "sensor",
    "device",
    "scan",
    "sample",
    "row",
    "line",
}
_QUALITY_WORDS = {
    "qc",
    "qa",
    "qn",
    "qf",
    "flag",
    "flags",
    "quality",
    "qual",
    "qualifier",
    "status",
    "ssitc",
    "diag",
}


def role_of(name: str, texts: list[str], values: Floats) -> str | None:
    """Say whether a column is an identifier, a counter or a quality code; None for readings."""
    present = values[~np.isnan(values)]
    if not len(present):
        return None
    spelled = words(name)
    lower = [word.lower() for word in spelled]
    whole = bool((present == np.rint(present)).all())
    few_codes = whole and len(np.unique(present)) <= 16
    if (_QUALITY_WORDS & set(lower) or (lower[-1:] == ["q"] and len(lower) > 1 and whole)) and (
        few_codes or ((present <= -999) | ((present >= 0) & (present <= 1))).all()
    ):
        return "quality code"
    if not whole:
        return None
    # In capitals, NO is nitric oxide, and Cd is cadmium.
    is_chemical = spelled[-1:] in (["NO"], ["Cd"], ["no"]) and not _NUMBERED & set(lower)
    is_named = (
        "".join(lower) in _WHOLE_NAMES
        or (bool(_LAST_WORDS & set(lower[-1:])) and not is_chemical)
        or (lower[-1:] in (["number"], ["num"]) and bool(_NUMBERED & set(lower)))
    )
    if (
        is_named
        or any(re.fullmatch(r"0\d+", text) for text in texts)
        or np.abs(present).max() >= 2**53
    ):
        return "identifier"
    steps = np.diff(values)
    counts_rows = (
        len(present) == len(values) >= 4 and max((steps == 1).mean(), (steps == -1).mean()) > 0.97
    )
    return "counter" if counts_rows else None
