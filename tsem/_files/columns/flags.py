"""Quality flags, and the readings that they judge."""

import re

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools
from tsem._frames.columns import names_quality

_MOST_CODES = 16


def owner_of(flag: str, columns: list[str], measured: list[str]) -> str | None:
    """Give the measurement whose name the flag's contains, or else the nearest on its left."""
    others = [name for name in measured if name != flag and not names_quality(name)]
    named = [
        name
        for name in others
        if re.search(rf"(?<![a-z]){re.escape(name.lower())}(?![a-z])", flag.lower())
    ]
    named = named or [name for name in others if len(name) > 2 and name.lower() in flag.lower()]
    left = [name for name in columns[: columns.index(flag)] if name in others]
    return max(named, key=len) if named else left[-1] if left else None


def flagged(flags: pd.Series, codes: list[str]) -> Bools:
    """Codes match as text, or by value, so that 4 also finds 4.0."""
    texts, wanted = (
        flags.astype(object).where(flags.notna(), "").astype(str),
        pd.Series(codes).str.strip(),
    )
    numbers = pd.to_numeric(texts, errors="coerce")
    is_number = numbers.isin(pd.to_numeric(wanted, errors="coerce").dropna())
    return np.asarray(texts.isin(wanted) | is_number)


def flag_columns(frame: pd.DataFrame, measured: list[str]) -> dict[str, tuple[str, str]]:
    """Find the flags that tell some readings from others, with their column and rarest code."""
    found = {}
    for flag in filter(names_quality, frame.columns):
        if (name := owner_of(flag, list(frame.columns), measured)) is not None:
            counts = (
                frame[flag][frame[name].notna().to_numpy()]
                .astype(object)
                .value_counts(dropna=False)
            )
            if 1 < len(counts) <= _MOST_CODES:
                found[flag] = name, str(counts.index.dropna()[-1])
    return found
