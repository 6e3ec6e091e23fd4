"""Refuse work that cannot fit in memory, before allocating for it."""

from contextlib import suppress
from pathlib import Path

import psutil

from tsem._messages.advice import Phrase
from tsem._messages.errors import DataError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> int:
    """The machine's memory in bytes, or its container's if that is less."""
    limits = [int(psutil.virtual_memory().total)]
    for path in _CONTAINER_LIMITS:  # cgroup v2, then v1
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def require_memory(floats: float, what: str, remedy: str | Phrase) -> None:
    """Refuse to hold more numbers than fit."""
    if floats > 2**24 and 8 * floats > 0.8 * (limit := memory_limit()):
        raise DataError(
            f"{what} would need about {8 * floats / 2**30:,.0f} GB of memory, and this machine has "
            f"{limit / 2**30:,.0f} GB.",
            remedy,
        )


def require_width(rows: int, columns: int) -> None:
    """Refuse a network that cannot fit. Each pair of its series is compared once."""
    require_memory(
        12.0 * columns**2 + 10_000.0 * columns + 8.0 * rows * columns,
        f"{columns:,} series of {rows:,} steps",
        "Fill them in parts of neighbouring places (in xarray, chosen with isel or sel, and joined "
        "with combine_by_coords).",
    )
