"""Write a file whole or not at all."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tsem._base.errors import DataError


def check_writable(path: Path) -> None:
    """Refuse a place that cannot take a file, before any long work."""
    if path.is_dir():
        raise DataError(f"{path} is a folder; give the name of a file.")
    if not path.parent.is_dir():
        raise DataError(f"The folder {path.parent} does not exist; create it first.")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a draft's path beside ``path``; it takes that name only if the block succeeds."""
    target = Path(path)
    check_writable(target)
    if target.exists() and not target.is_file():  # A device or a pipe cannot be replaced.
        yield target
        return
    target = target.resolve()
    draft = target.with_name(f".{secrets.token_hex(4)}.{target.name[-100:]}")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def replacing_folder(path: Path) -> Iterator[Path]:
    """Like ``replacing``, for a folder."""
    target = path.resolve()
    check_writable(target.with_name(".draft"))
    with tempfile.TemporaryDirectory(prefix=".tsem-", dir=target.parent) as scratch:
        draft, old = Path(scratch, "new"), Path(scratch, "old")
        os.chmod(scratch, target.parent.stat().st_mode)  # Workers may run as another user.
        draft.mkdir()
        os.chmod(draft, target.parent.stat().st_mode)
        yield draft
        try:
            if target.exists():
                target.rename(old)
            draft.rename(target)
        finally:
            if old.exists() and not target.exists():
                old.rename(target)
