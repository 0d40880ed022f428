"""pcap and pcapng, as a table with one row a packet.

dpkt's readers drop the original length and know one interface, so this walks the records with
its header classes.
"""

import contextlib
import io
import ipaddress
import itertools
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import dpkt
from dpkt import pcap, pcapng

from pmd.errors import InputError
from pmd_emulator.traces.table import HEAD_ROWS, Findings, Row, Table

NAMES = ["time [s]", "length [bytes]", "signal [dBm]", "source", "destination", "source_mac"]
NAMES += ["destination_mac", "protocol", "source_port", "destination_port", "interface"]
MAX_RECORD_BYTES = 16 << 20
_RADIOTAP, _WIFI = 127, 105
# By link type, the bytes before an IP header: loopback, raw IP and Linux's cooked captures.
_IP_OFFSETS = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0, 113: 16, 276: 20}
_DAMAGE = (dpkt.Error, struct.error, LookupError, ValueError, AttributeError, RecursionError)


class Packet(NamedTuple):
    time_s: float
    length_bytes: int
    link_type: int
    interface: int
    data: bytes


class _Interface(NamedTuple):
    link_type: int
    ticks_per_s: int
    offset_s: int


def read_capture(file: io.BufferedReader, addressed: bool, findings: Findings) -> Table:
    """Decoding addresses is slow, so past the head it is done only if `addressed`."""
    form = "pcapng" if file.peek(4)[:4] == b"\n\r\r\n" else "pcap"
    packets = _until_damage(_pcapng(file, findings) if form == "pcapng" else _pcap(file), findings)
    first = list(itertools.islice(packets, HEAD_ROWS))
    if any(packet.link_type == _RADIOTAP for packet in first):
        findings.notes.append("lengths include the radiotap header, as Wireshark's do")
    head = [_row(packet, True) for packet in first]
    if not head:
        raise InputError("the capture has no whole packet with a time; record it again")
    later = iter(lambda: [_row(p, addressed) for p in itertools.islice(packets, HEAD_ROWS)], [])
    return Table(form, list(NAMES), head, itertools.chain([head], later), len(NAMES))


def _until_damage(packets: Iterator[Packet], findings: Findings) -> Iterator[Packet]:
    count = 0
    try:
        for packet in packets:
            count += 1
            yield packet
    except EOFError:
        findings.skip("cut off by the end of the file")
        findings.notes.append(f"the capture is cut off after {count:,} whole packets")
    except _DAMAGE:
        raise InputError(
            f"the capture is damaged after {count:,} packets; "
            f"keep those with: editcap -r FILE NEW 1-{count}"
        ) from None


def _take(file: io.BufferedReader, size_bytes: int) -> bytes:
    if not 0 <= size_bytes <= MAX_RECORD_BYTES:
        raise ValueError
    if len(data := file.read(size_bytes)) < size_bytes:
        raise EOFError
    return data


def _pcap(file: io.BufferedReader) -> Iterator[Packet]:
    start = _take(file, pcap.FileHdr.__hdr_len__)
    record_type = pcap.MAGIC_TO_PKT_HDR[pcap.FileHdr(start).magic]
    header = (pcap.FileHdr if start[0] == 0xA1 else pcap.LEFileHdr)(start)
    tick_s = 1e-9 if header.magic == pcap.TCPDUMP_MAGIC_NANO else 1e-6
    while file.peek(1):
        record = record_type(_take(file, record_type.__hdr_len__))
        time_s = record.tv_sec + record.tv_usec * tick_s
        yield Packet(time_s, record.len, header.linktype & 0xFFFF, 0, _take(file, record.caplen))


def _pcapng(file: io.BufferedReader, findings: Findings) -> Iterator[Packet]:
    order = "<"
    interfaces: list[_Interface] = []
    while file.peek(1):
        start = _take(file, 12)
        if start[:4] == b"\n\r\r\n":
            order, interfaces = "<" if start[8] == 0x4D else ">", []
        kind, size_bytes = struct.unpack(order + "II", start[:8])
        block = start + _take(file, size_bytes - 12)
        if block[-4:] != start[4:8]:
            raise ValueError
        suffix = "LE" if order == "<" else ""
        if kind == pcapng.PCAPNG_BT_IDB:
            parsed = getattr(pcapng, "InterfaceDescriptionBlock" + suffix)(block)
            interfaces.append(_interface(parsed, order))
        elif kind in (pcapng.PCAPNG_BT_EPB, pcapng.PCAPNG_BT_PB):
            name = "EnhancedPacketBlock" if kind == pcapng.PCAPNG_BT_EPB else "PacketBlock"
            record = getattr(pcapng, name + suffix)()
            record.unpack_hdr(block)  # Its options may hold comments that are not UTF-8.
            link_type, ticks_per_s, offset_s = interfaces[record.iface_id]
            time_s = offset_s + (record.ts_high << 32 | record.ts_low) / ticks_per_s
            data = block[28 : 28 + record.caplen]
            yield Packet(time_s, record.pkt_len, link_type, record.iface_id, data)
        elif kind == pcapng.PCAPNG_BT_SPB:
            findings.skip("no time")
    if len(interfaces) > 1:
        findings.notes.append(f"{len(interfaces)} interfaces; keep one with --select interface=0")


def _interface(block: Any, order: str) -> _Interface:
    options = {option.code: option.data for option in block.opts}
    resolution = options.get(pcapng.PCAPNG_OPT_IF_TSRESOL, b"\6")[0]
    (offset_s,) = struct.unpack(order + "q", options.get(pcapng.PCAPNG_OPT_IF_TSOFFSET, bytes(8)))
    return _Interface(
        block.linktype, (2 if resolution & 128 else 10) ** (resolution & 127), offset_s
    )


def _row(packet: Packet, addressed: bool) -> Row:
    time_s, length_bytes, link_type, interface, data = packet
    row = [repr(time_s), str(length_bytes), *[""] * 8, str(interface)]
    # Captures are often cut short on purpose; take what each packet still holds.
    if link_type == _RADIOTAP:
        header_bytes = int.from_bytes(data[2:4], "little")
        with contextlib.suppress(*_DAMAGE):
            row[2] = str(_signal_dbm(data[:header_bytes]))
        link_type, data = _WIFI, data[header_bytes:]
    if addressed:
        with contextlib.suppress(*_DAMAGE):
            _address(row, link_type, data)
    return row


def _signal_dbm(header: bytes) -> int:
    """Radiotap's first signal field, which is that of all antennas together."""
    # dpkt 1.9.8 does not align TSFT after a second presence word, as Linux drivers write it.
    (present,) = struct.unpack_from("<I", header, 4)
    if not present & 1 << 5:
        raise LookupError
    offset = 8
    while header[offset - 1] & 128:
        offset += 4
    # TSFT, flags, rate, channel and FHSS come before it.
    for bit, (size, alignment) in enumerate(((8, 8), (1, 1), (1, 1), (4, 2), (2, 2))):
        if present & 1 << bit:
            offset += -offset % alignment + size
    return int(struct.unpack_from("b", header, offset)[0])


def _address(row: Row, link_type: int, data: bytes) -> None:
    if link_type == pcap.DLT_EN10MB:
        row[3:7] = [data[6:12].hex(":"), data[:6].hex(":")] * 2
        offset = 12
        while data[offset : offset + 2] in (b"\x81\0", b"\x88\xa8"):
            offset += 4
        if data[offset : offset + 2] not in (b"\x08\0", b"\x86\xdd"):
            return
        data = data[offset + 2 :]
    elif link_type == _WIFI:
        # An ACK or a CTS names no transmitter.
        sender = b"" if data[0] in (0xC4, 0xD4) else data[10:16]
        row[3:7] = [sender.hex(":"), data[4:10].hex(":")] * 2
        llc = data.find(b"\xaa\xaa\3\0\0\0", 24, 44)
        if llc < 0:
            return
        data = data[llc + 8 :]
    else:
        data = data[_IP_OFFSETS[link_type] :]
    header = {4: dpkt.ip.IP, 6: dpkt.ip6.IP6}[data[0] >> 4]()
    dpkt.Packet.unpack(header, data)
    row[3:5] = [str(ipaddress.ip_address(address)) for address in (header.src, header.dst)]
    version_4 = header.v == 4
    protocol = header.p if version_4 else header.nxt
    row[7] = {1: "icmp", 6: "tcp", 17: "udp"}.get(protocol, str(protocol))
    if protocol in (6, 17) and not (version_4 and header.offset):
        ports = struct.unpack_from(">HH", data, 4 * header.hl if version_4 else 40)
        row[8:10] = map(str, ports)
