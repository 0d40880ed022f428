"""A capture as a table with one row a packet."""

import io
import itertools

from pmd.errors import InputError
from pmd_traces.settings import TraceSettings
from pmd_traces.table import HEAD_ROWS, Findings, Table

NAMES = ["time [s]", "length [bytes]", "signal [dBm]", "source", "destination", "source_mac"]
NAMES += ["destination_mac", "protocol", "source_port", "destination_port", "interface"]
_PCAP = (b"\xa1\xb2\xc3\xd4", b"\xa1\xb2\x3c\x4d", b"\xa1\xb2\xcd\x34")
_FORMS = {b"\n\r\r\n": "pcapng", b"btsnoop\0": "btsnoop"}
_FORMS |= {magic[::order]: "pcap" for magic in _PCAP for order in (1, -1)}


def read(file: io.BufferedReader, settings: TraceSettings, findings: Findings) -> Table | None:
    form = next((form for magic, form in _FORMS.items() if file.peek(8).startswith(magic)), None)
    if not form:
        return None
    # Only these need dpkt.
    from pmd_traces.formats.captures.files import read_packets
    from pmd_traces.formats.captures.link_layers import packet_row
    from pmd_traces.formats.captures.radio_headers import RADIO_HEADERS

    packets = read_packets(form, file, findings)
    first = list(itertools.islice(packets, HEAD_ROWS))
    if not first:
        raise InputError("the capture has no whole packet with a time; record it again")
    link_types = sorted({packet.link_type for packet in first})
    headers = [RADIO_HEADERS[kind][0] for kind in link_types if kind in RADIO_HEADERS]
    if headers and settings.kind == "traffic":
        findings.notes.append(f"lengths include the {headers[0]} header, as Wireshark's do")
    if not headers and settings.kind == "channel" and len(first) < HEAD_ROWS:
        raise InputError(
            f"pmd reads no signal level from link type {link_types[0]}; capture Wi-Fi in monitor "
            "mode, or if Wireshark shows a level, export that field and the time as CSV"
        )
    head = [packet_row(packet, True) for packet in first]
    # Decoding addresses is slow, so past the head it is done only to tell senders apart.
    addressed = bool(settings.select or getattr(settings, "device", None))
    rows = (packet_row(packet, addressed) for packet in packets)
    later = iter(lambda: list(itertools.islice(rows, HEAD_ROWS)), [])
    return Table(form, list(NAMES), head, itertools.chain([head], later), len(NAMES))
