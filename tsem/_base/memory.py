"""Refuse work that cannot fit in memory, before allocating for it."""

import os
from pathlib import Path

from tsem._base.errors import DataError

_ASSUMED_BYTES = 16 * 2**30  # where the system does not tell


def memory_limit() -> int:
    """The machine's memory in bytes, or its container's if that is less."""
    try:
        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        physical = _ASSUMED_BYTES
    try:
        return min(physical, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return physical


def require_memory(floats: float, what: str, remedy: str) -> None:
    """Refuse to hold more numbers than fit."""
    if floats > 2**24 and 8 * floats > 0.8 * (limit := memory_limit()):
        raise DataError(
            f"{what} would need about {8 * floats / 2**30:,.0f} GB of memory, and this machine has "
            f"{limit / 2**30:,.0f} GB. {remedy}"
        )
