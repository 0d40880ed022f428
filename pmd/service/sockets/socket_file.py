"""The local socket's file: made without harm to a file or a daemon, and removed only if ours."""

import contextlib
import os
import socket
import stat
from pathlib import Path

from pmd.errors import InputError
from pmd.service.files.locks import InUseError, identity, locked
from pmd.wire.addresses import is_listening, user_socket

_BACKLOG = 1024


class SocketFile:
    """Its errors name the cause. The caller knows which setting is the cure."""

    def __init__(self, path: Path) -> None:
        if str(path).startswith(("@", "*")):
            raise InputError("an abstract or wildcard socket is open to every user")
        self.path, self.lock_path = path, Path(f"{path}.lock")
        self._lock = contextlib.ExitStack()
        self._identities: dict[Path, tuple[int, int] | None] = {}

    def _is_ours(self, path: Path) -> bool:
        found = identity(path)
        return found is not None and found == self._identities.get(path)

    def claim(self) -> socket.socket | None:
        """Make whatever is missing. Returns the listening socket, if that is new."""
        path, in_use = self.path, "another program listens there"
        path.parent.mkdir(mode=0o750, parents=True, exist_ok=True)
        if path == user_socket() and path.parent.lstat().st_uid != os.getuid():
            raise InputError(f"{path.parent} belongs to another user")
        if os.path.lexists(path) and not stat.S_ISSOCK(path.lstat().st_mode):
            raise InputError(f"{path} exists and is not a socket")
        if not self._is_ours(self.lock_path):
            self._lock.close()
            self._identities.pop(self.lock_path, None)
            flags = os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW
            self._lock.enter_context(locked(self.lock_path, in_use, flags))
            self._identities[self.lock_path] = identity(self.lock_path)
        if self._is_ours(path):
            return None
        if is_listening(path):
            raise InUseError(in_use)
        path.unlink(missing_ok=True)
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(path))
            # Nobody can connect before `listen`, so the umask's mode never counts.
            path.chmod(0o660)
            listener.listen(_BACKLOG)
            self._identities[path] = identity(path)
            return listener.dup()

    def close(self) -> None:
        if self._is_ours(self.path):
            with contextlib.suppress(OSError):
                self.path.unlink()
        self._lock.close()
