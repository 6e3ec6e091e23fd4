"""Readings beyond an instrument's range: <0.5, ND, BDL, High."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools, Floats, Ints
from tsem._messages.advice import Option
from tsem._messages.note import Note, note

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
    is_beside = np.convolve(marked, [1, 0, 1])[1:-1][seen] > 0
    ranks = pd.Series(values[seen]).rank()
    if is_beside.all() or not is_beside.any():
        return False
    lead = (ranks[~is_beside].mean() - ranks[is_beside].mean()) / len(ranks)
    chance = np.sqrt((1 / is_beside.sum() + 1 / (~is_beside).sum()) / 12)
    return bool(lead > max(_LOWER_BY, _BEYOND_CHANCE * chance))


def find_limits(
    columns: dict[str, tuple[Floats, Ints]], given: Callable[[str], Range], notes: list[Note]
) -> dict[str, Floats]:
    """Give the limits (2, rows) of columns, from their values and their cells' sides."""
    limits = {}
    for name, (values, sides) in columns.items():
        low, high = given(name)
        if np.isnan(values).all():
            continue
        most = float(np.nanmax(values))
        least = float(np.nanmin(values) or np.min(values[values > 0], initial=most))
        if (perhaps := sides == PERHAPS_BELOW).any():
            is_below = low is not None or (sides == BELOW).any() or _lie_low(values, perhaps)
            sides = np.where(perhaps, BELOW * is_below, sides)
            if not is_below:
                notes.append(
                    note("perhaps_censored", Option("limit", {name: least}), columns=[name])
                )
        own = np.full((2, len(values)), np.nan)
        for row, side, limit, extreme in ((0, ABOVE, high, most), (1, BELOW, low, least)):
            own[row, sides == side] = values[sides == side]
            is_word = (sides == side) & np.isnan(values)
            own[row, is_word] = extreme if limit is None else limit
            if is_word.any() and limit is None:
                example = {name: least if side == BELOW else (low, most)}
                notes.append(note("limit_guessed", Option("limit", example), columns=[name]))
        if not np.isnan(own).all():
            limits[name] = own
            notes.append(note("censored", Option("fill_censored", True), columns=[name]))
    return limits
