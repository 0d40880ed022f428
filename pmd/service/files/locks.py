"""Exclusive use of a path. The kernel frees the lock however the process ends."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from pmd.errors import PmdError


class InUseError(PmdError):
    """Another daemon holds the resource."""


@contextlib.contextmanager
def locked(path: Path, refusal: str, flags: int = os.O_RDONLY) -> Iterator[None]:
    """Lock a file or a folder. A folder can be locked even on a read-only disk."""
    descriptor = os.open(path, flags, 0o660)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InUseError(refusal) from None
        yield
    finally:
        os.close(descriptor)


def identity(path: Path) -> tuple[int, int] | None:
    """Tells a file that is held open from any that later takes its place."""
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_dev, found.st_ino
