"""BLAS threads and the progress bar."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")

_QUIET_SECONDS = 2.0
_on_step: ContextVar[Callable[[], None] | None] = ContextVar("on_step", default=None)
_blas_lock = threading.Lock()
_blas_limits: list[Any] = []


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  # Its BLAS must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Run BLAS on one thread.

    The blocks are too small to share, NumPy's and SciPy's pools slow each other down, and results
    stay the same whatever ``n_jobs`` is. The last thread to leave restores the limits.
    """
    with _blas_lock:
        _blas_limits.append(_thread_pools().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _blas_lock:
            _blas_limits.pop().restore_original_limits()


def one_openmp_thread() -> Any:
    """Small trees gain little from threads, and lose much where other processes use the cores."""
    return _openmp_pools().limit(limits=1, user_api="openmp")


@cache
def _openmp_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()  # It must be made after scikit-learn's library is loaded.


def step_done() -> None:
    """Move the progress bar, if one is showing."""
    if (on_step := _on_step.get()) is not None:
        on_step()


@contextmanager
def progress(wanted: bool, label: str, total: int | None = None) -> Iterator[Callable[[], None]]:
    """Show a bar in a terminal or notebook once the work has run a while.

    With no ``total`` it counts the passes over the data; otherwise, calls of what it yields.
    """
    watched = wanted and (
        "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    )
    started, done, bar = time.monotonic(), 0, None

    def advance() -> None:
        nonlocal done, bar
        done += 1
        if bar is not None:
            bar.update()
        elif watched and time.monotonic() - started > _QUIET_SECONDS:
            from tqdm import tqdm

            bar = tqdm(
                desc=label,
                total=total,
                initial=done,
                unit=" parts" if total else " passes",
                leave=False,
            )

    token = _on_step.set(None if total else advance)
    try:
        yield advance
    finally:
        _on_step.reset(token)
        if bar is not None:
            bar.close()


def on_one_blas_thread(work: Callable[..., T], *arguments: Any) -> T:
    with one_blas_thread():
        return work(*arguments)
