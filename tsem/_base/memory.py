"""Refuse work that cannot fit in memory, before allocating for it."""

from contextlib import suppress
from pathlib import Path

import psutil

from tsem._base.errors import DataError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> int:
    """The machine's memory in bytes, or its container's if that is less."""
    limits = [int(psutil.virtual_memory().total)]
    for path in _CONTAINER_LIMITS:  # cgroup v2, then v1
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def require_memory(floats: float, what: str, remedy: str) -> None:
    """Refuse to hold more numbers than fit."""
    if floats > 2**24 and 8 * floats > 0.8 * (limit := memory_limit()):
        raise DataError(
            f"{what} would need about {8 * floats / 2**30:,.0f} GB of memory, and this machine has "
            f"{limit / 2**30:,.0f} GB. {remedy}"
        )
