"""Binding the ROUTER socket without harming a file or another daemon."""

import contextlib
import errno
import ipaddress
import os
import stat
from collections.abc import Iterator
from pathlib import Path

import zmq

from pmd.config.settings import DaemonSettings
from pmd.errors import InputError
from pmd.service.authenticator import Authenticator
from pmd.service.locks import InUseError, locked
from pmd.wire.addresses import is_listening, split_endpoint, user_socket

# libzmq drops a peer that sends a longer frame. Shorter ones can still get a `too_large` error.
MAX_FRAME_BYTES = 65_536
QUEUED_REQUESTS_PER_CLIENT = 64

Socket = zmq.Socket[bytes]


def endpoints_of(settings: DaemonSettings) -> list[str]:
    first = settings.endpoint or os.environ.get("PMD_ENDPOINT") or f"ipc://{user_socket()}"
    return [first, settings.tcp_endpoint] if settings.tcp_endpoint else [first]


@contextlib.contextmanager
def listening(
    context: "zmq.Context[Socket]", settings: DaemonSettings, authenticator: Authenticator | None
) -> Iterator[Socket]:
    endpoints = endpoints_of(settings)
    if authenticator and not endpoints[-1].startswith("tcp://"):
        raise InputError("keys are for TCP; give a --tcp-endpoint, or leave out --keys-dir")
    with contextlib.ExitStack() as stack:
        router = stack.enter_context(context.socket(zmq.ROUTER))
        router.linger = 0
        router.router_handover = 1  # Or a peer that comes back with its routing id is ignored.
        router.maxmsgsize = MAX_FRAME_BYTES
        router.rcvhwm = QUEUED_REQUESTS_PER_CLIENT
        for endpoint in endpoints:
            _bind(router, endpoint, authenticator, stack)
        yield router


def _bind(
    router: Socket, endpoint: str, authenticator: Authenticator | None, stack: contextlib.ExitStack
) -> None:
    transport, address = split_endpoint(endpoint)
    in_use = f"another program listens at {endpoint}; stop it, or choose another --endpoint"
    try:
        if transport == "ipc":
            stack.enter_context(_claimed(Path(address), in_use))
            _bind_for_owner_and_group(router, endpoint)
        else:
            _bind_tcp(router, address, authenticator)
    except (OSError, zmq.ZMQError) as error:
        if error.errno == errno.EADDRINUSE:
            raise InUseError(in_use) from None
        raise InputError(
            f"cannot listen at {endpoint}: {error.strerror}; choose another --endpoint"
        ) from None


@contextlib.contextmanager
def _claimed(path: Path, in_use: str) -> Iterator[None]:
    """libzmq would replace whatever is at the path, so look and lock first."""
    if str(path).startswith(("@", "*")):
        raise InputError("an abstract or wildcard socket is open to every user; give a file path")
    path.parent.mkdir(mode=0o750, parents=True, exist_ok=True)
    if path == user_socket() and path.parent.lstat().st_uid != os.getuid():
        raise InputError(f"{path.parent} belongs to another user; choose another --endpoint")
    if os.path.lexists(path) and not stat.S_ISSOCK(path.lstat().st_mode):
        raise InputError(f"{path} exists and is not a socket; choose another --endpoint")
    with locked(Path(f"{path}.lock"), in_use, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW):
        if is_listening(path):
            raise InUseError(in_use)
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                path.unlink()


def _bind_for_owner_and_group(router: Socket, endpoint: str) -> None:
    previous = os.umask(0o117)
    try:
        router.bind(endpoint)
    finally:
        os.umask(previous)


def _bind_tcp(router: Socket, address: str, authenticator: Authenticator | None) -> None:
    host, _, port = address.rpartition(":")
    host = "127.0.0.1" if host == "localhost" else host
    if authenticator:
        authenticator.guard(router)
    elif not is_loopback(host):
        raise InputError(
            f"tcp://{address} would be open to other hosts; listen on 127.0.0.1, "
            "or make CURVE keys with `pmd keys` and give --keys-dir"
        )
    # Radios that vanish without a word would otherwise hold their connections for ever.
    router.tcp_keepalive = 1
    router.ipv6 = host.startswith("[")
    router.bind(f"tcp://{host}:{port}")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False
