"""Turn plain functions into Dask tasks."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import dask
import dask.dataframe as dd
import pandas as pd

from tsem._base.runtime import on_one_blas_thread

# Dask would otherwise turn every column of objects into text.
AS_THEY_ARE = {"dataframe.convert-string": False}


def task(work: Callable[..., Any], *arguments: Any, **fixed: Any) -> Any:
    """Make a lazy call. ``arguments`` may be lazy; ``fixed`` ones are passed whole, unsearched."""
    name = getattr(work, "__name__", "work").strip("_")
    call = partial(on_one_blas_thread, partial(work, **fixed))
    # Under the user's delayed_pure setting, calls that differ only in ``fixed`` would be merged.
    return dask.delayed(call, name=f"tsem-{name}", pure=False)(*arguments, pure=False)


def shared(value: Any) -> Any:
    """Put a large value in the graph once, for many tasks to use."""
    return dask.delayed(value, traverse=False, pure=False)


def thread_count() -> int:
    """How many tasks can run at once: on the cluster, or else on this machine."""
    try:
        from distributed import default_client

        return max(1, int(sum(default_client().nthreads().values())))
    except (ImportError, ValueError):
        return os.cpu_count() or 1


def compute(tasks: list[Any]) -> list[Any]:
    return list(dask.compute(*tasks))


def lazy_frame(partitions: list[Any], meta: pd.DataFrame, divisions: Any = None) -> Any:
    with dask.config.set(AS_THEY_ARE):
        return dd.from_delayed(partitions, meta=meta, divisions=divisions, verify_meta=False)
