"""What tcpdump prints: a packet on each line that starts at the margin."""

import re
from collections.abc import Iterator

from pmd_traces.table import Record, Table, records_table
from pmd_traces.text import Text

_TIME = r" *(?:\d+  )?(?P<time>(?:\d{4}-\d\d-\d\d )?[\d:]+\.\d+) "
_TIMED = re.compile(_TIME)
_PACKET = re.compile(
    rf"(?:{_TIME})?(?:(?:\S+ +)? ?(?:In|Out) +)?"
    r"(?:IP6? (?:\S+ > \S+:|\((?:tos|flowlabel|class|hlim))|ARP, |.{0,60}\bethertype \S+ \(0x"
    r"|.{0,80}\b\d{4} MHz .{0,40}-\d+dBm? signal)"
)
# A DNS message has its length in brackets, at the end.
_LENGTH = re.compile(r"(?:\blength:?|: tcp) (\d+)|\((\d+)\)$")
_SIGNAL = re.compile(r"(-\d+)dBm? signal")
_ENDS = re.compile(r"(?:IP6?|\)|\d:) (\S+?)(?:\.(\d+))? > (\S+?)(?:\.(\d+))?: ")
_TRANSMITTER = re.compile(r"\b[ST]A:(\S{17})")


def read(text: Text) -> Table | None:
    packets = sum(bool(_PACKET.match(line)) for line in text.start)
    # Between them may be dumps of the payload, but few other lines with a time.
    if not packets or 4 * packets <= sum(bool(_TIMED.match(line)) for line in text.start):
        return None
    if text.settings.kind == "traffic":
        text.findings.notes.append(
            "tcpdump's length leaves out the headers, unless it ran with -e or -v"
        )
    return records_table("tcpdump", map(_record, _packets(text)))


def _packets(text: Text) -> Iterator[str]:
    """With -v, the addresses come on a second line."""
    packet = ""
    for line in text.lines():
        if _TIMED.match(line) or _PACKET.match(line):
            if packet:
                yield packet
            packet = line.rstrip()
        elif packet.endswith(")") and line.startswith("    ") and " > " in line:
            packet += " " + line.strip()
        else:
            text.findings.pass_over(line, "not a packet's first line")
    yield packet


def _record(line: str) -> Record:
    record = {"time [s]": found["time"]} if (found := _TIMED.match(line)) else {}
    if found := _LENGTH.search(line):
        record["length [bytes]"] = found[1] or found[2]
    if found := _SIGNAL.search(line):
        record["signal [dBm]"] = found[1]
    if ends := _ENDS.search(line):
        for name, host, port in (("source", *ends.group(1, 2)), ("destination", *ends.group(3, 4))):
            # An IPv4 address without a port ends in digits too.
            if port and re.fullmatch(r"\d+\.\d+\.\d+", host):
                host, port = f"{host}.{port}", ""
            record |= {name: host, f"{name}_port": port or ""}
    elif found := _TRANSMITTER.search(line):
        record["source"] = found[1]
    return record
