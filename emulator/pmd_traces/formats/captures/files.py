"""The packets of pcap, pcapng and btsnoop files.

dpkt's readers drop the original length and know one interface, so this walks the records with
its header classes.
"""

import io
import struct
from collections.abc import Iterator
from typing import NamedTuple

import dpkt
from dpkt import pcap, pcapng

from pmd.errors import InputError
from pmd_traces.formats.captures import hci
from pmd_traces.table import Findings

MAX_RECORD_BYTES = 16 << 20
_BTSNOOP_UART, _BTSNOOP_MONITOR, _BTSNOOP_EPOCH_US = 1002, 2001, 0x00DCDDB30F2F8000
_BTSNOOP_TYPES = (b"\2", b"\2", b"\1", b"\4")
_INTERFACE_BLOCKS = {"<": pcapng.InterfaceDescriptionBlockLE, ">": pcapng.InterfaceDescriptionBlock}
DAMAGE = (dpkt.Error, struct.error, LookupError, ValueError, AttributeError, RecursionError)


class Packet(NamedTuple):
    time_s: float
    length_bytes: int
    link_type: int
    interface: int
    data: bytes


def read_packets(form: str, file: io.BufferedReader, findings: Findings) -> Iterator[Packet]:
    """Up to the last whole packet."""
    readers = {"pcap": _pcap(file), "pcapng": _pcapng(file, findings), "btsnoop": _btsnoop(file)}
    count = 0
    try:
        for packet in readers[form]:
            count += 1
            yield packet
    except EOFError:
        findings.skip("cut off by the end of the file")
        findings.notes.append(f"the capture is cut off after {count:,} whole packets")
    except DAMAGE:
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
    interfaces: list[tuple[int, int, int]] = []
    while file.peek(1):
        start = _take(file, 12)
        if start[:4] == b"\n\r\r\n":
            order, interfaces = "<" if start[8] == 0x4D else ">", []
        kind, size_bytes = struct.unpack(order + "II", start[:8])
        block = start + _take(file, size_bytes - 12)
        if block[-4:] != start[4:8]:
            raise ValueError
        if kind == pcapng.PCAPNG_BT_IDB:
            parsed = _INTERFACE_BLOCKS[order](block)
            options = {option.code: option.data for option in parsed.opts}
            resolution = options.get(pcapng.PCAPNG_OPT_IF_TSRESOL, b"\6")[0]
            ticks_per_s = (2 if resolution & 128 else 10) ** (resolution & 127)
            offset = options.get(pcapng.PCAPNG_OPT_IF_TSOFFSET, bytes(8))
            interfaces.append((parsed.linktype, ticks_per_s, *struct.unpack(order + "q", offset)))
        elif kind in (pcapng.PCAPNG_BT_EPB, pcapng.PCAPNG_BT_PB):
            # Not by dpkt, which stops at comments that are not UTF-8.
            layout = order + ("8x5I" if kind == pcapng.PCAPNG_BT_EPB else "8xH2x4I")
            interface, high, low, kept_bytes, length_bytes = struct.unpack_from(layout, block)
            link_type, ticks_per_s, offset_s = interfaces[interface]
            time_s = offset_s + (high << 32 | low) / ticks_per_s
            yield Packet(time_s, length_bytes, link_type, interface, block[28 : 28 + kept_bytes])
        elif kind == pcapng.PCAPNG_BT_SPB:
            findings.skip("no time")
    if len(interfaces) > 1:
        findings.notes.append(f"{len(interfaces)} interfaces; keep one with --select interface=0")


def _btsnoop(file: io.BufferedReader) -> Iterator[Packet]:
    """Android's Bluetooth log. Its clock counts microseconds from the year 0."""
    (datalink,) = struct.unpack(">12xI", _take(file, 16))
    link_type = hci.MONITOR if datalink == _BTSNOOP_MONITOR else hci.WITH_DIRECTION
    while file.peek(1):
        length_bytes, kept_bytes, flags, time_us = struct.unpack(">III4xq", _take(file, 24))
        # Without a first byte for the type, the flags tell data from commands and events.
        kind = b"" if datalink >= _BTSNOOP_UART else _BTSNOOP_TYPES[flags & 3]
        data = flags.to_bytes(4) + kind + _take(file, kept_bytes)
        yield Packet((time_us - _BTSNOOP_EPOCH_US) / 1e6, length_bytes, link_type, 0, data)
