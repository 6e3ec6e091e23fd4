"""Write a file whole or not at all."""

import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tsem._messages.errors import DataError

_DESCRIPTOR = re.compile(r"/dev/std(out|err)|/(dev|proc/[^/]+)/fd/\d+")


def check_writable(path: Path) -> None:
    """Refuse a place that cannot take a file, before any long work."""
    if path.is_dir():
        raise DataError(f"{path} is a folder; give the name of a file.")
    if not path.parent.is_dir():
        raise DataError(f"The folder {path.parent} does not exist; create it first.")


def _is_stream(path: Path) -> bool:
    """Tell a device, pipe or open descriptor: /dev/stdout may lead to a file being added to."""
    while path.is_symlink() and not _DESCRIPTOR.fullmatch(os.path.abspath(path)):
        if (target := path.parent / path.readlink()) == path or not target.exists():
            break
        path = target
    return bool(_DESCRIPTOR.fullmatch(os.path.abspath(path))) or (
        path.exists() and not path.is_file()
    )


def _take_over(old: Path, draft: Path) -> None:
    if hasattr(os, "chown"):
        with suppress(PermissionError):  # Only root may give a file away.
            os.chown(draft, old.stat().st_uid, old.stat().st_gid)
    shutil.copymode(old, draft)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a draft's path; what it holds goes to ``path`` only if the block succeeds."""
    given = Path(path)
    check_writable(given)
    is_stream, target = _is_stream(given), given.resolve()
    folder = Path(tempfile.gettempdir()) if is_stream else target.parent
    draft = folder / f".{secrets.token_hex(4)}.{given.name[-100:]}"
    try:
        yield draft
        with draft.open("rb+") as file:
            if is_stream:
                with given.open("ab") as stream:
                    shutil.copyfileobj(file, stream)
                return
            os.fsync(file.fileno())
        if target.exists():
            _take_over(target, draft)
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
