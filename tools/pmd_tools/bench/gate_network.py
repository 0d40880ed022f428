"""Two network namespaces joined by a cable, for the gate's benchmark and tests.

Each namespace belongs to a thread, so it has no name, and vanishes with this process. Nothing here
touches the machine's own network.
"""

import contextlib
import ctypes
import os
import shlex
import shutil
import socket
import subprocess
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from pmd.errors import PmdError

INTERFACE = "air0"
NEAR_IPV4, FAR_IPV4 = "192.0.2.1", "192.0.2.2"
NEAR_IPV6, FAR_IPV6 = "2001:db8::1", "2001:db8::2"

_NEW_NETWORK = 0x40000000
_PACKAGES = {"ip": "iproute2", "tc": "iproute2", "nsenter": "util-linux", "iptables": "iptables"}


class Host:
    def __init__(self, thread: ThreadPoolExecutor) -> None:
        self._thread, self.thread_id = thread, thread.submit(_leave_network).result()
        self.prefix = ["nsenter", f"--net=/proc/{os.getpid()}/task/{self.thread_id}/ns/net"]

    def run(self, line: str) -> str:
        done = subprocess.run([*self.prefix, *shlex.split(line)], capture_output=True, text=True)
        if done.returncode:
            raise PmdError(f"`{line}` failed in a namespace: {done.stderr.strip()}")
        return done.stdout

    def socket(self, address: str, kind: int, protocol: int = 0) -> socket.socket:
        """For the version of IP that `address` has."""
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        return self._thread.submit(socket.socket, family, kind, protocol).result()


class Network(NamedTuple):
    near: Host
    far: Host

    def connect(self) -> None:
        near, far = self
        near.run(f"ip link add {INTERFACE} type veth peer name {INTERFACE} netns {far.thread_id}")
        for host, ipv4, ipv6 in ((near, NEAR_IPV4, NEAR_IPV6), (far, FAR_IPV4, FAR_IPV6)):
            # With no link-local address, a host does not keep asking for a router.
            host.run(f"ip link set {INTERFACE} addrgenmode none")
            host.run(f"ip address add {ipv4}/24 dev {INTERFACE}")
            host.run(f"ip address add {ipv6}/64 dev {INTERFACE} nodad")
            host.run(f"ip link set {INTERFACE} up")


@contextlib.contextmanager
def host() -> Iterator[Host]:
    with ThreadPoolExecutor(1) as thread:
        yield Host(thread)


@contextlib.contextmanager
def network() -> Iterator[Network]:
    for program, package in _PACKAGES.items():
        if not shutil.which(program):
            raise PmdError(f"this needs root and {program}; on Debian: apt-get install {package}")
    with host() as near, host() as far:
        Network(near, far).connect()
        yield Network(near, far)


def _leave_network() -> int:
    if ctypes.CDLL(None, use_errno=True).unshare(_NEW_NETWORK):
        reason = os.strerror(ctypes.get_errno())
        raise PmdError(f"cannot make a network namespace ({reason}); run this as root")
    return threading.get_native_id()
