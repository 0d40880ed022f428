"""From a line to its cells, and which separator does that."""

import contextlib
import csv
import functools
import re

from pmd_traces.cells import names
from pmd_traces.cells.dates import is_moment
from pmd_traces.cells.numbers import is_number
from pmd_traces.table import HEAD_ROWS, Row
from pmd_traces.text import COMMENTS

FILLERS = ' \t,;|\xa0"'
_DATE_THEN_CLOCK = re.compile(r"(\d+[-/.]\d+[-/.]\d+) +(?=\d\d?:\d\d)")
# tshark does not quote the comma in `Dec 14, 2019 10:16:30`, nor Python's logging that in `30,050`.
_COMMA_IN_DATE = re.compile(r"(\b[A-Z][a-z]{2} +\d\d?),(?= \d{4} +\d\d?:)")
_MILLISECONDS = re.compile(r"(?<=:\d\d:\d\d),(\d{3}[ \],])")
# A terminal puts its time and some mark before each row that a device prints.
_PREFIX = re.compile(
    r"^\[?([-\d/. T]*\d:\d\d:\d\d(?:[.,]\d+)?|(?<=\[) *[\d.]+(?=\]))"
    r"(?: *[\]#>]|:(?!\d)| ->| - | [A-Za-z]+:)[^\d,;\t]*?(?=-?\d|[^\s,;]+[,;\t])"
)


def has_content(line: str) -> bool:
    return bool(line.strip(FILLERS + "-=+")) and not line.lstrip().startswith(COMMENTS)


def is_datum(cell: str) -> bool:
    return is_number(cell) or is_moment(cell)


def trimmed(row: Row) -> Row:
    row = [cell.strip() for cell in row]
    while row and not row[-1]:
        row.pop()
    return row


def find_separator(sample: list[str], lines: list[str]) -> str:
    bare = [re.sub(r'"[^"]*"', "0", line) for line in sample]
    if all(re.fullmatch(r"\s*-?\d+(,\d+)?\s*", line) for line in bare):
        titles = [line for line in lines[:20] if re.search("[A-Za-z]", line)]
        one_name = titles and "," not in titles[-1] and names.is_known(titles[-1])
        if one_name or (not titles and all(line.lstrip()[0] == "-" for line in bare)):
            return ";"
    present = [s for s in "\t;|," if sum(s in line.strip(" ") for line in bare) >= 0.6 * len(bare)]
    if present:
        if "\t" not in present and all(_fit(" ", bare[-20:], lines[:50])):
            present.append(" ")
        separator = max(present, key=lambda mark: _fit(mark, bare[-20:], lines[:50]))
        cells = [cell for line in bare for cell in line.split(separator)]
        if separator == "\t" and any(re.fullmatch(r"\S+( +[-\d.]+)+", c.strip()) for c in cells):
            return " " if not any(re.search("[A-Za-z]{2}", c) for c in cells) else separator
        if separator == ",":
            spaced = [word for line in bare for word in line.split() if "," in word]
            decimals = all(re.fullmatch(r"-?[\d.]+,\d+", word) for word in spaced)
            several = all(len(line.split()) > 1 for line in bare)
            if decimals and several and not all(map(is_datum, cells)):
                return " "
        return separator
    if all(map(is_datum, bare)) and not any(re.search(r"\d +\d{3}\b", line) for line in bare):
        return ";"
    return " "


def _fit(separator: str, sample: list[str], lines: list[str]) -> tuple[bool, bool]:
    """Whether a header has as many names as the rows get cells, and no number is left in text."""
    rows = split(sample, separator)
    width = len(trimmed(rows[-1]))
    untimed = [line[:2000] for line in lines if not re.search(r"\d:\d\d:\d", line)]
    wide = (r for r in split(untimed, separator) if len(trimmed(r)) == width > 1)
    headed = any(any(map(names.is_known, row)) and not any(map(is_datum, row)) for row in wide)
    return headed, all(is_datum(c) or not re.search(r"\d", c) for row in rows for c in row)


def clock_mends(head: list[str]) -> list[tuple[re.Pattern[str], str]]:
    """What keeps a time in one cell of its own, where the first lines show that it would not be."""
    body = [line for line in head[:HEAD_ROWS] if re.search(r"\d:\d\d:\d|\d\]", line)][-100:]
    mends = [(_COMMA_IN_DATE, r"\1")] if any(map(_COMMA_IN_DATE.search, body)) else []
    if body and not _fit(",", body[-20:], head[:50])[0]:
        fractions = [found[0] for line in body if (found := _MILLISECONDS.search(line))]
        usual = len(fractions) > 0.9 * len(body)
        if usual and any(re.match(r",0|.{4}[ \]]", fraction) for fraction in fractions):
            mends += [(_MILLISECONDS, r".\1")]
        rests = [line[found.end() :] for line in body if (found := _PREFIX.match(line))]
        marks = [s for s in "\t;," if sum(s in rest for rest in rests) > 0.6 * len(body)]
        # A device that writes decimal commas is rare, and its decimals are round.
        decimal = re.compile(r"(-?\d+(,(\d|[05]0|[27]5))?(\s+|$))+")
        if marks and (marks[0] != "," or not all(map(decimal.fullmatch, rests))):
            mends += [(_PREFIX, rf"\1{marks[0]}")]
    return mends


def split(lines: list[str], separator: str) -> list[Row]:
    text = "".join(lines)
    if separator == " ":
        if ":" in text:
            lines = [_DATE_THEN_CLOCK.sub(r"\1T", line) for line in lines]
        if '"' not in text:
            return [line.split() for line in lines]
        lines = [line.strip().replace("\t", " ") for line in lines]
    elif '"' not in text:
        return [line.split(separator) for line in lines]
    reader = functools.partial(csv.reader, delimiter=separator, skipinitialspace=True)
    with contextlib.suppress(csv.Error):
        if len(rows := list(reader(lines))) == len(lines):
            return rows
    # A quote left open must not swallow the rows after it.
    return [next(reader([line[: csv.field_size_limit()]]), []) for line in lines]
