"""The daemon's addresses: bound at the start, and again whenever one is missing."""

import errno
import ipaddress
import os
from pathlib import Path

import zmq

from pmd.config.settings import DaemonSettings
from pmd.errors import InputError, PmdError
from pmd.service.faults import Faults
from pmd.service.files.locks import InUseError
from pmd.service.files.path_watch import PathWatch
from pmd.service.log import log
from pmd.service.scheduler import Scheduler
from pmd.service.sockets.authenticator import Authenticator
from pmd.service.sockets.router import Socket
from pmd.service.sockets.socket_file import SocketFile
from pmd.service.systemd import sandbox
from pmd.wire.addresses import split_endpoint, user_socket

RETRY_S = 1.0
# Only where the system cannot report that a file was removed.
LOOK_EVERY_S = 5.0
_NO_TCP = (
    "the service's sandbox forbids TCP; copy share/pmd/tcp.conf to "
    "/etc/systemd/system/pmd.service.d/, then: systemctl daemon-reload && systemctl restart pmd"
)


def endpoints_of(settings: DaemonSettings) -> list[str]:
    first = settings.endpoint or os.environ.get("PMD_ENDPOINT") or f"ipc://{user_socket()}"
    return [first, settings.tcp_endpoint] if settings.tcp_endpoint else [first]


class Listener:
    """The first address must work at the start. A failure of the second is only a warning."""

    def __init__(
        self,
        router: Socket,
        authenticator: Authenticator | None,
        watch: PathWatch,
        scheduler: Scheduler,
        faults: Faults,
    ) -> None:
        self._router, self._authenticator, self._watch = router, authenticator, watch
        self._scheduler, self._faults = scheduler, faults
        self._file: SocketFile | None = None
        self._missing_tcp: str | None = None
        self.endpoints: list[str] = []

    def open(self, settings: DaemonSettings) -> None:
        endpoints = endpoints_of(settings)
        if self._authenticator and not endpoints[-1].startswith("tcp://"):
            raise InputError("keys are for TCP; give a --tcp-endpoint, or leave out --keys-dir")
        if second := settings.tcp_endpoint:
            try:
                self._check_tcp(second)
            except InputError as error:
                raise InputError(f"daemon.tcp_endpoint (--tcp-endpoint): {error}") from None
        self._open_first(endpoints[0])
        if second and sandbox.allows_tcp():
            self._missing_tcp = second
            self._bind_second()
        elif second:
            self._faults.report("tcp", f"cannot listen at {second}: {_NO_TCP}")

    def _open_first(self, endpoint: str) -> None:
        transport, address = split_endpoint(endpoint)
        if transport == "tcp":
            self._check_tcp(endpoint)
            if not sandbox.allows_tcp():
                raise InputError(f"cannot listen at {endpoint}: {_NO_TCP}")
        try:
            if transport == "tcp":
                self._bind_tcp(endpoint)
            else:
                self._file = SocketFile(Path(address))
                self._bind_file(self._file)
        except (OSError, zmq.ZMQError, PmdError) as error:
            text = f"cannot listen at {endpoint}: {_cause(error)}; "
            cure = "choose another daemon.endpoint (--endpoint)"
            if _is_in_use(error):
                raise InUseError(f"{text}stop it, or {cure}") from None
            raise InputError(text + cure) from None
        self.endpoints.append(endpoint)

    def _bind_second(self) -> None:
        endpoint = self._missing_tcp
        assert endpoint
        try:
            self._bind_tcp(endpoint)
        except zmq.ZMQError as error:
            self._faults.report(
                "tcp",
                f"cannot listen at {endpoint}: {_cause(error)}; serving at {self.endpoints[0]} and "
                "trying again; if it lasts, change daemon.tcp_endpoint (--tcp-endpoint)",
            )
            self._scheduler.within(RETRY_S, self._bind_second)
        else:
            self.endpoints.append(endpoint)
            self._faults.clear("tcp", f"now also listening at {endpoint}")

    def restore_socket(self) -> None:
        """Make the socket's file again if it is gone. Open connections are not disturbed."""
        if not self._file:
            return
        try:
            if self._bind_file(self._file):
                log("warning", f"{self._file.path} was removed, and is made again")
        except (OSError, zmq.ZMQError, PmdError) as error:
            if sandbox.only_a_restart_makes(self._file.path.parent):
                raise sandbox.RestartNeededError(self._file.path.parent) from None
            self._faults.report(
                "socket",
                f"cannot make {self._file.path} again: {_cause(error)}; "
                "clients that are connected go on, but no new one can reach this daemon there",
            )
            self._scheduler.within(RETRY_S, self.restore_socket)
        else:
            self._faults.clear("socket")

    def _bind_file(self, file: SocketFile) -> bool:
        if listener := file.claim():
            if self._authenticator:
                self._authenticator.guard(self._router, False)
            # Left to itself, libzmq would replace whatever is at the path.
            self._router.set(zmq.USE_FD, listener.detach())
            try:
                self._router.bind(f"ipc://{file.path}")
            finally:
                self._router.set(zmq.USE_FD, -1)
        if not (self._watch.add(file.path) and self._watch.add(file.lock_path)):
            self._scheduler.within(LOOK_EVERY_S, self.restore_socket)
        return listener is not None

    def _check_tcp(self, endpoint: str) -> None:
        split_endpoint(endpoint)
        if not (self._authenticator or is_loopback(_host_and_port(endpoint)[0])):
            raise InputError(
                f"{endpoint} would be open to other hosts; listen on 127.0.0.1, "
                "or make CURVE keys with `pmd keys` and give daemon.keys_dir (--keys-dir)"
            )

    def _bind_tcp(self, endpoint: str) -> None:
        host, port = _host_and_port(endpoint)
        if self._authenticator:
            self._authenticator.guard(self._router, True)
        # Radios that vanish without a word would otherwise hold their connections for ever.
        self._router.tcp_keepalive = 1
        self._router.ipv6 = host.startswith("[")
        self._router.bind(f"tcp://{host}:{port}")

    def close(self) -> None:
        if self._file:
            self._file.close()


def _host_and_port(endpoint: str) -> tuple[str, str]:
    host, _, port = endpoint.removeprefix("tcp://").rpartition(":")
    return "127.0.0.1" if host == "localhost" else host, port


def _is_in_use(error: Exception) -> bool:
    return isinstance(error, InUseError) or getattr(error, "errno", 0) == errno.EADDRINUSE


def _cause(error: Exception) -> str:
    number = getattr(error, "errno", None)
    if _is_in_use(error):
        return "another program listens there"
    if number in (errno.EADDRNOTAVAIL, errno.ENODEV):
        return "this host has no such address or interface"
    return os.strerror(number) if number else str(error)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False
