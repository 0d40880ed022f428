"""A packet as a row: its level, and who sent it to whom."""

import contextlib
import ipaddress
import struct

import dpkt

from pmd_traces.formats.captures import hci
from pmd_traces.formats.captures.files import DAMAGE, Packet
from pmd_traces.formats.captures.radio_headers import BLUETOOTH_LE, IEEE802154, RADIO_HEADERS, WIFI
from pmd_traces.table import Row

# By link type, the bytes before an IP header: loopback, raw IP and Linux's cooked captures.
_IP_OFFSETS = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0, 113: 16, 276: 20}
_ADVERTISING = b"\xd6\xbe\x89\x8e"


def packet_rows(packet: Packet, addressed: bool) -> list[Row]:
    """Captures are often cut short on purpose, so this takes what each packet still holds."""
    time_s, length_bytes, link_type, interface, data = packet
    row = [repr(time_s), str(length_bytes), *[""] * 8, str(interface), ""]
    reports: list[Row] = []
    with contextlib.suppress(*DAMAGE):
        if link_type in RADIO_HEADERS:
            signal_dbm, link_type, data = RADIO_HEADERS[link_type][1](data)
            row[2] = "" if signal_dbm is None else f"{signal_dbm:g}"
        if link_type in hci.LINK_TYPES:
            row[-1], event = hci.unwrap(link_type, data)
            for level_dbm, sender in hci.levels(event):
                reports += [[*row[:2], str(level_dbm), sender, "", sender, *row[6:]]]
        elif addressed:
            sender, receiver, ip_packet = _link_addresses(link_type, data)
            row[3:7] = [sender, receiver] * 2
            _add_ip_addresses(row, ip_packet)
    return reports or [row]


def _link_addresses(link_type: int, data: bytes) -> tuple[str, str, bytes]:
    """The sender, the receiver, and the IP packet if there is one."""
    if link_type == dpkt.pcap.DLT_EN10MB:
        offset = 12
        while data[offset : offset + 2] in (b"\x81\0", b"\x88\xa8"):
            offset += 4
        is_ip = data[offset : offset + 2] in (b"\x08\0", b"\x86\xdd")
        return data[6:12].hex(":"), data[:6].hex(":"), data[offset + 2 :] if is_ip else b""
    if link_type == WIFI:
        # An ACK or a CTS names no transmitter.
        sender = b"" if data[0] in (0xC4, 0xD4) else data[10:16]
        llc = data.find(b"\xaa\xaa\3\0\0\0", 24, 44)
        return sender.hex(":"), data[4:10].hex(":"), data[llc + 8 :] if llc >= 0 else b""
    if link_type in (IEEE802154, 230):
        return _ieee802154_addresses(data)
    if link_type == BLUETOOTH_LE:
        # A connection has only its access address, and an extended advertisement may have none.
        if data[:4] != _ADVERTISING:
            return f"0x{data[3::-1].hex()}", "", b""
        if data[4] & 15 < 7:
            return data[11:5:-1].hex(":"), "", b""
        return data[13:7:-1].hex(":") if data[6] & 63 and data[7] & 1 else "", "", b""
    return "", "", data[_IP_OFFSETS[link_type] :]


def _ieee802154_addresses(data: bytes) -> tuple[str, str, bytes]:
    (control,) = struct.unpack_from("<H", data)
    to_bytes, from_bytes = ((0, 0, 2, 8)[control >> shift & 3] for shift in (10, 14))
    one_network, since_2015 = bool(control & 0x40), control >> 12 & 3 == 2
    to_network, from_network = to_bytes > 0, from_bytes > 0 and not one_network
    if since_2015 and to_bytes == from_bytes == 8:
        to_network, from_network = not one_network, False
    elif since_2015 and not from_bytes:
        to_network = (to_bytes > 0) != one_network
    to_at = 3 - (since_2015 and bool(control & 0x100)) + 2 * to_network
    from_at = to_at + to_bytes + 2 * from_network
    ends = data[from_at : from_at + from_bytes][::-1], data[to_at : to_at + to_bytes][::-1]
    sender, receiver = (f"0x{end.hex()}" if len(end) == 2 else end.hex(":") for end in ends)
    return sender, receiver, b""


def _add_ip_addresses(row: Row, data: bytes) -> None:
    header = {4: dpkt.ip.IP, 6: dpkt.ip6.IP6}[data[0] >> 4]()
    dpkt.Packet.unpack(header, data)
    row[3:5] = [str(ipaddress.ip_address(address)) for address in (header.src, header.dst)]
    version_4 = header.v == 4
    protocol = header.p if version_4 else header.nxt
    row[7] = {1: "icmp", 6: "tcp", 17: "udp"}.get(protocol, str(protocol))
    if protocol in (6, 17) and not (version_4 and header.offset):
        ports = struct.unpack_from(">HH", data, 4 * header.hl if version_4 else 40)
        row[8:10] = map(str, ports)
