"""tshark's one-line summaries, and its statistics by interval. Its exports are plain tables."""

import re

from pmd_traces.settings import TraceSettings
from pmd_traces.table import Findings, Table, matches, records_table
from pmd_traces.text import Text

_SUMMARY = re.compile(
    r"\s*(\d+) +((?:\d{4}[-/][\d-]+ )?[\d:.,]+Z?) +((?:\S++ ++){0,4}?)(?:\u2192|->)"
    r" (.{0,80}?) ++(\S+(?: LL| LE LL)?) (\d+)\b"
)
_SUMMARY_NAMES = ("no.", "time [s]", "source", "destination", "protocol", "length")
_INTERVAL = re.compile(r"\| *([\d.]+) <> +([\d.]+|Dur) *\| *\d+ *\| *(\d+) *\|")


def read(text: Text, settings: TraceSettings, findings: Findings) -> Table | None:
    if 2 * sum(bool(_SUMMARY.match(line)) for line in text.start) > len(text.start):
        found = matches(_SUMMARY, text.lines(), findings)
        packets = (
            dict(zip(_SUMMARY_NAMES, map(str.strip, f.groups()), strict=True)) for f in found
        )
        # The arrow's column stays, so that a column's number counts the words of a line.
        header = dict.fromkeys((*_SUMMARY_NAMES[:3], "arrow"), "")
        return records_table("tshark summary", (header | packet for packet in packets))
    start = "".join(text.start[:20])
    if "IO Statistics" in start and (duration := re.search(r"Duration: *([\d.]+)", start)):
        records = (
            {"time [s]": f[1], "end [s]": f[2].replace("Dur", duration[1]), "bytes": f[3]}
            for f in matches(_INTERVAL, text.lines(), findings)
        )
        return records_table("tshark statistics", records)
    return None
