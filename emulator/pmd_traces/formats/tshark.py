"""tshark's one-line summaries, and its statistics by interval. Its exports are plain tables."""

import re

from pmd_traces.table import Table
from pmd_traces.text import Text

_SUMMARY = re.compile(
    r"\s*(\d+) +((?:\d{4}[-/][\d-]+ )?[\d:.,]+Z?) +((?:\S++ ++){0,4}?)()(?:\u2192|->)"
    r" (.{0,80}?) ++(\S+(?: LL| LE LL)?) (\d+)\b"
)
# The arrow's column stays, so that a column's number counts the words of a line.
_SUMMARY_NAMES = ("no.", "time [s]", "source", "arrow", "destination", "protocol", "length")
_INTERVAL = re.compile(r"\| *([\d.]+) <> +([\d.]+|Dur) *\| *\d+ *\| *(\d+) *\|")


def read(text: Text) -> Table | None:
    if 2 * sum(bool(_SUMMARY.match(line)) for line in text.start) > len(text.start):
        rows = (list(map(str.strip, found.groups())) for found in text.matches(_SUMMARY))
        return Table.of_rows("tshark summary", list(_SUMMARY_NAMES), rows)
    start = "".join(text.start[:20])
    if "IO Statistics" in start and (duration := re.search(r"Duration: *([\d.]+)", start)):
        rows = ([f[1], f[2].replace("Dur", duration[1]), f[3]] for f in text.matches(_INTERVAL))
        return Table.of_rows("tshark statistics", ["time [s]", "end [s]", "bytes"], rows)
    return None
