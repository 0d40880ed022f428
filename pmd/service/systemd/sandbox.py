"""What systemd's sandbox would do to a setting, found out before it does harm."""

import errno
import os
import re
import socket
from pathlib import Path

from pmd.config.settings import DaemonSettings
from pmd.errors import PmdError


class RestartNeededError(PmdError):
    def __init__(self, folder: Path) -> None:
        super().__init__(f"{folder} was removed; stopping, so that systemd makes it at the restart")


def allows_tcp() -> bool:
    """libzmq lists the interfaces over netlink before a TCP bind, and aborts if it may not."""
    try:
        socket.socket(socket.AF_INET).close()
        if hasattr(socket, "AF_NETLINK"):
            socket.socket(socket.AF_NETLINK, socket.SOCK_RAW).close()
    except OSError as error:
        return error.errno not in (errno.EAFNOSUPPORT, errno.EPERM, errno.EACCES)
    return True


def private_tmp_warnings(settings: DaemonSettings) -> dict[str, str]:
    """By setting, a warning for each path that `PrivateTmp` hides and then deletes."""
    endpoint = settings.endpoint or ""
    paths = {
        "endpoint": endpoint.removeprefix("ipc://") if endpoint.startswith("ipc://") else None,
        "state_dir": settings.state_dir,
        "record_file": settings.record_file,
    }
    return {
        key: f"{path} is in the service's private temporary folder, which others cannot see "
        f"and systemd deletes at each stop; set daemon.{key} to a path under "
        + ("/run/pmd" if key == "endpoint" else "/var/lib/pmd")
        for key, path in paths.items()
        if path and "/systemd-private-" in _mount_source(Path(os.path.realpath(path)))
    }


def _mount_source(path: Path) -> str:
    """Which folder of its file system the mount that holds `path` shows."""
    try:
        lines = Path("/proc/self/mountinfo").read_bytes().splitlines()
    except OSError:
        return ""
    sources = {}
    for line in lines:
        source, mount_point = (_unescaped(field) for field in line.split(b" ")[3:5])
        sources[Path(mount_point)] = source
    return next((sources[place] for place in (path, *path.parents) if place in sources), "")


def _unescaped(field: bytes) -> str:
    return os.fsdecode(re.sub(rb"\\([0-7]{3})", lambda code: bytes([int(code[1], 8)]), field))


def only_a_restart_makes(folder: Path) -> bool:
    """Whether this is a folder that systemd makes at each start, and it is gone.

    The sandbox lets the daemon write in such a folder, but neither make it nor use a new one.
    """
    names = ("RUNTIME_DIRECTORY", "STATE_DIRECTORY")
    given = [Path(path) for name in names if (path := os.environ.get(name, "").partition(":")[0])]
    return "INVOCATION_ID" in os.environ and any(
        folder.is_relative_to(own) and _is_detached(own) for own in given
    )


def _is_detached(folder: Path) -> bool:
    # Made again from outside, it lies on the read-only mount of its parent. On a disk that has
    # turned read-only it is still a mount point, and a restart would cure nothing.
    if os.access(folder, os.W_OK):
        return False
    return not folder.exists() or _mount_source(folder) == _mount_source(folder.parent)
