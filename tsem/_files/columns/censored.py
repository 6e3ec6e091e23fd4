"""Readings beyond an instrument's range: <0.5, ND, BDL, High."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools, Floats, Ints
from tsem._base.errors import the_columns

NOT, BELOW, ABOVE, PERHAPS_BELOW = range(4)
_FORMS = {
    BELOW: r"[<≤＜].*|b[dqr]l|bl[dq]|blo[dq]|lo[dq]|lo|low|under|non.?detect\w*|not detected",
    ABOVE: r"[>≥＞].*|hi|high|over|over.?range",
    PERHAPS_BELOW: r"n\.?d\.?",  # "not detected", or "no data"
}
_LOWER_BY, _BEYOND_CHANCE = 0.1, 3  # in rank, as a share of the readings; sds

Range = tuple[float | None, float | None]


def side_of(text: str) -> int:
    found = (side for side, form in _FORMS.items() if re.fullmatch(form, text, re.IGNORECASE))
    return NOT if text.lower() == "<na>" else next(found, NOT)


def _lie_low(values: Floats, marked: Bools) -> bool:
    """Tell whether the readings beside the marked cells are clearly lower than the others."""
    seen = ~np.isnan(values)
    is_beside, ranks = (
        np.convolve(marked, [1, 0, 1])[1:-1][seen] > 0,
        pd.Series(values[seen]).rank(),
    )
    if is_beside.all() or not is_beside.any():
        return False
    lead = (ranks[~is_beside].mean() - ranks[is_beside].mean()) / len(ranks)
    chance = np.sqrt((1 / is_beside.sum() + 1 / (~is_beside).sum()) / 12)
    return bool(lead > max(_LOWER_BY, _BEYOND_CHANCE * chance))


def find_limits(
    columns: dict[str, tuple[Floats, Ints]], given: Callable[[str], Range], notes: list[str]
) -> dict[str, Floats]:
    """Give the limits (2, rows) of columns, from their values and their cells' sides."""
    limits, guessed, unsure = {}, [], []
    for name, (values, sides) in columns.items():
        low, high = given(name)
        if np.isnan(values).all():
            continue
        if (perhaps := sides == PERHAPS_BELOW).any():
            is_below = low is not None or (sides == BELOW).any() or _lie_low(values, perhaps)
            sides = np.where(perhaps, BELOW * is_below, sides)
            unsure += [name] * (not is_below)
        least = np.nanmin(values) or np.min(values[values > 0], initial=np.nanmax(values))
        own = np.full((2, len(values)), np.nan)
        for row, side, limit, extreme in (
            (0, ABOVE, high, np.nanmax(values)),
            (1, BELOW, low, least),
        ):
            own[row, sides == side] = values[sides == side]
            is_word = (sides == side) & np.isnan(values)
            own[row, is_word] = extreme if limit is None else limit
            guessed += [name] * bool(is_word.any() and limit is None)
        if not np.isnan(own).all():
            limits[name] = own
    notes += _notes(list(limits), list(dict.fromkeys(guessed)), unsure)
    return limits


def _notes(names: list[str], guessed: list[str], unsure: list[str]) -> list[str]:
    said = {
        "has censored readings, which inform the fills as lying beyond their limits. "
        "--fill-censored estimates them; in Python, empty their cells.": names,
        "does not say what the limit is, so its most extreme reading stands for it; give it with "
        "--limit COLUMN=LOW[:HIGH], or with lower= and upper=.": guessed,
        "has cells such as ND, which are taken as no data. If they mean not detected, give the "
        "limit with --limit COLUMN=LOW, or with upper=.": unsure,
    }
    note = " ".join(f"{the_columns(own)} {text}" for text, own in said.items() if own)
    return [note] if note else []
