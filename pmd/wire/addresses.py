"""Where a daemon listens when nobody says, and how a client finds it."""

import os
import socket
from pathlib import Path

from pmd.errors import InputError, brief

SYSTEM_SOCKET = Path("/run/pmd/pmd.sock")
MAX_IPC_PATH_BYTES = 107


def user_socket() -> Path:
    runtime_dir = os.environ.get("XDG_RUNTIME_DIR")
    folder = Path(runtime_dir, "pmd") if runtime_dir else Path(f"/tmp/pmd-{os.getuid()}")
    return folder / "pmd.sock"


def is_listening(path: Path) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(0.2)
        try:
            probe.connect(str(path))
        except TimeoutError:
            return True
        except OSError:
            return False
    return True


def local_endpoint() -> str:
    """$PMD_ENDPOINT; else this user's daemon, if one runs; else the system's, if installed."""
    if endpoint := os.environ.get("PMD_ENDPOINT"):
        return endpoint
    if SYSTEM_SOCKET.parent.exists() and not is_listening(user_socket()):
        return f"ipc://{SYSTEM_SOCKET}"
    return f"ipc://{user_socket()}"


def split_endpoint(endpoint: str) -> tuple[str, str]:
    """The transport and the address of a well-formed endpoint."""
    transport, _, address = endpoint.partition("://")
    host, _, port = address.rpartition(":")
    if transport == "ipc" and address:
        if len(os.fsencode(address)) > MAX_IPC_PATH_BYTES:
            raise InputError(
                f"the endpoint's path is over {MAX_IPC_PATH_BYTES} bytes; choose a shorter one"
            )
    elif not (transport == "tcp" and host and port.isdecimal() and 0 < int(port) < 65536):
        raise InputError(
            f"the endpoint {brief(endpoint)} is not valid; "
            "write ipc:///path/to/pmd.sock or tcp://127.0.0.1:5555"
        )
    return transport, address
