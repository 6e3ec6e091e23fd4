"""Turn plain functions into Dask tasks."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import dask

from tsem._runtime import on_one_blas_thread


def task(
    work: Callable[..., Any], *arguments: Any, outputs: int | None = None, **fixed: Any
) -> Any:
    """Make a lazy call. ``arguments`` may be lazy; ``fixed`` ones are passed whole, unsearched."""
    name = getattr(work, "__name__", "work").strip("_")
    return dask.delayed(
        partial(on_one_blas_thread, partial(work, **fixed)), name=f"tsem-{name}", nout=outputs
    )(*arguments)


def shared(value: Any) -> Any:
    """Put a large value in the graph once, for many tasks to use."""
    return dask.delayed(value, traverse=False)


def thread_count() -> int:
    """How many tasks can run at once: on the cluster, or else on this machine."""
    try:
        from distributed import default_client

        return max(1, int(sum(default_client().nthreads().values())))
    except (ImportError, ValueError):
        return os.cpu_count() or 1


def compute(tasks: list[Any]) -> list[Any]:
    return list(dask.compute(*tasks))
