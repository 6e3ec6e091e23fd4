"""Share tasks between this process and helper processes.

This one works too. That saves a process, its start, and the copying of a share of the data.
"""

import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache, partial
from importlib import import_module
from multiprocessing import resource_tracker
from multiprocessing.util import Finalize
from threading import Thread
from typing import Any, Generic, TypeVar, cast

from tsem._base.runtime import on_one_blas_thread, progress, step_done

T = TypeVar("T")
Task = tuple[Any, ...]  # arguments; a Future or a Later one is settled when the task is taken

Workers = Callable[[Callable[..., Any], Sequence[Task]], list[Any]]

_free_workers: ContextVar[Workers | None] = ContextVar("free_workers", default=None)
_IDLE_SECONDS = 300  # after which a helper ends
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


@dataclass(frozen=True)
class Later(Generic[T]):
    """A large argument, which is made only when its task is taken."""

    make: Callable[[], T]


def helper_count(n_jobs: int | None) -> int:
    # A daemon, such as a worker of multiprocessing.Pool, may have no children.
    if n_jobs in (None, 1) or multiprocessing.current_process().daemon:
        return 0
    from joblib import cpu_count

    assert n_jobs is not None
    return int(n_jobs - 1 if n_jobs > 0 else max(cpu_count() + n_jobs, 0))


@lru_cache(maxsize=1)
def _pool(count: int, owner: int) -> Any:
    """Keep the helpers for later calls. ``owner`` keeps a forked process from using them."""
    # Unlike Python's own pool, loky's is safe in a script without a __main__ guard.
    from joblib.externals.loky import ProcessPoolExecutor

    # Ctrl-C is left to this process: in a helper it could cut a message short, and hang the pool.
    deaf = partial(signal.signal, signal.SIGINT, signal.SIG_IGN)
    pool = ProcessPoolExecutor(count, timeout=_IDLE_SECONDS, initializer=deaf, env=_ONE_THREAD)
    if multiprocessing.parent_process() is not None:
        # Such a process would wait for its helpers at its end, without telling them to stop.
        Finalize(None, pool.shutdown, exitpriority=20)  # before its queues close, at 10
    return pool


@contextmanager
def _deaf_children() -> Iterator[None]:
    """A helper that starts now inherits a blocked Ctrl-C, which it cannot yet ignore by itself."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # Its own start would lift the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _submit(count: int, work: Callable[..., T], *arguments: Any) -> "Future[T]":
    from joblib.externals.loky import BrokenProcessPool

    def submit() -> "Future[T]":
        pool = _pool(count, os.getpid())
        with _deaf_children():
            return cast("Future[T]", pool.submit(work, *arguments))

    try:
        return submit()
    except BrokenProcessPool:  # A helper was killed in an earlier call.
        _pool.cache_clear()
        return submit()


def _load(module: str) -> None:
    import_module(module)


def start_helpers(n_jobs: int | None, module: str) -> None:
    """Let the helpers start and import ``module`` while this process does other work."""
    for _ in range(count := helper_count(n_jobs)):
        _submit(count, _load, module)


def in_a_helper(n_jobs: int | None, work: Callable[..., T], *arguments: Any) -> "Future[T]":
    return _submit(helper_count(n_jobs), on_one_blas_thread, work, *arguments)


def arguments_of(task: Task) -> list[Any]:
    return [
        each.result()
        if isinstance(each, Future)
        else each.make()
        if isinstance(each, Later)
        else each
        for each in task
    ]


def _shared(work: Callable[..., T], tasks: Sequence[Task], helpers: int) -> Iterator[T]:
    """Whoever is free takes the next task. A thread waits on each helper."""
    outcomes: deque[Future[T]] = deque(Future() for _ in tasks)
    waiting = deque(zip(tasks, outcomes, strict=True))

    def take_next(run: Callable[..., T]) -> bool:
        try:
            task, outcome = waiting.popleft()
        except IndexError:
            return False
        try:
            outcome.set_result(run(*arguments_of(task)))
        except Exception as error:
            waiting.clear()
            outcome.set_exception(error)
        return True

    def feed_helper() -> None:
        while take_next(lambda *task: _submit(helpers, work, *task).result()):
            pass

    pool = _pool(helpers, os.getpid())  # Made once, before the threads ask for it.
    for _ in range(helpers):
        Thread(target=feed_helper, daemon=True).start()
    try:
        while outcomes:
            if outcomes[0].done() or not take_next(work):
                step_done()  # The helpers' passes do not reach this process's bar.
                yield outcomes.popleft().result()
    except KeyboardInterrupt:
        waiting.clear()
        _pool.cache_clear()
        pool.shutdown(wait=False, kill_workers=True)
        raise
    finally:
        waiting.clear()


def each_done(work: Callable[..., T], tasks: Sequence[Task], n_jobs: int | None) -> Iterator[T]:
    """Run ``work`` on each task's arguments in ``n_jobs`` processes, and yield in order."""
    work = partial(on_one_blas_thread, work)
    if len(tasks) > 1 and (helpers := helper_count(n_jobs)):
        return _shared(work, tasks, helpers)
    return (work(*arguments_of(task)) for task in tasks)


def for_each(
    work: Callable[..., T],
    tasks: Sequence[Task],
    n_jobs: int | None,
    show: bool,
    label: str,
) -> list[T]:
    """List the results of ``each_done``, with a progress bar. A lone task gets the processes."""
    for_parts = partial(for_each, n_jobs=n_jobs, show=show, label=f"{label} blocks")
    with (
        progress(show, label, len(tasks) if len(tasks) > 1 else None) as advance,
        lending(for_parts if len(tasks) == 1 else None),
    ):
        done = []
        for result in each_done(work, tasks, n_jobs):
            done.append(result)
            advance()
    return done


@contextmanager
def lending(workers: Workers | None) -> Iterator[None]:
    """Let ``each_part`` use these workers, wherever in the work it is called."""
    token = _free_workers.set(workers)
    try:
        yield
    finally:
        _free_workers.reset(token)


def each_part(work: Callable[..., T], tasks: Sequence[Task]) -> list[T]:
    """Run the parts of a task on the workers that the engine has lent, or else here."""
    workers = _free_workers.get()
    return (
        [work(*arguments_of(task)) for task in tasks] if workers is None else workers(work, tasks)
    )
