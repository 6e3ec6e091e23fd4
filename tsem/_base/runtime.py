"""Threads, processes and the progress bar."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import import_module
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


def _in_processes(work: Callable[..., T], tasks: Iterable[Any], n_jobs: int | None) -> Iterator[T]:
    from joblib import Parallel, delayed

    # The backend is named, as the caller's global choice may not yield results one by one.
    parallel = Parallel(n_jobs, backend="loky", return_as="generator")
    results: Iterator[T] = parallel(delayed(on_one_blas_thread)(work, *task) for task in tasks)
    return results


def _load(module: str) -> None:
    import_module(module)


@contextmanager
def starting_processes(n_jobs: int | None, module: str) -> Iterator[None]:
    """Let the processes start and import ``module`` while this one does other work."""
    started: Iterable[None] = ()
    if n_jobs not in (None, 1):
        from joblib import effective_n_jobs

        started = _in_processes(_load, [(module,)] * effective_n_jobs(n_jobs), n_jobs)
    try:
        yield
    finally:
        list(started)


def each_done(
    work: Callable[..., T], tasks: Sequence[tuple[Any, ...]], n_jobs: int | None
) -> Iterator[T]:
    """Run ``work`` on each task's arguments in ``n_jobs`` processes, and yield in order."""
    if len(tasks) > 1 and n_jobs not in (None, 1):
        for result in _in_processes(work, tasks, n_jobs):
            step_done()  # The other processes' passes do not reach this one's bar.
            yield result
    else:
        yield from (on_one_blas_thread(work, *task) for task in tasks)


def for_each(
    work: Callable[..., T],
    tasks: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    show: bool,
    label: str,
) -> list[T]:
    """List the results of ``each_done``, with a progress bar."""
    with progress(show, label, len(tasks) if len(tasks) > 1 else None) as advance:
        done = []
        for result in each_done(work, tasks, n_jobs):
            done.append(result)
            advance()
    return done
