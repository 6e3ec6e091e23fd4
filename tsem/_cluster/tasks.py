"""Turn plain functions into Dask tasks."""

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


def compute(tasks: list[Any]) -> list[Any]:
    return list(dask.compute(*tasks))
