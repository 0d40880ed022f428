"""What iperf and tcpdump print, as records."""

import re
from collections.abc import Iterator

from pmd.errors import InputError
from pmd_emulator.traces.table import Findings, Record

_IPERF = re.compile(
    r"\[\s*(?P<id>\w+)\](?:\[[\w-]+\])?\s+(?P<start>[\d.]+)\s*-\s*(?P<end>[\d.]+)\s+sec"
    r"\s+[\d.]+ \w?Bytes\s+(?P<rate>[\d.]+) (?P<prefix>[KMG]?)(?P<unit>bits|Bytes)/sec"
)
_IPERF_CSV = re.compile(
    r"\d{14}(?:\.\d+)?,(?:[^,]*,){4}(?P<id>-?\d+),(?P<start>[\d.]+)-(?P<end>[\d.]+),\d+,"
    r"(?P<rate>\d+)(?P<prefix>)(?P<unit>)"
)
_TCPDUMP = re.compile(
    r"\s*(?P<time>(?:\d{4}-\d\d-\d\d )?[\d:]+\.\d+) (?=IP6? |\S+ +(?:In|Out) |\S+ > \S+, ether)"
    r".*?(?:\blength|: tcp) (?P<length>\d+)"
)
_ENDS = re.compile(r"(?:IP6?|\)|\d:) (\S+?)(?:\.(\d+))? > (\S+?)(?:\.(\d+))?: ")


def is_iperf(line: str) -> bool:
    return bool(_IPERF.match(line) or _IPERF_CSV.match(line))


def is_tcpdump(line: str) -> bool:
    return bool(_TCPDUMP.match(line))


def iperf_records(lines: Iterator[str], findings: Findings) -> Iterator[Record]:
    """The rate of all streams together, since it has more digits than the size."""
    ends_s: dict[str, float] = {}
    rates_bit_s: dict[float, float] = {}
    for line in lines:
        if not (found := _IPERF.match(line) or _IPERF_CSV.match(line)):
            findings.skip("title or comment" if line.strip() else "blank")
            continue
        try:
            start_s, end_s, rate = (float(found[name]) for name in ("start", "end", "rate"))
        except ValueError:
            findings.skip("unreadable: the value is no number")
            continue
        if "[RX-" in line or "(omitted)" in line:
            findings.skip("omitted, or the other direction")
            continue
        if found["id"] in ("SUM", "-1") or start_s < ends_s.get(found["id"], 0):
            findings.skip("a total, or a later run")
            continue
        ends_s[found["id"]] = end_s
        power = ("", "K", "M", "G").index(found["prefix"])
        rate *= 8 * 1024**power if found["unit"] == "Bytes" else 1000**power
        rates_bit_s[start_s] = rates_bit_s.get(start_s, 0) + rate
    if len(rates_bit_s) < 2:
        raise InputError("it has only iperf's totals; record it with -i 0.1")
    return ({"time [s]": repr(t), "rate [bit/s]": repr(r)} for t, r in rates_bit_s.items())


def tcpdump_records(lines: Iterator[str], findings: Findings) -> Iterator[Record]:
    findings.notes.append("tcpdump's length leaves out the headers, unless it ran with -e or -v")
    for line in lines:
        if not (found := _TCPDUMP.match(line)):
            findings.skip("no packet length")
            continue
        record = {"time [s]": found["time"], "length [bytes]": found["length"]}
        if ends := _ENDS.search(line):
            for name, host, port in (
                ("source", *ends.group(1, 2)),
                ("destination", *ends.group(3, 4)),
            ):
                # An IPv4 address without a port ends in digits too.
                if port and re.fullmatch(r"\d+\.\d+\.\d+", host):
                    host, port = f"{host}.{port}", ""
                record |= {name: host, f"{name}_port": port or ""}
        yield record
