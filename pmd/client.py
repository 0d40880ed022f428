"""The radio's end of the wire."""

import contextlib
import itertools
import math
import os
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Self

import msgpack
import zmq

from pmd.errors import InputError, NoReplyError, PmdError, ProtocolError
from pmd.wire.addresses import local_endpoint, split_endpoint
from pmd.wire.keys import read_keys
from pmd.wire.messages import DEFAULT_LINK, Decision
from pmd.wire.protocol import Message, encode

_CURVE_OPTIONS = {
    "secret_key": zmq.CURVE_SECRETKEY,
    "public_key": zmq.CURVE_PUBLICKEY,
    "daemon_public_key": zmq.CURVE_SERVERKEY,
}


class Connection:
    """Tagged requests on a DEALER socket. The tag comes back, so no reply can be mistaken."""

    def __init__(self, endpoint: str | None = None, key_file: str | Path | None = None) -> None:
        self.endpoint = endpoint or local_endpoint()
        self._transport, self._address = split_endpoint(self.endpoint)
        self._is_secured = key_file is not None
        keys = read_keys(Path(key_file), *_CURVE_OPTIONS) if key_file is not None else {}
        if self._is_secured and self._transport != "tcp":
            raise InputError("a key file is for a tcp:// endpoint; give one, or leave the key out")
        self._tags = itertools.count()
        self._socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
        self._monitor: zmq.Socket[bytes] | None = None
        self._socket.set(zmq.LINGER, 0)
        # Without this, requests made while the daemon is down reach it when it comes back.
        self._socket.set(zmq.IMMEDIATE, 1)
        self._socket.set(zmq.RECONNECT_IVL, 10)
        self._socket.set(zmq.IPV6, self._address.startswith("["))
        try:
            for name in _CURVE_OPTIONS.keys() & keys:
                self._socket.set(_CURVE_OPTIONS[name], keys[name])
            self._socket.connect(self.endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"cannot use the endpoint {self.endpoint}: {error.strerror}") from None

    def send(self, kind: str, body: Message, deadline_s: float) -> bytes | None:
        """The request's tag, or None if no daemon could be reached by the monotonic deadline."""
        tag, payload = b"%d" % next(self._tags), encode(kind, body)
        while True:
            with contextlib.suppress(zmq.Again):
                self._socket.send_multipart([tag, payload], zmq.DONTWAIT)
                return tag
            if not self._wait(zmq.POLLOUT, deadline_s):
                return None

    def receive(self, deadline_s: float) -> tuple[bytes, Message] | None:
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

    def request(self, kind: str, body: Message, timeout_s: float) -> Message:
        deadline_s = time.monotonic() + timeout_s
        tag = self.send(kind, body, deadline_s)
        while tag is not None and (answer := self.receive(deadline_s)):
            if answer[0] == tag:
                return accepted(answer[1])
        raise self.silence(timeout_s)

    def peer_may_be_new(self) -> bool:
        """True at the first call, and then if the connection has broken since the last."""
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
        if self._transport == "ipc":
            try:
                os.stat(self._address)
                allowed = os.access(self._address, os.W_OK)
            except OSError as error:
                allowed = not isinstance(error, PermissionError)
            if not allowed:
                cure = "this user may not open the socket; join the daemon's group"
        elif self._is_secured:
            cure += "; if one runs there, check that its allowed.toml lists this key"
        else:
            cure += "; if one runs there with keys, give a --key-file"
        return NoReplyError(f"no daemon answered at {self.endpoint} in {waited_s:g} s; {cure}")

    def close(self) -> None:
        if self._monitor is not None and not self._monitor.closed:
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


class Client:
    """One link's connection to a daemon. It reconnects by itself. Use it from one thread."""

    def __init__(
        self,
        endpoint: str | None = None,
        *,
        link: str = DEFAULT_LINK,
        key_file: str | Path | None = None,
    ) -> None:
        self._link = link
        self._connection = Connection(endpoint, key_file)

    def observe(
        self,
        *,
        slot: int,
        buffer: int,
        gain_db: float,
        radio: str,
        arrived: int = 0,
        dropped: int = 0,
        sent: int = 0,
        delivered: int = 0,
        gain_age_slots: int = 0,
        arrivals: Iterable[Sequence[int]] | None = None,
        timeout_s: float = 0.005,
    ) -> Decision | None:
        """This slot's decision, or None if it does not come in time.

        Raises ProtocolError if the daemon refuses the observation.
        """
        body = {
            "link": self._link,
            "slot": slot,
            "buffer": buffer,
            "gain_db": gain_db,
            "radio": radio,
            "arrived": arrived,
            "dropped": dropped,
            "sent": sent,
            "delivered": delivered,
        }
        if gain_age_slots:
            body["gain_age_slots"] = gain_age_slots
        if arrivals is not None:
            body["arrivals"] = list(arrivals)
        try:
            return as_decision(self._connection.request("observe", body, timeout_s))
        except NoReplyError:
            return None

    def status(self, *, timeout_s: float = 2.0) -> dict[str, Any]:
        """The daemon's `status` reply. Raises NoReplyError if there is none."""
        return self._connection.request("status", {}, timeout_s)

    def describe(self, *, timeout_s: float = 2.0) -> dict[str, Any]:
        """The daemon's `describe` reply. Raises NoReplyError if there is none."""
        return self._connection.request("describe", {}, timeout_s)

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
