"""Sending long replies without letting a client that never reads them fill the memory."""

import zmq

from pmd.errors import ProtocolError
from pmd.service.listener import Socket

LONG_REPLY_BYTES = 4096
MAX_UNREAD_LONG_REPLIES = 8


class Outbox:
    def __init__(self, router: Socket) -> None:
        self._router = router
        self._unread: list[tuple[bytes, zmq.MessageTracker]] = []

    def require_room(self, client: bytes) -> None:
        self._unread = [(owner, tracker) for owner, tracker in self._unread if not tracker.done]
        if sum(owner == client for owner, _ in self._unread) >= MAX_UNREAD_LONG_REPLIES:
            raise ProtocolError("busy", "read the replies to earlier requests before asking again")

    def send(self, envelope: list[bytes], reply: bytes) -> None:
        if len(reply) < LONG_REPLY_BYTES:
            self._router.send_multipart([*envelope, reply])
            return
        for part in envelope:
            self._router.send(part, zmq.SNDMORE)
        frame = zmq.Frame(reply, track=True, copy=False)
        self._router.send(frame)
        assert frame.tracker
        self._unread.append((envelope[0], frame.tracker))
