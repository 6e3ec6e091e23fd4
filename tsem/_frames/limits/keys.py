"""Match rows by their time and their series' labels, whatever types these have been given."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools, Floats, Ints
from tsem._frames.groups import key_values

_SINGLE_PRECISION = 1e-6


def has_label(frame: pd.DataFrame, name: Hashable) -> bool:
    return name in frame.columns or name in frame.index.names


def label_texts(frame: pd.DataFrame, names: Sequence[Hashable]) -> list[Any]:
    """Spell labels so that 1, 1.0 and "1" agree, and a float with its single-precision self."""
    found = []
    for name in names:
        codes, distinct = pd.factorize(key_values(frame, name))
        texts = [spelled(each) for each in distinct]
        found.append(np.array([*texts, ""], dtype=object)[codes])
    return found


def spelled(label: Any) -> str:
    if isinstance(label, float | np.floating):
        return str(int(label)) if float(label).is_integer() else f"{label:.7g}"
    return str(label)


def pairs(rows: list[Any], entries: list[Any]) -> tuple[Ints, Ints]:
    """Give each row and entry whose keys agree. Both are lists of arrays, one for each key."""
    left, right = (pd.DataFrame(dict(enumerate(own))).reset_index() for own in (rows, entries))
    both = left.merge(right, on=list(range(len(rows))))
    return both["index_x"].to_numpy(), both["index_y"].to_numpy()


def holds_limit(values: Floats, limits: Floats) -> Bools:
    """Mark the cells that hold one of their limits (2, cells), as <0.5 is read as 0.5."""
    return np.asarray(np.isclose(limits, values, rtol=_SINGLE_PRECISION, atol=0).any(axis=0))
