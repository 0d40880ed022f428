"""What passes between a Bluetooth host and its radio. Only some of it was on the air."""

from collections.abc import Iterator

from pmd_traces.formats.captures.radio_headers import signed

UART, WITH_DIRECTION, MONITOR = 187, 201, 254
LINK_TYPES = (UART, WITH_DIRECTION, MONITOR)
_EVENT, _DATA_TYPES = 4, (2, 3, 5)
# By the opcode of BlueZ's monitor: whether the host received it, and the packet's type.
_OPCODES = {3: b"\1\4", 4: b"\0\2", 5: b"\1\2", 6: b"\0\3", 7: b"\1\3", 18: b"\0\5", 19: b"\1\5"}


def unwrap(link_type: int, data: bytes) -> tuple[str, bytes]:
    """The direction, and the body of an event."""
    if link_type == MONITOR:
        data = bytes(3) + _OPCODES.get(data[3], b"\0\0") + data[4:]
    way = "data" if link_type == UART else ("sent", "received")[data[3] & 1]
    kind, body = (data[0], data[1:]) if link_type == UART else (data[4], data[5:])
    return way if kind in _DATA_TYPES else "control", body if kind == _EVENT else b""


def levels(event: bytes) -> Iterator[tuple[int, str]]:
    """The level and the sender of each advertisement, or of a connection that was asked about."""
    if event[0] == 0x0E and event[3:6] == b"\5\x14\0":
        yield signed(event, 8), f"0x{event[7:5:-1].hex()}"
    if event[0] != 0x3E or event[2] not in (0x02, 0x0D):
        return
    extended, reports = event[2] == 0x0D, event[4:]
    for _ in range(event[3]):
        size_bytes = 24 + reports[23] if extended else 10 + reports[8]
        address = reports[2 + extended :][:6]
        yield signed(reports, 13 if extended else size_bytes - 1), address[::-1].hex(":")
        reports = reports[size_bytes:]
