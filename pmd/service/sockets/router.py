"""Requests in and replies out. No client can fill the memory, or keep the others waiting."""

import contextlib
import os
import socket
from collections import deque
from time import perf_counter
from typing import Any

import zmq
import zmq.backend

from pmd.errors import ProtocolError

# libzmq drops a peer that sends a longer frame. Shorter ones can still get a `too_large` error.
MAX_FRAME_BYTES = 65_536
QUEUED_REQUESTS_PER_CLIENT = 64
LONG_REPLY_BYTES = 4096
MAX_UNREAD_LONG_REPLIES = 8
# About 1,400 observations. What does not fit waits in libzmq, where its wait cannot be timed.
INBOX_BYTES = 500_000
_BYTES_PER_FRAME = 80
# A wait this short may go uncounted. That spares a lone radio's slot a system call.
SHORT_S = 0.001

Socket = zmq.Socket[bytes]
# When it came, by `time.perf_counter`, and its frames.
Request = tuple[float, list[bytes]]

# pyzmq's conveniences and its enums cost more than all the rest of a decision.
_BACKEND: Any = zmq.backend.Socket
_receive, _send, _get = _BACKEND.recv, _BACKEND.send, _BACKEND.get
_MORE, _EVENTS, _POLLIN = int(zmq.SNDMORE), int(zmq.EVENTS), int(zmq.POLLIN)


def router_socket(context: "zmq.Context[Socket]") -> Socket:
    router = context.socket(zmq.ROUTER)
    router.linger = 0
    router.router_handover = 1  # Or a peer that comes back with its routing id is ignored.
    router.maxmsgsize = MAX_FRAME_BYTES
    router.rcvhwm = QUEUED_REQUESTS_PER_CLIENT
    return router


class Router:
    """libzmq does not say when a request came. So those that come while the daemon is busy are
    moved to an inbox between jobs, and count as having come when it last looked for them.
    """

    def __init__(self, socket: Socket) -> None:
        self._socket = socket
        self._unread: list[tuple[bytes, zmq.MessageTracker]] = []
        self._inbox: dict[bytes, deque[tuple[Request, int]]] = {}
        self._inbox_bytes = 0
        self._looked_s, self._was_idle = perf_counter(), False
        # CURVE keys that were allowed once. libzmq checks a key only when its client connects.
        self.removed_keys: frozenset[bytes] = frozenset()

    def require_room(self, client: bytes) -> None:
        self._unread = [(owner, tracker) for owner, tracker in self._unread if not tracker.done]
        if sum(owner == client for owner, _ in self._unread) >= MAX_UNREAD_LONG_REPLIES:
            raise ProtocolError("busy", "read the replies to earlier requests before asking again")

    def receive(self) -> Request:
        """Waits for a request. Clients with requests in the inbox take turns."""
        # A job has just ended.
        if not (self._was_idle or self._inbox) or perf_counter() - self._looked_s > SHORT_S:
            self._fill_inbox()
        if not self._inbox:
            while not (frames := self._read()):
                pass
            now_s = perf_counter()
            self._looked_s, self._was_idle = now_s, now_s - self._looked_s > 2 * SHORT_S
            return now_s, frames
        client = next(iter(self._inbox))
        requests = self._inbox.pop(client)
        request, size_bytes = requests.popleft()
        if requests:
            self._inbox[client] = requests
        self._inbox_bytes -= size_bytes
        return request

    def has_request(self) -> bool:
        if not self._inbox:
            self._fill_inbox()
        return bool(self._inbox)

    def _fill_inbox(self) -> None:
        # The count ends a flood of requests that are thrown away.
        inbox, reads_left = self._inbox, INBOX_BYTES // _BYTES_PER_FRAME
        while _get(self._socket, _EVENTS) & _POLLIN and self._inbox_bytes < INBOX_BYTES:
            if frames := self._read():
                size_bytes = sum(map(len, frames)) + _BYTES_PER_FRAME * len(frames)
                inbox.setdefault(frames[0], deque()).append(((self._looked_s, frames), size_bytes))
                self._inbox_bytes += size_bytes
            elif not (reads_left := reads_left - 1):
                break
        self._looked_s, self._was_idle = perf_counter(), self._was_idle and not inbox

    def _read(self) -> list[bytes]:
        """`recv_multipart`, without its Python-level question after each frame.

        A request under a removed key is empty.
        """
        # More always follows the routing id, which therefore needs no frame object.
        frames, more = [_receive(self._socket)], True
        while more:
            frame = _receive(self._socket, 0, False)
            frames.append(frame.bytes)
            more = frame.more
        if self.removed_keys and _key_of(frame) in self.removed_keys:
            _hang_up(frame)
            return []
        return frames

    def send(self, envelope: list[bytes], reply: bytes) -> None:
        for part in envelope:
            _send(self._socket, part, _MORE)
        if len(reply) < LONG_REPLY_BYTES:
            _send(self._socket, reply)
            return
        frame = zmq.Frame(reply, track=True, copy=False)
        self._socket.send(frame)
        assert frame.tracker
        self._unread.append((envelope[0], frame.tracker))


def _key_of(frame: Any) -> bytes:
    try:
        return str(frame.get("User-Id")).encode()
    except zmq.ZMQError:
        return b""


def _hang_up(frame: Any) -> None:
    """libzmq has no call for this, but takes a shut-down connection as the peer's leaving.

    Had the peer just left, its descriptor might be another client's, which would reconnect.
    """
    with contextlib.suppress(OSError, zmq.ZMQError):
        descriptor = os.dup(frame.get(zmq.SRCFD))
        try:
            connection = socket.socket(fileno=descriptor)
        except OSError:
            os.close(descriptor)
            raise
        with connection:
            if connection.family != socket.AF_UNIX and connection.getpeername():
                connection.shutdown(socket.SHUT_RDWR)
