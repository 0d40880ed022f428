"""An NFQUEUE, in which the kernel keeps packets until it is told to accept them.

The queue is set to *fail open*: a packet that does not fit goes on its way. So a queue of length 0
is an open gate, which needs no process to run and no rule to change. No verdict here is a drop.
"""

import errno
import socket
import struct
import time
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from pmd.errors import PmdError
from pmd_tools.gate.kernel import netlink
from pmd_tools.gate.packets import HEAD_BYTES

# Well over what the gate holds, since packets that will pass wait here too, for a moment.
LENGTH_PACKETS = 1024
# The guard of a gate that was killed keeps the queue until it has removed the rule.
BUSY_PATIENCE_S = 3.0

# From linux/netfilter/nfnetlink_queue.h.
_NETLINK_NETFILTER, _SOL_NETLINK, _NO_ENOBUFS = 12, 270, 5
_PACKET, _VERDICT, _CONFIG, _VERDICT_BATCH = range(0x300, 0x304)
_PACKET_HEADER, _VERDICT_HEADER, _PAYLOAD, _USER_ID = 1, 2, 10, 16
_COMMAND, _PARAMETERS, _LENGTH, _MASK, _FLAGS = range(1, 6)
_BIND, _COPY_PACKET, _ACCEPT = 1, 2, 1
_FAIL_OPEN, _UNSPLIT, _WITH_USER = 1, 4, 8


class Queued(NamedTuple):
    packet_id: int
    head: bytes
    user_id: int | None


def usual_number(interface: str) -> int:
    """The same at each start, and far above the numbers that people choose."""
    return 0x8000 | zlib.crc32(interface.encode()) & 0x7FFF


class Queue:
    """It starts open."""

    def __init__(self, number: int) -> None:
        self.number = number
        try:
            self._socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, _NETLINK_NETFILTER)
            self._socket.setsockopt(_SOL_NETLINK, _NO_ENOBUFS, 1)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
            self._bind()
        except OSError as error:
            raise PmdError(
                f"this kernel gives no NFQUEUE ({error.strerror}); try `modprobe nfnetlink_queue`"
            ) from None
        self._socket.setblocking(False)

    def _bind(self) -> None:
        flags = struct.pack("!I", _FAIL_OPEN | _UNSPLIT | _WITH_USER)
        settings = {
            _COMMAND: struct.pack("!BxH", _BIND, 0),
            _PARAMETERS: struct.pack("!IB", HEAD_BYTES, _COPY_PACKET),
            _LENGTH: bytes(4),
            _MASK: flags,
            _FLAGS: flags,
        }
        give_up_s = time.monotonic() + BUSY_PATIENCE_S
        while True:
            try:
                netlink.ask(self._socket, self._message(_CONFIG, settings, acknowledged=True))
                return
            except OSError as error:
                if error.errno not in (errno.EPERM, errno.EBUSY):
                    raise
            if time.monotonic() > give_up_s:
                raise PmdError(
                    f"queue {self.number} is in use; stop the gate that runs on this interface, "
                    "or, if another program has the queue, give --queue-number"
                )
            time.sleep(0.1)

    def fileno(self) -> int:
        return self._socket.fileno()

    def read(self, most: int) -> Iterator[Queued]:
        """Errors are skipped. They only say that a verdict came for a packet that had left."""
        for _ in range(most):
            try:
                data = self._socket.recv(netlink.RECEIVE_BYTES)
            except BlockingIOError:
                return
            for kind, body in netlink.messages(data):
                if kind == _PACKET:
                    found = netlink.attributes(body[4:])
                    user_id = int.from_bytes(found[_USER_ID]) if _USER_ID in found else None
                    packet_id = int.from_bytes(found[_PACKET_HEADER][:4])
                    yield Queued(packet_id, found.get(_PAYLOAD, b""), user_id)

    def accept(self, packet_id: int) -> None:
        self._socket.send(self._verdict(_VERDICT, packet_id))

    def accept_up_to(self, packet_id: int) -> None:
        self._socket.send(self._verdict(_VERDICT_BATCH, packet_id))

    def opening(self) -> bytes:
        """What to write to the socket so that everything leaves, now and from then on."""
        # Ids wrap, and a verdict reaches half way back round. Together, these reach any id.
        ids = (quarter << 30 for quarter in (1, 2, 3, 0))
        everything = b"".join(self._verdict(_VERDICT_BATCH, packet_id) for packet_id in ids)
        # Also beforehand, so that new packets do not overtake the held ones.
        return everything + self._message(_CONFIG, {_LENGTH: bytes(4)}) + everything

    def open(self) -> None:
        self._socket.send(self.opening())

    def shut(self) -> None:
        self._socket.send(self._message(_CONFIG, {_LENGTH: LENGTH_PACKETS.to_bytes(4)}))

    def close(self) -> None:
        """The kernel drops what is left in a queue that is closed."""
        self.open()
        self._socket.close()

    def _verdict(self, kind: int, packet_id: int) -> bytes:
        return self._message(kind, {_VERDICT_HEADER: struct.pack("!II", _ACCEPT, packet_id)})

    def _message(self, kind: int, values: dict[int, bytes], acknowledged: bool = False) -> bytes:
        body = b"".join(netlink.attribute(*item) for item in values.items())
        return netlink.message(kind, struct.pack("!2xH", self.number) + body, acknowledged)
