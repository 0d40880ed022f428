"""Nothing but key=value pairs, as ffprobe prints them: in sections, one a line, or in a row."""

import re
from collections.abc import Iterator

from pmd_traces.table import Record, Table, records_table
from pmd_traces.text import COMMENTS, Text

_PAIR = re.compile(r'([A-Za-z_][\w.]*)=("[^"]*"|[^\s|,;]*)')
_ROW_OF_PAIRS = re.compile(r"(\w+[|,])?[\w.]+=\S*[\s|,;]+[\w.]+=")
_SECTIONS = ("[FRAME]", "[PACKET]")
# In ffprobe's flat and ini forms, a record's number is in each key, or on a line of its own.
_NUMBERED = re.compile(r"^\[?(?:packets\.packet|frames\.frame)\.\d+(?:\.|.*\]$)")


def read(text: Text) -> Table | None:
    if any(line in _SECTIONS for line in text.start):
        return records_table("ffprobe sections", _sections(text.lines()))
    start = text.start
    one_a_line = len(start) > 3 and all(re.fullmatch(r"[\w.:]+=[^=]*", line) for line in start)
    if one_a_line or any(map(_NUMBERED.match, start[:1])):
        return records_table("key=value, one a line", _runs(text.lines()))
    if "<ffprobe>" in start or 2 * sum(bool(_ROW_OF_PAIRS.match(s)) for s in start) > len(start):
        return records_table("key=value lines", _rows_of_pairs(text))
    return None


def _rows_of_pairs(text: Text) -> Iterator[Record]:
    for line in text.lines():
        if "=" in line and not line.startswith((*COMMENTS, "<?xml")):
            yield {key: cell.strip('"') for key, cell in _PAIR.findall(line)}
        else:
            text.findings.pass_over(line)


def _runs(lines: Iterator[str]) -> Iterator[Record]:
    """A record ends where its first key comes again."""
    record: Record = {}
    for key, equals, cell in (_NUMBERED.sub("", line.strip()).partition("=") for line in lines):
        if key == next(iter(record), None):
            yield record
            record = {}
        if equals:
            record.setdefault(key, cell.strip('"'))
    yield record


def _sections(lines: Iterator[str]) -> Iterator[Record]:
    record: Record = {}
    for line in map(str.strip, lines):
        if line in _SECTIONS:
            record = {}
        elif line in ("[/FRAME]", "[/PACKET]"):
            yield dict(record)
        elif "=" in line:
            record.setdefault(*line.split("=", 1))
