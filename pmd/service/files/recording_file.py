"""A recording on disk: FILE, and the part before it as FILE.1."""

import contextlib
import fcntl
import os
import time
from pathlib import Path

from pmd.errors import InputError, PmdError
from pmd.service.files.locks import InUseError, identity
from pmd.storage.recording import END_BYTES, MAGIC, START


class RecordingFile:
    def __init__(self, path: Path) -> None:
        self._path, self._older = path, Path(f"{path}.1")
        self._descriptor, self._identity = -1, identity(path)
        for own in (self._path, self._older):
            if os.path.lexists(own) and not _is_recording(own):
                raise InputError(
                    f"{own} exists and is not a recording; move it, or choose another --record"
                )
        self.size_bytes = 0
        # False after a crash, and for another version: more records would then need a new file.
        self.appendable = False
        self.synced_at_s = 0.0
        self._has_new_name = False

    def open(self) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o640)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise InUseError(
                f"another daemon records to {self._path}; choose another --record"
            ) from None
        self._descriptor, self.size_bytes = descriptor, os.fstat(descriptor).st_size
        self._identity, self._has_new_name = identity(self._path), True
        tail = os.pread(descriptor, len(END_BYTES), max(self.size_bytes - len(END_BYTES), 0))
        ends_well = tail == END_BYTES and os.pread(descriptor, len(START), 0) == START
        self.appendable = ends_well or not self.size_bytes

    def rotate(self) -> None:
        if self._descriptor >= 0:
            os.fsync(self._descriptor)
        self.close()
        with contextlib.suppress(FileNotFoundError):
            if self._path.stat().st_size:
                self._path.replace(self._older)
        self.open()

    def append(self, data: bytes) -> None:
        """All of `data` is written, or none of it."""
        if self._descriptor < 0:
            self.open()
        elif identity(self._path) != self._identity:
            # These records need their segment's start, so a new file must wait for the next one.
            self.close()
            self.size_bytes = 0
            raise PmdError("the file was removed")
        if not self.appendable:
            self.rotate()
        if not self.size_bytes:
            data = START + data
        try:
            left = memoryview(data)
            while left:
                left = left[os.write(self._descriptor, left) :]
        except OSError:
            os.ftruncate(self._descriptor, self.size_bytes)
            raise
        self.size_bytes += len(data)

    def sync(self) -> None:
        """Make what was appended, and the file's name, survive a power cut."""
        os.fsync(self._descriptor)
        if self._has_new_name:
            self._has_new_name = False
            # A folder may be writable and yet not readable.
            with contextlib.suppress(PermissionError):
                folder = os.open(self._path.parent, os.O_RDONLY)
                try:
                    os.fsync(folder)
                finally:
                    os.close(folder)
        self.synced_at_s = time.monotonic()

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)


def _is_recording(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return MAGIC.startswith(file.read(len(MAGIC)))
    except OSError:
        return False
