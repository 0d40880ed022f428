"""The state folder: the latest checkpoint, the one before, and any that were set aside."""

import contextlib
import itertools
import os
from collections.abc import Iterable
from pathlib import Path

from pmd.errors import InputError
from pmd.service.files.locks import locked

LATEST, PREVIOUS = "checkpoint", "checkpoint.previous"


class StateFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.latest, self.previous = path / LATEST, path / PREVIOUS
        # Files that no save may replace: they are moved out of the way first.
        self.protected = {self.latest, self.previous}
        self._lock: contextlib.ExitStack | None = None
        self._claimed: os.stat_result | None = None

    def claim(self) -> None:
        """Make and lock the folder, unless that is done. Raises OSError if the disk refuses."""
        if self._lock and not self.was_removed():
            return
        self.close()
        if os.path.lexists(self.path) and not self.path.is_dir():
            raise InputError(f"{self.path} is not a folder; choose another --state-dir")
        self.path.mkdir(mode=0o750, parents=True, exist_ok=True)
        refusal = f"another daemon uses {self.path}; stop it, or choose another --state-dir"
        lock = contextlib.ExitStack()
        lock.enter_context(locked(self.path, refusal))
        self._lock, self._claimed = lock, self.path.stat()
        # Whatever is in a folder that took the place of ours is not ours to replace.
        self.protected = {self.latest, self.previous}

    def was_removed(self) -> bool:
        """Whether the folder that was claimed is no longer at its path."""
        try:
            return bool(self._claimed and not os.path.samestat(self._claimed, self.path.stat()))
        except OSError:
            return True

    def close(self) -> None:
        if self._lock:
            self._lock.close()
            self._lock = None

    def set_aside(self, path: Path) -> Path:
        names = (self.path / f"set-aside-{number}" for number in itertools.count(1))
        return path.rename(next(name for name in names if not os.path.lexists(name)))

    def save(self, pieces: Iterable[bytes]) -> None:
        """At every moment of this, `latest` or else `previous` is the last whole checkpoint."""
        self.claim()
        scratch = self.path / "checkpoint.partial"
        try:
            with scratch.open("wb") as file:
                file.writelines(pieces)
                file.flush()
                os.fsync(file.fileno())
        except Exception:
            with contextlib.suppress(OSError):
                scratch.unlink()
            raise
        for path in sorted(self.protected):
            if os.path.lexists(path):
                self.set_aside(path)
            self.protected.discard(path)
        with contextlib.suppress(FileNotFoundError):
            self.latest.replace(self.previous)
        scratch.replace(self.latest)
        folder = os.open(self.path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
