"""Netlink's framing: messages, and the attributes in them."""

import os
import socket
import struct
from collections.abc import Iterator

ERROR = 2
RECEIVE_BYTES = 8192

_REQUEST, _ACKNOWLEDGE = 1, 4
_HEADER, _ATTRIBUTE = struct.Struct("=IHHII"), struct.Struct("=HH")
_KIND_MASK = 0x3FFF


def message(kind: int, body: bytes, acknowledged: bool = False) -> bytes:
    flags = _REQUEST | _ACKNOWLEDGE * acknowledged
    return _HEADER.pack(_HEADER.size + len(body), kind, flags, 0, 0) + body


def attribute(kind: int, value: bytes) -> bytes:
    return _ATTRIBUTE.pack(_ATTRIBUTE.size + len(value), kind) + value + bytes(-len(value) % 4)


def messages(data: bytes) -> Iterator[tuple[int, bytes]]:
    return _records(data, _HEADER)


def attributes(data: bytes) -> dict[int, bytes]:
    return {kind & _KIND_MASK: value for kind, value in _records(data, _ATTRIBUTE)}


def ask(channel: socket.socket, request: bytes) -> bytes:
    """The body of the first reply. Raises OSError if the kernel refuses."""
    channel.send(request)
    kind, body = next(messages(channel.recv(RECEIVE_BYTES)))
    if kind == ERROR and (code := -struct.unpack_from("=i", body)[0]):
        raise OSError(code, os.strerror(code))
    return body


def _records(data: bytes, header: struct.Struct) -> Iterator[tuple[int, bytes]]:
    start = 0
    while start + header.size <= len(data):
        size, kind = header.unpack_from(data, start)[:2]
        if size < header.size:
            return
        yield kind, data[start + header.size : start + size]
        start += size + -size % 4
