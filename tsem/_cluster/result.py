"""A result whose frames are lazy."""

from collections.abc import Callable
from functools import partial
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd

from tsem._cluster.tasks import compute, task
from tsem._errors import DataError
from tsem._options import Options, as_labels, check_level, is_count, require, seed_from
from tsem._preprocess.columns import emptiable, float_dtype
from tsem._result import Result
from tsem._steps import Fitted

# From a lazy frame for each result to a lazy frame for each of the output's partitions.
Regroup = Callable[[list[Any]], list[Any]]


def _extract(
    result: Result | None, read: Callable[[Result], pd.DataFrame], meta: pd.DataFrame
) -> pd.DataFrame:
    return (
        meta
        if result is None
        else read(result).astype(dict(meta.dtypes[meta.dtypes != "category"]))
    )


def _one_draw(result: Result, seed: int, number: int, vary_parameters: bool) -> pd.DataFrame:
    drawn = result._drawn(number + 1, seed, vary_parameters, first=number)
    return result._frame_with({name: each[0] for name, each in drawn.items()})


def _summary(result: Result | None, whole: bool) -> pd.DataFrame | None:
    return None if result is None else result.summary() if whole else result._counts()


class LazyResult:
    """``tsem.Result`` for Dask data. Nothing is filled until a frame is computed or written."""

    def __init__(
        self,
        data: Any,
        frame: Any,
        results: list[Any],
        regroup: Regroup,
        fitted: Fitted,
        options: Options,
    ) -> None:
        self._data, self._results, self._regroup = data, results, regroup
        chosen = (
            fitted.names if options.columns is None else as_labels(options.columns, fitted.columns)
        )
        # Every partition needs the same dtypes, whether or not anything is filled in it.
        dtypes = {}
        for name, column in frame._meta.items():
            holds_gaps = options.add_rows or not (
                isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu"
            )
            if name in chosen and holds_gaps:
                dtypes[name] = float_dtype(column.dtype)
            elif options.add_rows and name not in fitted.group_names:
                dtypes[name] = emptiable(column).dtype
        self._meta = frame._meta.astype(
            {
                name: dtype
                for name, dtype in dtypes.items()
                if dtype != frame._meta[name].dtype and str(dtype) != "object"
            }
        )
        self._divisions = (
            frame.divisions
            if len(results) == frame.npartitions and frame.known_divisions and not options.add_rows
            else None
        )

    def _all(self, dtype: Any) -> pd.DataFrame:
        return pd.DataFrame(index=self._meta.index, columns=self._meta.columns, dtype=dtype)

    def _lazy(
        self, read: Callable[[Result], pd.DataFrame], meta: pd.DataFrame | None = None
    ) -> Any:
        meta = self._meta if meta is None else meta
        frames = self._regroup(
            [task(_extract, result, read=read, meta=meta) for result in self._results]
        )
        frame = dd.from_delayed(frames, meta=meta, divisions=self._divisions, verify_meta=False)
        return frame if self._data.ndim == 2 else frame[frame.columns[0]].rename(self._data.name)

    @property
    def filled(self) -> Any:
        """The data with its gaps filled."""
        return self._lazy(lambda result: result.filled)

    @property
    def mask(self) -> Any:
        """True where a value was filled in."""
        return self._lazy(lambda result: result.mask, self._all(bool))

    @property
    def std(self) -> Any:
        """Each fill's standard deviation."""
        return self._lazy(lambda result: result.std, self._all(float))

    def interval(self, level: float = 0.9) -> tuple[Any, Any]:
        """See ``Result.interval``."""
        check_level(level)
        return self._lazy(lambda result: result.interval(level)[0]), self._lazy(
            lambda result: result.interval(level)[1]
        )

    def draws(
        self, n: int = 20, random_state: Any = None, *, vary_parameters: bool = True
    ) -> list[Any]:
        """See ``Result.draws``."""
        require(is_count(n), "n", n, "a positive number of draws")
        seed = seed_from(random_state)
        return [
            self._lazy(partial(_one_draw, seed=seed, number=i, vary_parameters=vary_parameters))
            for i in range(n)
        ]

    def _summaries(self, whole: bool) -> list[Any]:
        return [task(_summary, result, whole=whole) for result in self._results]

    def summary(self) -> pd.DataFrame:
        """See ``Result.summary``. The residual checks are medians over the partitions."""
        return merge_summaries(compute(self._summaries(whole=True)))

    def plot(self, *arguments: Any, **options: Any) -> Any:
        """Refuse: a figure or an aggregate needs its data in memory."""
        raise DataError(
            "Plots and aggregates need data in memory: compute a part of the frame, and fill that "
            "with the same imputer."
        )

    aggregate = plot


def merge_summaries(parts: list[pd.DataFrame | None]) -> pd.DataFrame:
    """Join the partitions' summaries."""
    stacked = pd.concat(parts)
    rules = {"missing": "sum", "filled": "sum", "left_open": "sum", "longest_gap": "max"}
    summary = stacked.groupby(level=0, sort=False).agg(
        {name: rules.get(name, "median") for name in stacked.columns}
    )
    if "mean_std" in summary:
        summary["mean_std"] = (stacked["mean_std"] * stacked["filled"]).groupby(
            level=0, sort=False
        ).sum() / summary["filled"]
    return summary
