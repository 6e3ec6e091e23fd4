"""Which rows belong to which series."""

import zlib
from collections.abc import Hashable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from tsem._base.arrays import Ints
from tsem._frames.columns import names_quality
from tsem._messages.errors import DataError
from tsem._messages.names import listed

_FEW_REPEATS = 0.02  # of the rows; so many stamps may repeat by a clock's change or a second upload
_EXPLAINED = 0.5  # of the repeats, which the columns that name the series must tell apart
_MOST_SERIES = 2  # times the most rows with one stamp, if a number names them
_LEAST_GAIN = 0.02  # the share of the rows that a number must tell apart


class Grouping(NamedTuple):
    """Columns that seem to name series, and what trying them showed."""

    names: list[Hashable]
    repeats: int  # the rows that share their stamp with an earlier one of their series, before
    left: int  # and after


def full_label(columns: pd.Index, name: Hashable) -> Hashable:
    """Among names with several levels, "site" stands for ("site", "")."""
    padded = (name, *[""] * (columns.nlevels - 1))
    return (
        padded
        if columns.nlevels > 1 and not isinstance(name, tuple) and padded in columns
        else name
    )


def key_values(frame: pd.DataFrame, name: Hashable) -> pd.Index:
    if name in frame.columns:
        return pd.Index(frame[name])
    index = frame.index
    if name in index.names or (isinstance(name, int) and 0 <= name < index.nlevels):
        return index.get_level_values(name)
    known = [*frame.columns, *(level for level in index.names if level is not None)]
    raise DataError(
        f"groups names {name!r}, which is neither a column nor an index level; there are "
        f"{listed(known)}."
    )


def group_rows(frame: pd.DataFrame, group_names: list[Hashable]) -> dict[Hashable, Ints]:
    """Give each series' rows. Without groups the key is None; rows with no key are in no series."""
    if not group_names:
        return {None: np.arange(len(frame))}
    keys = [key_values(frame, name) for name in group_names]
    codes = [pd.factorize(own)[0] for own in keys]
    keyed = np.flatnonzero(np.min(codes, axis=0) >= 0)
    if not len(keyed):
        return {}
    numbers = reduce(_split, (own[keyed] for own in codes))
    order, edges = keyed[np.argsort(numbers, kind="stable")], np.bincount(numbers).cumsum()
    labels = [own[order[edges - 1]].to_numpy(dtype=object) for own in keys]
    names = zip(*labels, strict=True) if len(keys) > 1 else labels[0]
    return dict(zip(names, np.split(order, edges[:-1]), strict=True))


def salt_of(key: Hashable) -> int:
    """Turn a series' label into a number that is the same in every process."""
    return 0 if key is None else zlib.crc32(str(key).encode())


def _split(codes: Ints, labels: Ints) -> Ints:
    return np.asarray(pd.factorize(codes * (labels.max() + 1) + labels)[0])


def _labels(frame: pd.DataFrame, time_level: int | None) -> dict[Hashable, Ints]:
    """Number the values of each complete column and level that has few."""
    levels = [name or level for level, name in enumerate(frame.index.names) if level != time_level]
    complete = [
        name
        for name, column in frame.items()
        if column.isna().mean() <= _FEW_REPEATS * (column.dtype.kind != "f")
    ]
    labels = {
        name: pd.factorize(key_values(frame, name).astype(str), use_na_sentinel=False)[0]
        for name in [*levels, *complete]
    }
    return {name: own for name, own in labels.items() if own.max() < len(own) / 3}


def suggest_groups(
    frame: pd.DataFrame,
    time: pd.Index,
    time_level: int | None,
    numeric: Sequence[Hashable],
    given: Sequence[Hashable] = (),
) -> Grouping:
    """Name the columns, beside the ``given`` ones, that tell apart the rows of long-format data."""
    stamps = codes = pd.factorize(time)[0]
    for name in given:
        codes = _split(codes, pd.factorize(key_values(frame, name), use_na_sentinel=False)[0])
    repeats = len(codes) - int(codes.max()) - 1
    if repeats <= _FEW_REPEATS * len(codes):
        return Grouping([], repeats, repeats)
    # Each series has several rows, and a column of readings would make a series of every value.
    most_values = _MOST_SERIES * np.bincount(stamps).max()
    labels = {
        name: own
        for name, own in _labels(frame, time_level).items()
        if name not in numeric or own.max() < most_values
    }
    chosen: list[Hashable] = []
    before = codes
    while labels and codes.max() + 1 < len(codes):
        split = {name: _split(codes, own) for name, own in labels.items()}
        # A reading that happens to tell two rows apart must not pass for a label.
        gains = {name: own.max() - codes.max() for name, own in split.items()}
        useful = [
            name
            for name in split
            if gains[name] > (_LEAST_GAIN * len(codes) if name in numeric else 0)
        ]
        if not useful:
            break
        # A quality code is least likely to be a label. Text is likelier than a number, unless that
        # tells as many rows apart with fewer values.
        useful = [name for name in useful if not names_quality(name)] or useful
        merits = {name: (split[name].max(), -labels[name].max()) for name in useful}
        best = max(useful, key=lambda name: (name not in numeric, merits[name]))
        leaner = [
            name
            for name in useful
            if merits[name][1] > merits[best][1] and merits[name] > merits[best]
        ]
        chosen.append(max(leaner, key=merits.__getitem__, default=best))
        codes = split[chosen[-1]]
    for name in chosen[:-1]:  # A later one may have told the same rows apart.
        others = (labels[each] for each in chosen if each != name)
        if reduce(_split, others, before).max() == codes.max():
            chosen.remove(name)
    left = len(codes) - int(codes.max()) - 1
    # Readings tell many rows apart by chance, so with a number among them nearly all must be.
    most = _FEW_REPEATS * len(codes) if set(chosen) & set(numeric) else (1 - _EXPLAINED) * repeats
    return Grouping(chosen, repeats, left) if left <= most else Grouping([], repeats, repeats)


def series_labels(frame: pd.DataFrame, time: pd.Index, time_level: int | None) -> list[Hashable]:
    """Name the columns that tell a long table's series apart, and text that says the same again."""
    if time.is_unique:
        return []
    numeric = [name for name, dtype in frame.dtypes.items() if dtype.kind in "fiu"]
    texts = {name: own for name, own in _labels(frame, time_level).items() if name not in numeric}
    stamps = pd.factorize(time)[0]
    chosen = suggest_groups(frame, time, time_level, numeric).names or [
        name for name, own in texts.items() if _split(stamps, own).max() > stamps.max()
    ]
    series = np.zeros(len(frame), dtype=np.int64)
    for name in chosen:
        series = _split(series, pd.factorize(key_values(frame, name), use_na_sentinel=False)[0])
    return chosen + [
        name
        for name, own in texts.items()
        if name not in chosen and own.any() and _split(series, own).max() == series.max()
    ]
