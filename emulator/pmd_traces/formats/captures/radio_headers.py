"""The headers that sniffers put before a frame, with the level at which they heard it."""

import struct
from collections.abc import Callable, Iterator

WIFI, IEEE802154, BLUETOOTH_LE = 105, 195, 251
# The signal in dBm, the frame's link type, and the frame.
Unwrapped = tuple[float | None, int, bytes]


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
    signal_dbm = signed(data[:size], offset) if present & 1 << 5 else None
    return signal_dbm, WIFI, data[size:]


def _ppi(data: bytes) -> Unwrapped:
    flags, size, link_type = struct.unpack_from("<xBHI", data)
    common = dict(_fields(data[8:size], aligned=bool(flags & 1))).get(2)
    signal_dbm = signed(common, 18) if common else None
    return None if signal_dbm == -128 else signal_dbm, link_type, data[size:]


def _ieee802154_tap(data: bytes) -> Unwrapped:
    (size,) = struct.unpack_from("<H", data, 2)
    strength = dict(_fields(data[4:size], aligned=True)).get(1)
    return struct.unpack("<f", strength)[0] if strength else None, IEEE802154, data[size:]


def _bluetooth_le(data: bytes) -> Unwrapped:
    return _uncoded(signed(data, 1) if data[8] & 2 else None, data[9] >> 6, data[10:])


def _nordic(data: bytes) -> Unwrapped:
    """Nordic's sniffer leaves out the sign. Only packets 2 and 6 are frames."""
    is_frame = data[3] in (1, 2, 3) and data[6] in (2, 6)
    return _uncoded(-data[10] if is_frame else None, data[8] >> 4 & 7, data[17:])


def _uncoded(signal_dbm: int | None, phy: int, frame: bytes) -> Unwrapped:
    """LE Coded, which is PHY 2, has one more byte after the access address."""
    return signal_dbm, BLUETOOTH_LE, frame[:4] + frame[4 + (phy == 2) :]


def signed(data: bytes, offset: int) -> int:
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
}
