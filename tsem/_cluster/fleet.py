"""Many series: whole groups go to one worker each, and their rows then go back in place."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tsem._arrays import Ints
from tsem._cluster.result import Regroup
from tsem._cluster.tasks import compute, shared, task
from tsem._errors import DataError
from tsem._options import Options, as_labels
from tsem._preprocess.table import key_values, read_table
from tsem._result import Result
from tsem._steps import Fitted, fill_table, fit_table


class _Rows(NamedTuple):
    """Rows on the move, with the partition and the place that each came from."""

    frame: pd.DataFrame
    partitions: Ints
    places: Ints


def _deal(frame: pd.DataFrame, number: int, groups: list[Any], count: int) -> list[_Rows]:
    """Split a partition into buckets, so that each group lands in one."""
    keys = pd.DataFrame({i: key_values(frame, name).astype(str) for i, name in enumerate(groups)})
    buckets = pd.util.hash_pandas_object(keys, index=False).to_numpy() % count
    return [
        _Rows(frame.iloc[rows], np.full(len(rows), number), rows)
        for rows in (np.flatnonzero(buckets == k) for k in range(count))
    ]


def _stack(*parts: _Rows) -> _Rows:
    frames, partitions, places = zip(*parts, strict=True)
    return _Rows(
        pd.concat([each for each in frames if len(each)] or frames[:1]),
        np.concatenate(partitions),
        np.concatenate(places),
    )


def _buckets(frame: Any, groups: list[Any]) -> list[Any]:
    for name in groups:
        key_values(frame._meta, name)  # An unknown name is refused here, not on a worker.
    count = frame.npartitions
    dealt = [
        task(_deal, part, number=i, groups=groups, count=count, outputs=count)
        for i, part in enumerate(frame.to_delayed())
    ]
    return [task(_stack, *(parts[k] for parts in dealt)) for k in range(count)]


def _fit_bucket(rows: _Rows, options: Options, seed: int) -> tuple[Fitted | None, list[str]]:
    notes: list[str] = []
    return fit_table(read_table(rows.frame, options.groups, notes), options, seed, notes) if len(
        rows.frame
    ) else None, notes


def fit(frame: Any, options: Options, seed: int, notes: list[str]) -> Fitted:
    results = compute(
        [
            task(_fit_bucket, bucket, options=options, seed=seed)
            for bucket in _buckets(frame, as_labels(options.groups, frame.columns))
        ]
    )
    notes += [note for _, said in results for note in said]
    parts: list[Fitted] = [fitted for fitted, _ in results if fitted is not None]
    if not parts:
        raise DataError("The data is empty: it has no rows.")
    return replace(
        parts[0], models={key: model for fitted in parts for key, model in fitted.models.items()}
    )


def _fill_bucket(rows: _Rows, fitted: Fitted, options: Options, seed: int) -> Result | None:
    if not len(rows.frame):
        return None
    table = read_table(rows.frame, list(fitted.group_names), [])
    return Result(table, fill_table(table, fitted, options, []), fitted.names, options.method, seed)


def _send_back(frame: pd.DataFrame, result: Result | None, rows: _Rows, count: int) -> list[_Rows]:
    """Split a bucket's output by partition. An added row goes with the row before it."""
    origins = np.zeros(len(frame), dtype=np.int64)
    if result is not None:
        given = np.full(len(frame), np.nan)
        given[result._given_rows] = np.arange(len(rows.frame))
        origins = pd.Series(given).ffill().bfill().to_numpy(dtype=np.int64)
    partitions, places = rows.partitions[origins], rows.places[origins]
    return [
        _Rows(frame[partitions == i], partitions[partitions == i], places[partitions == i])
        for i in range(count)
    ]


def _in_place(*parts: _Rows) -> pd.DataFrame:
    frame, _, places = _stack(*parts)
    return frame.iloc[np.argsort(places, kind="stable")]


def _regroup(frames: list[Any], results: list[Any], buckets: list[Any]) -> list[Any]:
    count = len(frames)
    sent = [
        task(_send_back, *each, count=count, outputs=count)
        for each in zip(frames, results, buckets, strict=True)
    ]
    return [task(_in_place, *(parts[i] for parts in sent)) for i in range(count)]


def fill(
    frame: Any, fitted: Fitted, options: Options, seed: int, notes: list[str]
) -> tuple[list[Any], Regroup]:
    """Give a lazy result for each bucket of groups, and the way back to the partitions."""
    buckets, models = _buckets(frame, list(fitted.group_names)), shared(fitted)
    results = [task(_fill_bucket, bucket, models, options=options, seed=seed) for bucket in buckets]
    return results, partial(_regroup, results=results, buckets=buckets)
