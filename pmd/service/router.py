"""Requests in and replies out. A client that never reads long replies cannot fill the memory."""

from typing import Any

import zmq
import zmq.backend

from pmd.errors import ProtocolError
from pmd.service.listener import Socket

LONG_REPLY_BYTES = 4096
MAX_UNREAD_LONG_REPLIES = 8

# pyzmq's conveniences and its enums cost more than all the rest of a decision.
_BACKEND: Any = zmq.backend.Socket
_receive, _send, _get = _BACKEND.recv, _BACKEND.send, _BACKEND.get
_MORE, _EVENTS, _POLLIN = int(zmq.SNDMORE), int(zmq.EVENTS), int(zmq.POLLIN)


class Router:
    def __init__(self, socket: Socket) -> None:
        self._socket = socket
        self._unread: list[tuple[bytes, zmq.MessageTracker]] = []

    def require_room(self, client: bytes) -> None:
        self._unread = [(owner, tracker) for owner, tracker in self._unread if not tracker.done]
        if sum(owner == client for owner, _ in self._unread) >= MAX_UNREAD_LONG_REPLIES:
            raise ProtocolError("busy", "read the replies to earlier requests before asking again")

    def receive(self) -> list[bytes]:
        """`recv_multipart`, without its Python-level question after each frame."""
        frames, more = [], True
        while more:
            frame = _receive(self._socket, 0, False)
            frames.append(frame.bytes)
            more = frame.more
        return frames

    def has_request(self) -> bool:
        return bool(_get(self._socket, _EVENTS) & _POLLIN)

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
