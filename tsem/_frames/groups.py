"""Which rows belong to which series."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from tsem._base.arrays import Ints
from tsem._base.errors import DataError, listed

# As shares of the rows: distinct stamps in long-format data, and distinct keys that explain it.
_MOST_DISTINCT_STAMPS, _FEWEST_DISTINCT_KEYS = 0.8, 0.9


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


def suggest_groups(
    frame: pd.DataFrame, time: pd.Index, time_level: int | None, numeric: Sequence[Hashable]
) -> list[Hashable]:
    """Name the columns that would tell apart the rows of long-format data; [] if it is not that."""
    codes = pd.factorize(time)[0]
    if codes.max() + 1 > _MOST_DISTINCT_STAMPS * len(codes):
        return []
    levels = [name or level for level, name in enumerate(frame.index.names) if level != time_level]
    complete = [
        name for name, column in frame.items() if column.dtype.kind != "f" and not column.hasnans
    ]
    labels = {
        name: pd.factorize(key_values(frame, name).astype(str))[0] for name in [*levels, *complete]
    }
    labels = {name: own for name, own in labels.items() if own.max() < len(own) / 3}
    chosen: list[Hashable] = []
    while labels and codes.max() + 1 < len(codes):
        split = {
            name: pd.factorize(codes * (own.max() + 1) + own)[0] for name, own in labels.items()
        }
        # Text is likelier to be a label than a count is, and few values likelier than many.
        best = max(
            split,
            key=lambda name: (
                split[name].max() > codes.max(),
                name not in numeric,
                split[name].max(),
                -labels[name].max(),
            ),
        )
        if split[best].max() == codes.max():
            break
        chosen.append(best)
        codes = split[best]
    return chosen if codes.max() + 1 >= _FEWEST_DISTINCT_KEYS * len(codes) else []
