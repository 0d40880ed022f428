"""The headers that sniffers put before a frame, with the level at which they heard it."""

import struct
from collections.abc import Callable, Iterator
from typing import NamedTuple

WIFI, IEEE802154, BLUETOOTH_LE, HCI, HCI_WITH_DIRECTION = 105, 195, 251, 187, 201


class Unwrapped(NamedTuple):
    signal_dbm: float | None
    link_type: int
    frame: bytes


def _radiotap(data: bytes) -> Unwrapped:
    """The first signal field is that of all antennas together."""
    size, present = struct.unpack_from("<HI", data, 2)
    # dpkt 1.9.8 does not align TSFT after a second presence word, as Linux drivers write it.
    offset = 8
    while data[offset - 1] & 128:
        offset += 4
    # TSFT, flags, rate, channel and FHSS come before it.
    for bit, (length, alignment) in enumerate(((8, 8), (1, 1), (1, 1), (4, 2), (2, 2))):
        if present & 1 << bit:
            offset += -offset % alignment + length
    signal_dbm = _signed(data[:size], offset) if present & 1 << 5 else None
    return Unwrapped(signal_dbm, WIFI, data[size:])


def _ppi(data: bytes) -> Unwrapped:
    flags, size, link_type = struct.unpack_from("<xBHI", data)
    common = dict(_fields(data[8:size], aligned=bool(flags & 1))).get(2)
    signal_dbm = _signed(common, 18) if common else None
    return Unwrapped(None if signal_dbm == -128 else signal_dbm, link_type, data[size:])


def _ieee802154_tap(data: bytes) -> Unwrapped:
    (size,) = struct.unpack_from("<H", data, 2)
    strength = dict(_fields(data[4:size], aligned=True)).get(1)
    return Unwrapped(
        struct.unpack("<f", strength)[0] if strength else None, IEEE802154, data[size:]
    )


def _bluetooth_le(data: bytes) -> Unwrapped:
    return Unwrapped(_signed(data, 1) if data[8] & 2 else None, BLUETOOTH_LE, data[10:])


def _nordic(data: bytes) -> Unwrapped:
    """Nordic's sniffer leaves out the sign. Only packets 2 and 6 are frames."""
    is_frame = data[3] in (1, 2, 3) and data[6] in (2, 6)
    return Unwrapped(-data[10] if is_frame else None, BLUETOOTH_LE, data[17:])


def _hci(data: bytes) -> Unwrapped:
    """A host hears of a level in a report of an advertisement, or when it asks for one."""
    level_at = address_at = 0
    if data[:2] == b"\4\x3e" and data[3] == 0x02:
        level_at, address_at = 14 + data[13], 7
    elif data[:2] == b"\4\x3e" and data[3] == 0x0D:
        level_at, address_at = 18, 8
    elif data[:2] == b"\4\x0e" and data[4:7] == b"\5\x14\0":
        level_at = 9
    address = data[address_at : address_at + 6] if address_at else b""
    return Unwrapped(_signed(data, level_at) if level_at else None, HCI, address)


def _signed(data: bytes, offset: int) -> int:
    return int(struct.unpack_from("b", data, offset)[0])


def _fields(data: bytes, aligned: bool) -> Iterator[tuple[int, bytes]]:
    """Each has a type and a length of two bytes."""
    offset = 0
    while offset + 4 <= len(data):
        kind, length = struct.unpack_from("<HH", data, offset)
        yield kind, data[offset + 4 : offset + 4 + length]
        offset += 4 + length + (-length % 4 if aligned else 0)


# By link type.
RADIO_HEADERS: dict[int, tuple[str, Callable[[bytes], Unwrapped]]] = {
    127: ("radiotap", _radiotap),
    192: ("PPI", _ppi),
    283: ("802.15.4 TAP", _ieee802154_tap),
    256: ("Bluetooth LE", _bluetooth_le),
    272: ("nRF Sniffer", _nordic),
    HCI: ("HCI", _hci),
    HCI_WITH_DIRECTION: ("HCI", lambda data: _hci(data[4:])),
}
