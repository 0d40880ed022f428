"""iperf and iperf3: the rate of each interval, from text, CSV or JSON."""

import re
from collections import Counter
from collections.abc import Iterator

from pmd.errors import InputError
from pmd_traces.cells.numbers import number
from pmd_traces.formats.json_records import documents, flat
from pmd_traces.table import Findings, Table
from pmd_traces.text import Text

_SECONDS = r"(?P<start>\d+(?:\.\d+)?)\s*-\s*(?P<end>\d+(?:\.\d+)?)"
_LINE = re.compile(
    rf"\[\s*(?P<id>[\w*-]+)\](?:\[[\w-]+\])?\s+{_SECONDS}\s+sec"
    r"\s+[\d.]+ \w?Bytes\s+(?P<rate>\d+(?:\.\d+)?) (?P<prefix>[KMGT]?)(?P<unit>bits|Bytes)/sec"
)
_CSV = re.compile(
    rf"(?:[-+]\d{{4}}:)?\d{{14}}(?:\.\d+)?,(?:[^,]*,){{4}}(?P<id>-?\d+),{_SECONDS},\d+,"
    r"(?P<rate>\d+)(?P<prefix>)(?P<unit>)"
)
_JSON = re.compile(r'\s*\{\s*("start":\s*\{|"event":\s*"start")')
_NEW_TEST = re.compile("Server listening|Connecting to host|Client connecting|Server output")
_LEFT_OUT = "omitted, or the other direction"
# The test's number, the stream, the start and the end in s, and the rate in bit/s.
_Interval = tuple[int, str, float, float, float]


def read(text: Text) -> Table | None:
    start, findings = "".join(text.start), text.findings
    if _JSON.match(start) and re.search('"(intervals|connected)"', start):
        form, intervals = "JSON", list(_json_intervals(text))
        findings.notes.append("the records are iperf3's intervals, all streams together")
    elif any(_LINE.search(line) or _CSV.match(line) for line in text.start):
        form, intervals = "iperf", list(_text_intervals(text.lines(), findings))
    else:
        return None
    # The sum is printed beside the streams, or in their place.
    itemised = {test for test, stream, *_ in intervals if stream != "SUM"}
    tests: dict[int, dict[float, tuple[float, float]]] = {}
    for test, stream, start_s, end_s, rate_bit_s in intervals:
        if stream == "SUM" and test in itemised:
            findings.skip("a total")
            continue
        if start_s in (by_start := tests.setdefault(test, {})):
            findings.skip("added to another stream's")
            rate_bit_s += by_start[start_s][0]
        by_start[start_s] = rate_bit_s, end_s
    if max(map(len, tests.values()), default=0) < 2:
        raise InputError("it has only iperf's totals; record it with -i 0.1")
    rows = [
        [repr(start_s), repr(rate_bit_s), repr(end_s), str(test)]
        for test, by_start in enumerate(tests.values(), start=1)
        for start_s, (rate_bit_s, end_s) in by_start.items()
    ]
    table = Table.of_rows(form, ["time [s]", "rate [bit/s]", "end [s]", "test"], iter(rows))
    if len(tests) > 1:
        table.select = "test=1"
        if not text.settings.select:
            findings.notes.append(f"it has {len(tests)} tests; the first is read (--select test=2)")
    return table


def _text_intervals(lines: Iterator[str], findings: Findings) -> Iterator[_Interval]:
    test, ended = 0, False
    ends_s: dict[str, float] = {}
    for line in lines:
        if not (found := _LINE.search(line) or _CSV.match(line)):
            findings.pass_over(line)
            if _NEW_TEST.search(line):
                test, ended, ends_s = test + 1, False, {}
            continue
        if "[RX-" in line or "(omitted)" in line or found["id"].startswith(("*", "FD")):
            findings.skip(_LEFT_OUT)
            continue
        start_s, end_s, rate = (float(found[name]) for name in ("start", "end", "rate"))
        stream = "SUM" if found["id"].startswith(("SUM", "-1")) else found["id"]
        again = start_s < ends_s.get(stream, 0)
        # A total covers the stream's intervals once more; a new test starts with a short one.
        if re.search(r"(sender|receiver)\s*$", line) or (again and end_s > 0.7 * ends_s[stream]):
            findings.skip("a total")
            ended = True
            continue
        if again or (ended and not start_s):
            test, ended, ends_s = test + 1, False, {}
        if end_s <= start_s:
            findings.skip("an interval of no length")
            continue
        ends_s[stream] = end_s
        power = ("", "K", "M", "G", "T").index(found["prefix"])
        # The rate has more digits than the size.
        rate *= 8 * 1024**power if found["unit"] == "Bytes" else 1000**power
        yield test, stream, start_s, end_s, rate


def _json_intervals(text: Text) -> Iterator[_Interval]:
    """A server writes a document for each test, and `--json-stream` one for each event."""
    test = 0
    for document in documents(text):
        if not isinstance(document, dict):
            continue
        test += "start" in document or document.get("event") == "start"
        listed = document.get("intervals")
        if document.get("event") == "interval":
            listed = [document.get("data")]
        for interval in listed if isinstance(listed, list) else ():
            fields = flat(interval, Counter())
            omitted = fields.get("sum.omitted") == "True"
            text.findings.skip(_LEFT_OUT, omitted + ("sum_bidir_reverse.start" in fields))
            if not omitted:
                keys = ("sum.start", "sum.end", "sum.bits_per_second")
                start_s, end_s, rate_bit_s = (number(fields.get(key, "")) for key in keys)
                yield test, "SUM", start_s, end_s, rate_bit_s
