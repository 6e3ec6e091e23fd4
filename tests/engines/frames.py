"""Random tables, and a strict comparison of what the two engines make of them."""

from itertools import pairwise

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
from pandas.testing import assert_frame_equal

import tsem
from tests.data import noticed, sensors

ROWS = 120
NUMBERS = ["float64", "float32", "Float64", "double[pyarrow]", "Int64", "int64[pyarrow]", "int64"]
OTHERS = {
    "flag": lambda rng: pd.Series(rng.random(ROWS) < 0.5, dtype="boolean"),
    "serial": lambda rng: pd.Series(2**60 + rng.integers(9, size=ROWS), dtype="Int64"),
    "note": lambda rng: pd.Series(rng.choice(["1", "x", "=y"], ROWS), dtype="string"),
    "class": lambda rng: pd.Series(pd.Categorical(rng.choice([*"uv"], ROWS), [*"uv"])),
}


def split(frame, parts):
    """Cut a frame into so many equal partitions, or at the given rows."""
    edges = np.linspace(0, len(frame), parts + 1).astype(int) if np.isscalar(parts) else parts
    cuts = list(pairwise(edges))
    return dd.from_map(lambda cut: frame.iloc[cut[0] : cut[1]], cuts, meta=frame.iloc[:0])


def _series(rng, dtypes, others):
    frame = (10 * sensors(ROWS, 2, rng.integers(99))).round().rename_axis("time")
    for name, dtype in zip("ab", dtypes, strict=True):
        holes = (rng.random(ROWS) < 0.1) & (dtype != "int64")
        frame[name] = frame[name].mask(holes).astype(dtype)
    for name in others:
        frame[name] = OTHERS[name](rng).mask(np.arange(ROWS) < rng.integers(60)).array
    return frame[rng.random(ROWS) > 0.04]


def random_case(seed):
    """Give a frame, where to cut it, and the options."""
    rng = np.random.default_rng(seed)
    dtypes, others = rng.choice(NUMBERS, 2), rng.choice(list(OTHERS), 2, replace=False).tolist()
    options = {"add_rows": bool(rng.integers(2)), "max_gap": [None, 1][rng.integers(2)]}
    frame = _series(rng, dtypes, others)
    if seed % 2:
        parts = [_series(rng, dtypes, others).assign(site=site) for site in ("x", "y", None)]
        frame = pd.concat(parts).astype({"site": "string"})
        frame = frame.sort_index(kind="stable") if rng.integers(2) else frame
        options["groups"] = "site"
    if rng.integers(2):
        frame = frame.tz_localize("Asia/Tokyo")
    cuts = np.sort(rng.integers(0, len(frame), rng.choice([1, 3, 11])))
    return frame, [0, *cuts.tolist(), len(frame)], options


def _outcome(data, options):
    try:
        result = tsem.Imputer(**options).fit(data).fill(data)
        return dask.compute(result.filled, result.mask, result.interval()[0])
    except tsem.DataError as error:
        return str(error)


def assert_engines_agree(frame, cuts, options):
    with dask.config.set({"dataframe.convert-string": False}):
        lazy, lazy_notes = noticed(_outcome, split(frame, cuts), options)
    eager, notes = noticed(_outcome, frame, options)
    assert sorted(lazy_notes) == sorted(notes)
    if isinstance(eager, str) or isinstance(lazy, str):
        assert lazy == eager
        return
    for own, expected in zip(lazy, eager, strict=True):
        assert_frame_equal(own, expected, check_freq=False, rtol=1e-6)
    if "serial" in frame:
        assert lazy[0]["serial"].tolist() == eager[0]["serial"].tolist()
