"""Which rows belong to which series."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from tsem._base.arrays import Ints
from tsem._base.errors import DataError, listed

# As shares of the rows: distinct stamps in long-format data, and distinct keys that explain it.
_MOST_DISTINCT_STAMPS, _FEWEST_DISTINCT_KEYS = 0.8, 0.9
_MOST_SERIES = 2  # times the most rows with one stamp, if a number names them
_LEAST_GAIN = 0.02  # the share of the rows that a number must tell apart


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
    keys = pd.DataFrame(
        {i: key_values(frame, name).to_numpy(dtype=object) for i, name in enumerate(group_names)}
    )
    numbers = keys.groupby(list(keys.columns), sort=False).ngroup().fillna(-1).to_numpy(np.int64)
    order = np.argsort(numbers, kind="stable")[(numbers < 0).sum() :]
    members = np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if len(order) else []
    labels = keys.to_numpy(dtype=object)
    return {
        tuple(labels[rows[0]]) if len(group_names) > 1 else labels[rows[0], 0]: rows
        for rows in members
    }


def _split(codes: Ints, labels: Ints) -> Ints:
    return np.asarray(pd.factorize(codes * (labels.max() + 1) + labels)[0])


def _labels(frame: pd.DataFrame, time_level: int | None) -> dict[Hashable, Ints]:
    """Number the values of each complete column and level that has few."""
    levels = [name or level for level, name in enumerate(frame.index.names) if level != time_level]
    complete = [name for name, column in frame.items() if not column.hasnans]
    labels = {
        name: pd.factorize(key_values(frame, name).astype(str))[0] for name in [*levels, *complete]
    }
    return {name: own for name, own in labels.items() if own.max() < len(own) / 3}


def suggest_groups(
    frame: pd.DataFrame,
    time: pd.Index,
    time_level: int | None,
    numeric: Sequence[Hashable],
    given: Sequence[Hashable] = (),
) -> list[Hashable]:
    """Name the columns, beside the ``given`` ones, that tell apart the rows of long-format data."""
    stamps = codes = pd.factorize(time)[0]
    for name in given:
        codes = _split(codes, pd.factorize(key_values(frame, name), use_na_sentinel=False)[0])
    if codes.max() + 1 > _MOST_DISTINCT_STAMPS * len(codes):
        return []
    # Each series has several rows, and a column of readings would make a series of every value.
    most_values = _MOST_SERIES * np.bincount(stamps).max()
    labels = {
        name: own
        for name, own in _labels(frame, time_level).items()
        if name not in numeric or own.max() < most_values
    }
    chosen: list[Hashable] = []
    while labels and codes.max() + 1 < len(codes):
        split = {name: _split(codes, own) for name, own in labels.items()}
        # A reading that happens to tell two rows apart must not pass for a label.
        useful = [
            name
            for name in split
            if split[name].max()
            > codes.max() + (_LEAST_GAIN * len(codes) if name in numeric else 0)
        ]
        if not useful:
            break
        # Text is likelier to be a label than a number is, and few values likelier than many.
        chosen.append(
            max(
                useful,
                key=lambda name: (name not in numeric, split[name].max(), -labels[name].max()),
            )
        )
        codes = split[chosen[-1]]
    return chosen if codes.max() + 1 >= _FEWEST_DISTINCT_KEYS * len(codes) else []
