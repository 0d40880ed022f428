"""Hearing from Linux's inotify that a file was removed, so that an idle daemon need not look."""

import contextlib
import ctypes
import os
from pathlib import Path

# Removal changes a file's link count, which is an attribute.
_ATTRIBUTES, _MOVED = 0x4, 0x800


class PathWatch:
    """`descriptor` becomes readable after a change. It is -1 where the system cannot tell."""

    def __init__(self) -> None:
        self._libc = ctypes.CDLL(None)
        self.descriptor = -1
        if hasattr(self._libc, "inotify_init1"):
            self.descriptor = self._libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)

    def add(self, file: Path) -> bool:
        """Watch the file that is at this path now. False if that cannot be done."""
        if self.descriptor < 0:
            return False
        for folder in file.absolute().parents:
            self._libc.inotify_add_watch(self.descriptor, bytes(folder), _MOVED)
        events = _ATTRIBUTES | _MOVED
        return bool(self._libc.inotify_add_watch(self.descriptor, bytes(file), events) >= 0)

    def drain(self) -> None:
        with contextlib.suppress(BlockingIOError):
            os.read(self.descriptor, 4096)

    def close(self) -> None:
        if self.descriptor >= 0:
            os.close(self.descriptor)
