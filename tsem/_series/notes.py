"""What a fit tells the user about a series."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from tsem._base.errors import listed
from tsem._preprocess.coverage import never_read
from tsem._preprocess.windows import Census, Window

_FEW_READINGS = 3


def scarcity_notes(census: Census, length: int, names: Sequence[Hashable]) -> list[str]:
    counts, notes = dict(zip(names, census.counts.sum(axis=0), strict=True)), []
    if empty := [name for name in names if counts[name] == 0]:
        notes.append(f"Column {listed(empty)} has no readings, so it stays empty.")
    if few := [name for name in names if 0 < counts[name] < min(_FEW_READINGS, length)]:
        notes.append(
            f"Column {listed(few)} has under {_FEW_READINGS} readings, so its fills and their "
            "intervals are little more than a guess."
        )
    return notes


def unread_notes(sample: Window, names: Sequence[Hashable]) -> list[str]:
    """Name the columns that are never read at some times of the day, the week or the year."""
    days, found = sample.grid.times(sample.slots[sample.counted]).days, defaultdict(list)
    for name, readings in zip(names, sample.values[sample.counted].T, strict=True):
        if when := never_read(~np.isnan(readings), days, sample.grid.step):
            found[when].append(name)
    return [
        f"Column {listed(own)} is {when}. No reading shows what it does in between, so fills there "
        "are guesses that cannot be checked; max_gap= (--max-gap) can leave them open."
        for when, own in found.items()
    ]
