"""A client's socket, which finds its way back to a daemon whatever became of the last one."""

import contextlib
import itertools
import math
import os
import time
from pathlib import Path

import msgpack
import zmq

from pmd.errors import InputError, NoReplyError, PmdError, ProtocolError
from pmd.wire.addresses import SYSTEM_SOCKET, local_endpoint, split_endpoint
from pmd.wire.keys import read_keys
from pmd.wire.messages import Decision
from pmd.wire.protocol import Message, encode

# How long a socket may be without a daemon before it is replaced. Over TCP the time doubles up to
# the second figure, so that a slow handshake can finish.
REOPEN_AFTER_S, LONGEST_REOPEN_AFTER_S = 0.5, 4.0

_CURVE_OPTIONS = {
    "secret_key": zmq.CURVE_SECRETKEY,
    "public_key": zmq.CURVE_PUBLICKEY,
    "daemon_public_key": zmq.CURVE_SERVERKEY,
}


class Connection:
    """Tagged requests on a DEALER socket. The tag comes back, so no reply can be mistaken."""

    def __init__(self, endpoint: str | None = None, key_file: str | Path | None = None) -> None:
        self._is_searching = not (endpoint or os.environ.get("PMD_ENDPOINT"))
        self.endpoint = endpoint or local_endpoint()
        self._transport, self._address = split_endpoint(self.endpoint)
        self._keys = read_keys(Path(key_file), *_CURVE_OPTIONS) if key_file is not None else {}
        if self._keys and self._transport != "tcp":
            raise InputError("a key file is for a tcp:// endpoint; give one, or leave the key out")
        self._tags = itertools.count()
        self._reopen_at_s, self._reopen_after_s = math.inf, REOPEN_AFTER_S
        self._open()

    def _open(self) -> None:
        self._process_id = os.getpid()
        self._socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
        self._monitor: zmq.Socket[bytes] | None = None
        self._socket.set(zmq.LINGER, 0)
        # Without this, requests made while the daemon is down reach it when it comes back.
        self._socket.set(zmq.IMMEDIATE, 1)
        self._socket.set(zmq.RECONNECT_IVL, 10)
        self._socket.set(zmq.IPV6, self._address.startswith("["))
        try:
            for name in _CURVE_OPTIONS.keys() & self._keys:
                self._socket.set(_CURVE_OPTIONS[name], self._keys[name])
            self._socket.connect(self.endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"cannot use the endpoint {self.endpoint}: {error.strerror}") from None

    def _follow_fork(self) -> None:
        """An inherited socket has no I/O thread behind it."""
        if self._process_id != os.getpid() and not self._socket.closed:
            self.close()
            self._open()

    def _reopen(self) -> None:
        """libzmq gives up for good after a refused handshake, and knows only one path."""
        if self._transport == "tcp":
            self._reopen_after_s = min(2 * self._reopen_after_s, LONGEST_REOPEN_AFTER_S)
        elif self._is_searching and (found := local_endpoint()) != self.endpoint:
            self.endpoint, (self._transport, self._address) = found, split_endpoint(found)
        else:
            return
        self.close()
        self._open()

    def new_tag(self) -> bytes:
        return b"%d" % next(self._tags)

    def send(
        self, kind: str, body: Message, deadline_s: float, tag: bytes | None = None
    ) -> bytes | None:
        """The request's tag, or None if no daemon could be reached by the monotonic deadline."""
        self._follow_fork()
        tag, payload = tag or self.new_tag(), encode(kind, body)
        while True:
            with contextlib.suppress(zmq.Again):
                self._socket.send_multipart([tag, payload], zmq.DONTWAIT)
                self._reopen_at_s, self._reopen_after_s = math.inf, REOPEN_AFTER_S
                return tag
            if not self._await_daemon(deadline_s):
                return None

    def _await_daemon(self, deadline_s: float) -> bool:
        self._reopen_at_s = min(self._reopen_at_s, time.monotonic() + self._reopen_after_s)
        while not self._wait(zmq.POLLOUT, min(deadline_s, self._reopen_at_s)):
            if time.monotonic() >= self._reopen_at_s:
                self._reopen()
                self._reopen_at_s = time.monotonic() + self._reopen_after_s
            if time.monotonic() >= deadline_s:
                return False
        return True

    def receive(self, deadline_s: float) -> tuple[bytes, Message] | None:
        self._follow_fork()
        if not self._wait(zmq.POLLIN, deadline_s):
            return None
        frames = self._socket.recv_multipart()
        try:
            reply = msgpack.unpackb(frames[-1])
        except (ValueError, msgpack.UnpackException):
            reply = None
        if not isinstance(reply, dict) or "type" not in reply:
            raise PmdError(f"what answers at {self.endpoint} is not pmd; check the endpoint")
        return frames[0], reply

    def _wait(self, event: int, deadline_s: float) -> bool:
        left_ms = math.ceil(max(deadline_s - time.monotonic(), 0) * 1e3)
        return bool(self._socket.poll(left_ms, event))

    def reply_to(self, tag: bytes, deadline_s: float) -> Message | None:
        """Replies to other requests are thrown away."""
        while answer := self.receive(deadline_s):
            if answer[0] == tag:
                return answer[1]
        return None

    def exchange(
        self, kind: str, body: Message, deadline_s: float, tag: bytes | None = None
    ) -> Message | None:
        tag = self.send(kind, body, deadline_s, tag)
        return None if tag is None else self.reply_to(tag, deadline_s)

    def request(self, kind: str, body: Message, timeout_s: float) -> Message:
        reply = self.exchange(kind, body, time.monotonic() + timeout_s)
        if reply is None:
            raise self.silence(timeout_s)
        return accepted(reply)

    def peer_may_be_new(self) -> bool:
        """True at the first call, and then if the connection has broken since the last."""
        self._follow_fork()
        if self._monitor is None:
            address = f"inproc://pmd-monitor-{os.urandom(8).hex()}"
            self._monitor = self._socket.get_monitor_socket(zmq.EVENT_DISCONNECTED, address)
            return True
        broken = False
        while self._monitor.get(zmq.EVENTS) in (zmq.POLLIN, zmq.POLLIN | zmq.POLLOUT):
            self._monitor.recv_multipart()
            broken = True
        return broken

    def silence(self, waited_s: float) -> NoReplyError:
        cure = "start one with `pmd serve`, or give its --endpoint"
        if self._address == str(SYSTEM_SOCKET):
            cure = "see `systemctl status pmd` and `journalctl -u pmd`, or give another --endpoint"
        if self._transport == "ipc":
            try:
                os.stat(self._address)
                allowed = os.access(self._address, os.W_OK)
            except OSError as error:
                allowed = not isinstance(error, PermissionError)
            if not allowed:
                cure = "this user may not open the socket; join the daemon's group"
        elif self._keys:
            cure += "; if one runs there, check that its allowed.toml lists this key"
        else:
            cure += "; if one runs there with keys, give a --key-file"
        return NoReplyError(f"no daemon answered at {self.endpoint} in {waited_s:g} s; {cure}")

    def close(self) -> None:
        if self._monitor is not None and not self._monitor.closed:
            if self._process_id == os.getpid():
                self._socket.disable_monitor()
            self._monitor.close(linger=0)
        self._socket.close()


def accepted(reply: Message) -> Message:
    if reply["type"] == "error":
        raise ProtocolError(reply["code"], reply["message"])
    return reply


def as_decision(reply: Message) -> Decision:
    decision = Decision._make(map(accepted(reply).__getitem__, Decision._fields))
    if "lease_slots" in reply:
        return decision.with_lease(reply["lease_slots"], reply.get("lease_packets", 0))
    return decision
