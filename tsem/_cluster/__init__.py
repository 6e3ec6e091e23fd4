"""The same fit and fill for a Dask DataFrame."""

from dataclasses import replace
from typing import Any

from tsem._cluster import fleet, series
from tsem._cluster.result import LazyResult
from tsem._options import Options, as_list
from tsem._steps import Fitted


def _as_frame(data: Any) -> Any:
    return data if data.ndim == 2 else data.to_frame(0 if data.name is None else data.name)


def fit_distributed(data: Any, options: Options, seed: int, notes: list[str]) -> Fitted:
    # The cluster's workers are the processes, and it has its own progress display.
    options = replace(options, n_jobs=None, progress=False)
    fit = fleet.fit if as_list(options.groups) else series.fit
    return fit(_as_frame(data), options, seed, notes)


def fill_distributed(
    data: Any, fitted: Fitted, options: Options, seed: int, notes: list[str]
) -> LazyResult:
    frame, options = _as_frame(data), replace(options, n_jobs=None, progress=False)
    results, regroup = (fleet if fitted.group_names else series).fill(
        frame, fitted, options, seed, notes
    )
    return LazyResult(data, frame, results, regroup, fitted, options)
