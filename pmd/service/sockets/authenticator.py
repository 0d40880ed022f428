"""CURVE for TCP. Without a handler such as this one, libzmq would admit every client key."""

import threading
from pathlib import Path
from typing import Self

import zmq
from zmq.utils import z85

from pmd.service.faults import Faults
from pmd.service.log import log
from pmd.wire.keys import ALLOWED_FILE, DAEMON_KEY_FILE, read_keys

_ZAP_ADDRESS = "inproc://zeromq.zap.01"
_MAX_LOGGED_REFUSALS = 16


class Authenticator:
    """Answers libzmq's questions about clients (ZAP, RFC 27) in a thread of its own."""

    def __init__(
        self, context: "zmq.Context[zmq.Socket[bytes]]", keys_dir: Path, faults: Faults
    ) -> None:
        self._secret_key = read_keys(keys_dir / DAEMON_KEY_FILE, "secret_key")["secret_key"]
        self._keys_dir, self._faults = keys_dir, faults
        self.allowed: frozenset[bytes] = frozenset()
        self.removed: frozenset[bytes] = frozenset()
        self.refused = 0
        self._logged: set[bytes] = set()
        self._context = context
        self.read_allowed()

    def read_allowed(self) -> None:
        """An empty list is valid, or the last key could never be taken away."""
        file = self._keys_dir / ALLOWED_FILE
        allowed = frozenset(read_keys(file).values())
        self.allowed, self.removed = allowed, (self.removed | self.allowed) - allowed
        if allowed:
            self._faults.clear("keys")
        else:
            cure = f"add one with `pmd keys {self._keys_dir} --client NAME`, and reload"
            self._faults.report("keys", f"{file} lists no client, so TCP admits nobody; {cure}")

    def __enter__(self) -> Self:
        handler = self._context.socket(zmq.REP)
        handler.set(zmq.LINGER, 0)
        handler.bind(_ZAP_ADDRESS)
        self._thread = threading.Thread(target=self._run, args=[handler], name="zap", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        with self._context.socket(zmq.REQ) as caller:
            caller.connect(_ZAP_ADDRESS)
            caller.send(b"stop")
            self._thread.join()

    def guard(self, router: zmq.Socket[bytes], with_curve: bool) -> None:
        """Whether the endpoints that `router` binds from now on require CURVE."""
        if with_curve:
            router.set(zmq.CURVE_SECRETKEY, self._secret_key)
            router.set(zmq.ZAP_DOMAIN, b"pmd")
        router.set(zmq.CURVE_SERVER, with_curve)

    def _run(self, handler: zmq.Socket[bytes]) -> None:
        with handler:
            while (request := handler.recv_multipart()) != [b"stop"]:
                version, request_id, _, address, _, mechanism, *credentials = request
                key = z85.encode(credentials[0]) if mechanism == b"CURVE" else b""
                # The listener chooses the mechanism. Only a local socket's is NULL.
                admitted = mechanism == b"NULL" or key in self.allowed
                if not admitted:
                    self._note_refusal(key, address)
                # The key becomes the User-Id of the connection's messages.
                code = b"200" if admitted else b"400"
                handler.send_multipart([version, request_id, code, b"", key, b""])

    def _note_refusal(self, key: bytes, address: bytes) -> None:
        self.refused += 1
        if key not in self._logged and len(self._logged) < _MAX_LOGGED_REFUSALS:
            self._logged.add(key)
            log("warning", f"refused the unlisted key {key.decode()} from {address.decode()}")
