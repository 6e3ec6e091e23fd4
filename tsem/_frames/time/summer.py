"""Recognise, in times without a zone, the hour that summer time skips."""

import re
from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from tsem._base.arrays import Ints
from tsem._frames.time.grid import DAY, Grid
from tsem._messages.advice import Option
from tsem._messages.note import Note, note

# One zone for each common set of rules for changing the clocks.
ZONES = [
    "Europe/London",
    "Europe/Berlin",
    "Europe/Athens",
    "Atlantic/Azores",
    "America/St_Johns",
    "America/Halifax",
    "America/New_York",
    "America/Chicago",
    "America/Denver",
    "America/Los_Angeles",
    "America/Anchorage",
    "America/Santiago",
    "America/Sao_Paulo",
    "Australia/Adelaide",
    "Australia/Sydney",
    "Pacific/Auckland",
]
_HOUR = DAY // 24
_SKIPS_A_YEAR = 10  # hours that some zone skips
_BY_CHANCE = 0.3  # how many of them the record's other absent hours may be expected to hit


def names_fixed_clock(names: Iterable[Hashable]) -> bool:
    """Tell a time that is named as UTC, or as some other clock without summer time."""
    pattern = re.compile(r"(?<![a-z])(utc|gmt|lst|standard)(?![a-z])", re.IGNORECASE)
    return any(pattern.search(str(name)) for name in names)


def _is_skipped(stamps: pd.DatetimeIndex) -> bool:
    if stamps[0].month not in (3, 4, 9, 10) or stamps[0].hour > 3:
        return False
    return any(
        stamps.tz_localize(zone, ambiguous=True, nonexistent="NaT").isna().all() for zone in ZONES
    )


def skipped_slots(grid: Grid, absent: Ints, among: int, by_chance: float = _BY_CHANCE) -> Ints:
    """Pick, from the ``absent`` ones ``among`` some slots, the hours that were never there."""
    size = grid.step.size
    if grid.zone is not None or grid.step.clock != "elapsed" or _HOUR % size or not len(absent):
        return absent[:0]
    edges = np.flatnonzero(np.diff(absent, prepend=-2, append=-2) != 1)
    firsts = absent[edges[:-1][np.diff(edges) * size == _HOUR]]
    if (len(firsts) - 1) * _SKIPS_A_YEAR > by_chance * among * size / _HOUR:
        return absent[:0]
    hours = (first + np.arange(int(_HOUR / size)) for first in firsts)
    # Under an hour, a stamp may stand for the end of its interval.
    earlier = 1 if size < _HOUR else 0
    found = [
        own
        for own in hours
        if _is_skipped(grid.stamps(own)) or _is_skipped(grid.stamps(own - earlier))
    ]
    return np.concatenate([absent[:0], *found])


def skipped_notes(count: int) -> list[Note]:
    return [note("skipped_hour", Option("zone", "UTC"), count=count)] if count else []
