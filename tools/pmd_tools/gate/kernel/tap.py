"""A packet socket that shows what crosses the air without going through the queue.

Received broadcasts are left out: Wi-Fi delivers them after a beacon, and they start no tail.
"""

import contextlib
import ctypes
import socket
import struct
from collections.abc import Iterator
from typing import NamedTuple

from pmd.errors import PmdError
from pmd_tools.gate.packets import HEAD_BYTES

# Small, so that during a transfer the gate reads only a sample.
BUFFER_BYTES = 1 << 16

_EVERY_PROTOCOL, _IPV4, _IPV6 = 0x0003, 0x0800, 0x86DD
# From linux/filter.h.
_ATTACH_FILTER, _LOAD, _IF_EQUAL, _RETURN = 26, 0x20, 0x15, 0x06
_PROTOCOL, _DIRECTION = 0xFFFFF000, 0xFFFFF004


class Seen(NamedTuple):
    """`head` is empty unless it is IP."""

    head: bytes
    incoming: bool


class Tap:
    def __init__(self, interface: str) -> None:
        self._interface, self._shows_outgoing_ip = interface, False
        try:
            self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
        except OSError as error:
            raise PmdError(
                f"cannot open a packet socket ({error.strerror}); allow the gate AF_PACKET"
            ) from None
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, BUFFER_BYTES)
        self._socket.setblocking(False)
        self.show_outgoing_ip(True)
        self.attach()

    def attach(self) -> None:
        """Call it now and then: a modem's interface comes and goes."""
        with contextlib.suppress(OSError):
            if self._socket.getsockname()[0] != self._interface:
                self._socket.bind((self._interface, _EVERY_PROTOCOL))

    def show_outgoing_ip(self, shown: bool) -> None:
        if shown == self._shows_outgoing_ip:
            return
        self._shows_outgoing_ip = shown
        # Each jump gives the instructions to skip if equal, and if not.
        program = (
            (_LOAD, 0, 0, _DIRECTION),
            (_IF_EQUAL, 4, 0, socket.PACKET_HOST),
            (_IF_EQUAL, 0, 5, socket.PACKET_OUTGOING),
            (_LOAD, 0, 0, _PROTOCOL),
            (_IF_EQUAL, 2, 0, _IPV4),
            (_IF_EQUAL, 1, 0, _IPV6),
            (_RETURN, 0, 0, HEAD_BYTES),
            (_RETURN, 0, 0, HEAD_BYTES * shown),
            (_RETURN, 0, 0, 0),
        )
        code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *row) for row in program))
        pointer = struct.pack("HP", len(program), ctypes.addressof(code))
        self._socket.setsockopt(socket.SOL_SOCKET, _ATTACH_FILTER, pointer)

    def fileno(self) -> int:
        return self._socket.fileno()

    def read(self, most: int) -> Iterator[Seen]:
        for _ in range(most):
            try:
                head, (_, protocol, direction, *_) = self._socket.recvfrom(HEAD_BYTES)
            except OSError:  # Nothing is left, or the interface went down.
                return
            yield Seen(head if protocol in (_IPV4, _IPV6) else b"", direction == socket.PACKET_HOST)

    def close(self) -> None:
        self._socket.close()
