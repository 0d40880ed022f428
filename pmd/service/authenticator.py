"""CURVE for TCP. Without a handler such as this one, libzmq would admit every client key."""

import threading
from pathlib import Path
from typing import Self

import zmq
from zmq.utils import z85

from pmd.errors import InputError
from pmd.service.log import log
from pmd.wire.keys import ALLOWED_FILE, DAEMON_KEY_FILE, read_keys

_ZAP_ADDRESS = "inproc://zeromq.zap.01"
_MAX_LOGGED_REFUSALS = 16


def read_allowed(keys_dir: Path) -> frozenset[bytes]:
    allowed = frozenset(read_keys(keys_dir / ALLOWED_FILE).values())
    if not allowed:
        raise InputError(
            f"{keys_dir / ALLOWED_FILE} lists no client; add one: pmd keys {keys_dir} --client NAME"
        )
    return allowed


class Authenticator:
    """Answers libzmq's questions about clients (ZAP, RFC 27) in a thread of its own."""

    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]", keys_dir: Path) -> None:
        self._secret_key = read_keys(keys_dir / DAEMON_KEY_FILE, "secret_key")["secret_key"]
        self.allowed = read_allowed(keys_dir)
        self.refused = 0
        self._logged: set[bytes] = set()
        self._context = context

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

    def guard(self, router: zmq.Socket[bytes]) -> None:
        """Require CURVE on the endpoints that `router` binds from now on."""
        router.set(zmq.CURVE_SERVER, 1)
        router.set(zmq.CURVE_SECRETKEY, self._secret_key)
        router.set(zmq.ZAP_DOMAIN, b"pmd")

    def _run(self, handler: zmq.Socket[bytes]) -> None:
        with handler:
            while (request := handler.recv_multipart()) != [b"stop"]:
                version, request_id, _, address, _, mechanism, *credentials = request
                key = z85.encode(credentials[0]) if mechanism == b"CURVE" else b""
                if key not in self.allowed:
                    self._note_refusal(key, address)
                code = b"200" if key in self.allowed else b"400"
                handler.send_multipart([version, request_id, code, b"", b"", b""])

    def _note_refusal(self, key: bytes, address: bytes) -> None:
        self.refused += 1
        if key not in self._logged and len(self._logged) < _MAX_LOGGED_REFUSALS:
            self._logged.add(key)
            log("warning", f"refused the unlisted key {key.decode()} from {address.decode()}")
