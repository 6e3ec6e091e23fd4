"""Turn plain functions into Dask tasks."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any
from uuid import uuid4

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.sizeof import sizeof

from tsem._base.runtime import on_one_blas_thread
from tsem._engines.filled.filled import Filled
from tsem._frames.table import Table
from tsem._method.model import SeriesModel

# Dask would otherwise turn every column of objects into text.
AS_THEY_ARE = {"dataframe.convert-string": False}
# A block is just small enough to come from the heap. More room gains little, and raises the peak.
_ROOM_BLOCKS, _BLOCK_BYTES = 128, 120_000


def _bytes_held(root: object) -> int:
    """Dask spills and places results by their sizes. A worker imports this with its first task."""
    total, waiting, seen = 0, [root], set()
    while waiting:
        if id(value := waiting.pop()) in seen:
            continue
        seen.add(id(value))
        if isinstance(value, np.ndarray | pd.DataFrame | pd.Index):
            total += sizeof(value)
        elif isinstance(value, list | tuple | dict):
            waiting += value.values() if isinstance(value, dict) else value
        elif type(value).__module__.startswith("tsem.") and not isinstance(value, SeriesModel):
            waiting += getattr(value, "__dict__", {}).values()  # The model is held once for all.
    return total


sizeof.register((Table, Filled), _bytes_held)


def _run(work: Callable[..., Any], *arguments: Any) -> Any:
    """Run a task with some free room kept in the heap.

    Dask's workers tell glibc to give freed memory back at once, so every temporary array would be
    paged in anew. Room that lies under a block in use stays, and is used again.
    """
    count = _ROOM_BLOCKS if "MALLOC_TRIM_THRESHOLD_" in os.environ else 0
    lid = [np.empty(_BLOCK_BYTES, np.uint8) for _ in range(count)][-1:]
    result = on_one_blas_thread(work, *arguments)
    del lid
    return result


def task(work: Callable[..., Any], *arguments: Any, **fixed: Any) -> Any:
    """Make a lazy call. ``arguments`` may be lazy; ``fixed`` ones are passed whole, unsearched."""
    # The scheduler learns how long tasks take, and how large their results are, by their names.
    name = getattr(work, "__name__", "work").strip("_").replace("_", "-")
    call = dask.delayed(partial(_run, partial(work, **fixed)), pure=False)
    # Under the user's delayed_pure setting, calls that differ only in ``fixed`` would be merged.
    return call(*arguments, pure=False, dask_key_name=f"tsem-{name}-{uuid4().hex}")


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
