"""Nothing but key=value pairs, as ffprobe prints them: in sections, one a line, or in a row."""

import re
from collections.abc import Iterator

from pmd_traces.table import Record, Table, records_table
from pmd_traces.text import COMMENTS, Text

_PAIR = re.compile(r'([A-Za-z_][\w.]*)=("[^"]*"|[^\s|,;]*)')
_ROW_OF_PAIRS = re.compile(r"(\w+[|,])?[\w.]+=\S*[\s|,;]+[\w.]+=")
_HAS_PAIRS = re.compile(rf"(?!{'|'.join(COMMENTS)}|<\?xml).*?=")
_SECTIONS = ("[FRAME]", "[PACKET]")
# In ffprobe's flat and ini forms, a record's number is in each key, or on a line of its own.
_NUMBERED = re.compile(r"^\[?(?:packets\.packet|frames\.frame)\.\d+(?:\.|.*\]$)")


def read(text: Text) -> Table | None:
    if any(line in _SECTIONS for line in text.start):
        return records_table("ffprobe sections", _one_a_line(text, sectioned=True))
    start = text.start
    one_a_line = len(start) > 3 and all(re.fullmatch(r"[\w.:]+=[^=]*", line) for line in start)
    if one_a_line or any(map(_NUMBERED.match, start[:1])):
        return records_table("key=value, one a line", _one_a_line(text, sectioned=False))
    if "<ffprobe>" in start or 2 * sum(bool(_ROW_OF_PAIRS.match(s)) for s in start) > len(start):
        rows = (_PAIR.findall(found.string) for found in text.matches(_HAS_PAIRS))
        return records_table("key=value lines", ({k: v.strip('"') for k, v in r} for r in rows))
    return None


def _one_a_line(text: Text, sectioned: bool) -> Iterator[Record]:
    """A record ends with its section, or without sections where its first key comes again."""
    record: Record = {}
    for key, equals, cell in (_NUMBERED.sub("", s.strip()).partition("=") for s in text.lines()):
        ends = key in ("[/FRAME]", "[/PACKET]") if sectioned else key == next(iter(record), None)
        if ends:
            yield record
        if ends or key in _SECTIONS:
            record = {}
        if equals:
            record.setdefault(key, cell.strip('"'))
    if not sectioned:
        yield record
