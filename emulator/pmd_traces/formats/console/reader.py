"""A console log as a table: each label is a column, and lines without one are passed over."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from pmd.model.transmitter import Array
from pmd_traces.cells import dates, names
from pmd_traces.cells.numbers import is_number, number
from pmd_traces.formats.console.labels import labelled_values, printed_header, printed_row
from pmd_traces.formats.console.stamps import LATER_STAMPS, STAMPS, Stamp
from pmd_traces.formats.tables.splitting import split
from pmd_traces.settings import TraceSettings
from pmd_traces.table import HEAD_ROWS, Record, Table, records_table
from pmd_traces.text import COMMENTS, Text

CONSOLE = "console log"
MAX_MESSAGE_CHARACTERS = 2000
_JUDGED_LINES = 200
# Colour codes that lost their escape character on the way, and other controls.
_NOISE = re.compile(r"(?:\^\[|\u241b)?\[(?:\d;)?\d\d?m|[\x00-\x08\x0b-\x1f\x7f\ufffd]")
_CELL = r'"?[-+]?[\d.]+(?:[eE][-+]?\d+)?"?'
_STARTS_AS_ROW = re.compile(rf"\s*{_CELL}\s*[,;\t]\s*{_CELL}\s*[,;\t]")
_NUMBER_THEN_REMARK = re.compile(rf"[,;\s]+{_CELL}([,;\s]++[^,;\s]++){{0,3}}")
_NUMBER_CELL = re.compile(r"(?<![^\s,;|\"])[-+]?\d[\d.]*(?![^\s,;|\"])")


def read(text: Text) -> Table | None:
    if _has_a_header(text.start, text.settings):
        return None
    lines = [line for line in map(_cleaned, text.head[:HEAD_ROWS]) if line]
    # Most tables have no word at all in their rows, which is quick to see.
    worded = sum(bool(re.search(r"[^\W\d]{2}|=", line)) for line in lines)
    if worded < min(3, len(lines) / 2) or _counts_words(lines, text.settings):
        return None
    stamp = _usual_stamp(lines)
    parsed = list(_parse(lines, stamp))
    if not _is_log(lines, parsed):
        return None
    valued = [(time, r) for time, r in parsed if any(map(names.is_quantity, r))]
    valued = valued or [(time, record) for time, record in parsed if record]
    by_line = 2 * sum(bool(time) for time, _ in valued) > len(valued)
    table = records_table(CONSOLE, _records(text, stamp, by_line), labelled=True)
    table.preamble = "" if parsed[0][0] else lines[0]
    return table


def _cleaned(line: str) -> str:
    if line.lstrip().startswith(COMMENTS) and not re.match(r"\s*[#%][A-Z]+:", line):
        return ""
    return _NOISE.sub("", line[:MAX_MESSAGE_CHARACTERS].replace("\xa0", " ")).strip()


def _has_a_header(lines: list[str], settings: TraceSettings) -> bool:
    """Whether a line names a table's columns, so that labels in its rows are only remarks."""
    for at, line in enumerate(lines[:20]):
        if re.search(r"[:=]|(?<![^\s,;\"])-?\d", line):
            continue
        separator = next((mark for mark in "\t;," if mark in line), " ")
        header, *rows = split([line, *lines[at + 1 : at + 40]], separator)
        valued = [names.is_quantity(name) or name == settings.value_column for name in header]
        if any(valued) and (separator != " " or line.startswith("No.")):
            return True
        # A banner may have such words too, but not with a column of numbers under them.
        others = [column for column, name in enumerate(header) if not names.time_rank(name)]
        filled = (sum(is_number(row[c]) for row in rows if c < len(row)) for c in others)
        if len(others) < len(header) and "|" not in line and max([0, *filled]) > 0.7 * len(rows):
            return True
    return False


def _counts_words(lines: list[str], settings: TraceSettings) -> bool:
    """Where all lines are alike, a column's number counts their words, as in any table."""
    given = (settings.time_column or "", settings.value_column or "")
    if not any(map(str.isdecimal, given)):
        return False
    # Pairs are numbered by their keys, unless the word of that number is a value by itself.
    pairs = [line.split() for line in lines if "=" in line]
    if given[1].isdecimal() and (at := int(given[1][:9])):
        pairs = [words for words in pairs if not is_number("".join(words[at - 1 : at]))]
    alike = max(Counter(len(line.split()) for line in lines).values(), default=0)
    return alike > 0.7 * len(lines) and 2 * len(pairs) < len(lines)


def _usual_stamp(lines: list[str]) -> Stamp | None:
    counts = {stamp: sum(bool(stamp.match(line)) for line in lines) for stamp in STAMPS}
    most = max(counts.values())
    usual = None
    if most >= min(2, len(lines)) and most:
        usual = next(stamp for stamp in STAMPS if counts[stamp] >= 0.8 * most)
        # A number that stands still, or counts the lines, may have the time after it.
        if usual is not STAMPS[-1] or not set(_steps(usual, lines)) <= {0, 1}:
            return usual
    for stamp in LATER_STAMPS:
        steps = _steps(stamp, lines)
        frequent = 2 * len(steps) > len(lines[:_JUDGED_LINES])
        if frequent and (steps >= 0).mean() > 0.9 and steps.any():
            return stamp
    return usual


def _steps(stamp: Stamp, lines: list[str]) -> Array:
    cells = [found[1] for line in lines[:_JUDGED_LINES] if (found := stamp.match(line))]
    return np.diff([dates.seconds(cell) if ":" in cell else number(cell) for cell in cells])


def _parse(lines: Iterable[str], stamp: Stamp | None) -> Iterator[tuple[str, Record]]:
    """Each line's time and values."""
    header: list[str] = []
    for line in lines:
        found = stamp.match(line) if stamp else None
        time, message = (found[1].strip(), line[found.end() :].lstrip("]")) if found else ("", line)
        record = (header and printed_row(header, message)) or labelled_values(message)
        # A header with neither a time nor bars between groups of names is a plain table's.
        if not record and (time or _has_groups(message)):
            header = printed_header(message) or header
        yield time, record


def _has_groups(line: str) -> bool:
    return "  " in line and sum(len(group.split()) > 1 for group in line.split("|")) > 1


def _is_log(lines: list[str], parsed: list[tuple[str, Record]]) -> bool:
    """Whether lines with labelled values outnumber rows of bare numbers."""
    messages = (
        line.partition(time)[2] for line, (time, _) in zip(lines, parsed, strict=True) if time
    )
    if sum(bool(_NUMBER_THEN_REMARK.fullmatch(m)) for m in messages) > 0.9 * len(lines):
        # The number after the time is in every row, so a label that is not must be a remark.
        labels = Counter(label for _, record in parsed for label in record)
        if max(labels.values(), default=0) < 0.9 * len(lines):
            return False
    known = labelled = rows = bare = 0
    for line, (time, record) in zip(lines, parsed, strict=True):
        if record and not _STARTS_AS_ROW.match(line):
            labelled += 1
            known += any(names.is_quantity(label) or names.is_quality(label) for label in record)
            if time and line.startswith(time):
                taken = " ".join([time, *record.values()]).split()
                bare += bool({*_NUMBER_CELL.findall(line)} - {*taken})
        else:
            numbers = _NUMBER_CELL.findall(line.replace(time, "", 1) if time else line)
            words = re.findall(r"(?<!\w)[A-Za-z]{2,}(?!\w)", line)
            rows += len(numbers) >= max(1, len(words))
    if not known and bare > 0.9 * len(lines):
        return False
    return 2 * labelled > len(lines) or (known >= 3 and labelled > rows)


def _records(text: Text, stamp: Stamp | None, by_line: bool) -> Iterator[Record]:
    """Unless each line has its time, a block runs to the next time or to a repeated label."""
    block: Record = {}
    name = "time" + "".join(f" [{unit}]" for unit in (stamp.groupindex if stamp else ()))
    clock = {name: ""} if stamp else {}
    for time, record in _parse(filter(None, map(_cleaned, text.lines())), stamp):
        if block and (by_line or time or not block.keys().isdisjoint(record)):
            yield clock | block
            block = {}
        if stamp and (time or by_line):
            clock = {name: time}
        if not record and (by_line or not time):
            text.findings.skip("no labelled value")
        # A value that is labelled as the time must not take the place of the line's own.
        block |= {f"{k} field" if k.lower() in clock else k: cell for k, cell in record.items()}
    if block:
        yield clock | block
