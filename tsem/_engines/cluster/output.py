"""Fills that are computed only when a frame is."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import pandas as pd

from tsem._engines.cluster.tasks import compute, lazy_frame, task
from tsem._engines.filled.filled import Filled
from tsem._frames.columns import emptiable, float_dtype
from tsem._frames.forms.form import Form
from tsem._frames.forms.recognition import SeriesForm
from tsem._frames.schema import Schema
from tsem._messages.errors import DataError

T = TypeVar("T")


def filled_meta(
    blank: pd.DataFrame, schema: Schema, changed: list[Hashable], grew: bool
) -> pd.DataFrame:
    """Give an empty frame the dtypes that the whole result would have in memory."""
    meta = blank.copy()
    for j, (name, column) in enumerate(blank.items()):
        if name in changed:
            meta.isetitem(j, column.astype(float_dtype(column.dtype)))
        elif grew and name not in schema.labels:
            meta.isetitem(
                j, column.astype(emptiable(column).dtype) if column.dtype != object else column
            )
    return meta


def with_dtypes(frame: pd.DataFrame, dtypes: list[Any]) -> pd.DataFrame:
    frame = frame.copy(deep=False)
    for j, (own, dtype) in enumerate(zip(frame.dtypes, dtypes, strict=True)):
        if own != dtype:
            frame.isetitem(j, frame.iloc[:, j].astype(dtype))
    return frame


def _read(
    filled: Filled, read: Callable[[Filled], pd.DataFrame], meta: pd.DataFrame
) -> pd.DataFrame:
    return with_dtypes(read(filled), list(meta.dtypes))


def _one_draw(filled: Filled, seed: int, number: int, vary_parameters: bool) -> pd.DataFrame:
    return filled.frame_with(filled.draws(seed, range(number, number + 1), vary_parameters)[0])


@dataclass(frozen=True)
class ClusterOutput:
    fills: list[Any]  # each a lazy Filled
    meta: pd.DataFrame
    form: Form
    divisions: Any = None
    # From a lazy frame for each of ``fills`` to one for each partition, where these differ.
    send_back: Callable[[list[Any]], list[Any]] | None = None

    def __str__(self) -> str:
        return "lazy, on Dask"

    def frame(self, read: Callable[[Filled], pd.DataFrame], dtype: Any = None) -> Any:
        meta = self.meta
        if dtype is not None:
            meta = pd.DataFrame(index=meta.index, columns=meta.columns, dtype=dtype)
        frames = [task(_read, each, read=read, meta=meta) for each in self.fills]
        if self.send_back is not None:
            frames = self.send_back(frames)
        if isinstance(self.form, SeriesForm):
            frames = [task(self.form.restore, each) for each in frames]
            meta = self.form.restore(meta)
        return lazy_frame(frames, meta, self.divisions)

    def draws(self, n: int, seed: int, vary_parameters: bool) -> list[Any]:
        one = partial(_one_draw, seed=seed, vary_parameters=vary_parameters)
        return [self.frame(partial(one, number=i)) for i in range(n)]

    def gather(self, read: Callable[[Filled], T]) -> list[T]:
        return compute([task(read, each) for each in self.fills])

    def at_a_glance(self) -> None:
        return None

    def in_memory(self) -> Filled:
        raise DataError(
            "Plots, aggregates, explanations and reports need data in memory: compute a part of "
            "the frame, and fill that with the same imputer."
        )
