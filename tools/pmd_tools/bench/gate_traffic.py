"""Real traffic from the near host to the far one, timed from end to end."""

import socket
import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from pmd.errors import PmdError
from pmd_tools.bench.gate_network import FAR_IPV4, Host, Network

PATIENCE_S = 60.0
_STAMP = struct.Struct("!Id")


class Datagrams:
    """Numbered datagrams. `delays_s` and `arrivals_s` are by number, in the order of arrival."""

    def __init__(self, near: Host, far: Host, address: str = FAR_IPV4, port: int = 0) -> None:
        self.sender = near.socket(address, socket.SOCK_DGRAM)
        self._receiver = far.socket(address, socket.SOCK_DGRAM)
        self._receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 21)
        self._receiver.bind((address, port))
        self._destination = self._receiver.getsockname()
        self.sent = 0
        self.delays_s: dict[int, float] = {}
        self.arrivals_s: dict[int, float] = {}
        self._is_closing = False
        self._receiver.settimeout(0.1)
        self._thread = threading.Thread(target=self._receive, daemon=True)
        self._thread.start()

    def send(self, count: int = 1, every_s: float = 0.0, size_bytes: int = 100) -> None:
        start_s = time.monotonic()
        for index in range(count):
            if (left_s := start_s + index * every_s - time.monotonic()) > 0:
                time.sleep(left_s)
            stamp = _STAMP.pack(self.sent, time.monotonic())
            self.sender.sendto(stamp.ljust(size_bytes), self._destination)
            self.sent += 1

    def await_all(self, patience_s: float = PATIENCE_S) -> bool:
        give_up_s = time.monotonic() + patience_s
        while len(self.delays_s) < self.sent and time.monotonic() < give_up_s:
            time.sleep(0.01)
        return len(self.delays_s) == self.sent

    def close(self) -> None:
        self._is_closing = True
        self._thread.join()
        self.sender.close()
        self._receiver.close()

    def _receive(self) -> None:
        while not self._is_closing:
            try:
                number, sent_s = _STAMP.unpack_from(self._receiver.recv(2048))
            except TimeoutError:
                continue
            self.arrivals_s[number] = now_s = time.monotonic()
            self.delays_s[number] = now_s - sent_s


def connection(network: Network) -> tuple[socket.socket, socket.socket]:
    """The near and the far end of a TCP connection that the near host opens."""
    with network.far.socket(FAR_IPV4, socket.SOCK_STREAM) as listener:
        listener.bind((FAR_IPV4, 0))
        listener.listen()
        near = network.near.socket(FAR_IPV4, socket.SOCK_STREAM)
        for end in (near, listener):
            end.settimeout(PATIENCE_S)
        near.connect(listener.getsockname())
        far = listener.accept()[0]
    far.settimeout(PATIENCE_S)
    return near, far


def transfer(sender: socket.socket, receiver: socket.socket, megabytes: int) -> None:
    def send() -> None:
        block = bytes(10**6)
        for _ in range(megabytes):
            sender.sendall(block)

    left_bytes, room = megabytes * 10**6, bytearray(1 << 20)
    with ThreadPoolExecutor(1) as thread:
        sending = thread.submit(send)
        while left_bytes and (got_bytes := receiver.recv_into(room)):
            left_bytes -= got_bytes
        sending.result()
    if left_bytes:
        raise PmdError(f"the transfer ended {left_bytes:,} bytes short")
