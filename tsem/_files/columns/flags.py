"""Quality flags, and the readings that they judge."""

import re

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools
from tsem._frames.columns import names_quality

_MOST_CODES = 16
_NEARLY_ALL = 0.95


def _is_setting(column: pd.Series) -> bool:
    """Tell a number that hardly ever changes, unlike one that is mostly zero."""
    shares = column.value_counts(normalize=True)
    return not len(shares) or bool(
        shares.iloc[0] > _NEARLY_ALL and (shares.index[0] or len(shares) == 1)
    )


def named_in(flag: str, measured: list[str]) -> str | None:
    """Give the measurement whose name the flag's contains."""
    others = [name for name in measured if name != flag and not names_quality(name)]
    named = [
        name
        for name in others
        if re.search(rf"(?<![a-z]){re.escape(name.lower())}(?![a-z])", flag.lower())
    ]
    named = named or [name for name in others if len(name) > 2 and name.lower() in flag.lower()]
    return max(named, key=len, default=None)


def owner_of(flag: str, frame: pd.DataFrame, measured: list[str]) -> str | None:
    """Give the measurement that the flag names, or else the nearest, on its left if possible."""
    columns = list(frame.columns)
    place = columns.index(flag)
    beside = [
        name
        for name in [*columns[:place][::-1], *columns[place + 1 :]]
        if name in measured and not names_quality(name)
    ]
    varying = (name for name in beside if not _is_setting(frame[name]))
    return named_in(flag, measured) or next(varying, next(iter(beside), None))


def flagged(flags: pd.Series, codes: list[str]) -> Bools:
    """Codes match as text, or by value, so that 4 also finds 4.0."""
    texts = flags.astype(object).where(flags.notna(), "").astype(str)
    wanted = pd.Series(codes).str.strip()
    numbers = pd.to_numeric(texts, errors="coerce")
    is_number = numbers.isin(pd.to_numeric(wanted, errors="coerce").dropna())
    return np.asarray(texts.isin(wanted) | is_number)


def _follows_calendar(codes: pd.Series) -> bool:
    """Tell a label such as open and closed, whose rarer codes the hour of the week foretells."""
    time, is_usual = codes.index, (codes == codes.mode().iloc[0]).to_numpy()
    parts = pd.Series(is_usual).groupby([time.day_of_week, time.hour])
    misses = np.minimum(parts.sum(), parts.size() - parts.sum()).sum()
    return bool(parts.size().min() > 1 and misses < (~is_usual).sum() / 2)


def flag_columns(frame: pd.DataFrame, measured: list[str]) -> dict[str, str]:
    """Find the flags that tell some readings from others, with the rarest code of each."""
    found = {}
    for flag in filter(names_quality, frame.columns):
        if (name := owner_of(flag, frame, measured)) is not None:
            codes = frame[flag][frame[name].notna().to_numpy()].astype(object)
            counts = codes.value_counts(dropna=False)
            numbers = pd.to_numeric(codes, errors="coerce")
            is_share = bool((numbers % 1 > 0).any())  # of good readings in a mean, and no code
            if (
                1 < len(counts) <= _MOST_CODES
                and not is_share
                and not _follows_calendar(codes.fillna(""))
            ):
                found[flag] = str(counts.index.dropna()[-1])
    return found
