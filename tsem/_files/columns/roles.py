"""Tell the columns of numbers that are no measurements."""

import re

import numpy as np

from tsem._base.arrays import Floats
from tsem._files.text.tokens import words
from tsem._frames.columns import names_quality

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
    "poc",
    "wban",
    "usaf",
    "wmo",
    "fips",
    "zip",
    "channel",
    "instrument",
    "logger",
    "node",
    "table",
    "array",
}
_LAST_WORDS = {"id", "no", "nr", "nbr", "code", "cd", "uid", "fips"}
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
    "table",
    "array",
}
_MOST_CODES = 16
_COUNTING = 0.97  # of the rows, in which a row number goes up or down by one


def role_of(name: str, texts: list[str], values: Floats) -> str | None:
    """Say whether a column is an identifier, a row number or a quality code; None for readings."""
    present = values[~np.isnan(values)]
    if not len(present):
        return None
    spelled = words(name)
    lower = [word.lower() for word in spelled]
    whole = bool((present == np.rint(present)).all())
    is_quality = names_quality(name) or (whole and len(lower) > 1 and lower[-1] == "q")
    if is_quality and (
        (whole and len(np.unique(present)) <= _MOST_CODES)
        or ((present <= -999) | ((present >= 0) & (present <= 1))).all()
    ):
        return "quality code"
    if not whole:
        return None
    # In capitals, NO is nitric oxide, and Cd is cadmium.
    is_chemical = spelled[-1:] in (["NO"], ["Cd"], ["no"]) and not _NUMBERED & set(lower)
    is_named = (
        "".join(lower) in _WHOLE_NAMES
        or (bool(_LAST_WORDS & set(lower[-1:])) and not is_chemical)
        or lower[:1] == ["id"]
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
        len(present) == len(values) >= 4
        and max((steps == 1).mean(), (steps == -1).mean()) > _COUNTING
    )
    return "row number" if counts_rows else None
