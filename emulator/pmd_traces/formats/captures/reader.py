"""A capture as a table with one row a packet."""

import io
from itertools import chain, islice

from pmd.errors import InputError
from pmd_traces.formats.captures import hci
from pmd_traces.formats.captures.radio_headers import RADIO_HEADERS
from pmd_traces.settings import TraceSettings
from pmd_traces.table import HEAD_ROWS, Findings, Table

NAMES = ["time [s]", "length [bytes]", "signal [dBm]", "source", "destination", "source_mac"]
NAMES += ["destination_mac", "protocol", "source_port", "destination_port"]
NAMES += ["interface", "direction"]
_PCAP = (b"\xa1\xb2\xc3\xd4", b"\xa1\xb2\x3c\x4d", b"\xa1\xb2\xcd\x34")
_FORMS = {b"\n\r\r\n": "pcapng", b"btsnoop\0": "btsnoop"}
_FORMS |= {magic[::order]: "pcap" for magic in _PCAP for order in (1, -1)}


def read(file: io.BufferedReader, settings: TraceSettings, findings: Findings) -> Table | None:
    form = next((form for magic, form in _FORMS.items() if file.peek(8).startswith(magic)), None)
    if not form:
        return None
    # Only these need dpkt.
    from pmd_traces.formats.captures.files import read_packets
    from pmd_traces.formats.captures.link_layers import packet_rows

    packets = read_packets(form, file, findings)
    first = list(islice(packets, HEAD_ROWS))
    if not first:
        raise InputError("the capture has no whole packet with a time; record it again")
    link_types = sorted({packet.link_type for packet in first})
    headers = [RADIO_HEADERS[kind][0] for kind in link_types if kind in RADIO_HEADERS]
    headers += ["HCI" for kind in link_types if kind in hci.LINK_TYPES]
    if headers and settings.kind == "traffic":
        findings.notes.append(f"lengths include the {headers[0]} header, as Wireshark's do")
    if not headers and settings.kind == "channel" and len(first) < HEAD_ROWS:
        raise InputError(
            f"pmd reads no signal level from link type {link_types[0]}; capture Wi-Fi in monitor "
            "mode, or if Wireshark shows a level, export that field and the time as CSV"
        )
    # Decoding addresses is slow, so past the head it is done only to tell senders apart.
    device = getattr(settings, "device", None)
    addressed = bool(settings.select or device)
    numbered = enumerate(chain(first, packets))
    by_packet = (packet_rows(packet, n < HEAD_ROWS or addressed) for n, packet in numbered)
    # An event may report several levels, but is one packet.
    rows = (row for rows in by_packet for row in (rows if settings.kind == "channel" else rows[:1]))
    table = Table.of_rows(form, list(NAMES), rows)
    if "HCI" in headers and settings.kind == "traffic" and not settings.select:
        # The host's talk with its own radio is never sent.
        way = "data" if hci.UART in link_types else "sent|received" if device else "sent"
        table.select = f"direction={way}"
        if way == "data":
            findings.warnings.append("it gives no direction, so received data counts as sent")
        findings.notes.append(f"commands and events are left out (--select {table.select})")
    return table
