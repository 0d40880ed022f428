"""The shape of a text table: its separator, its header, and where its rows begin."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator

from pmd.errors import InputError, brief
from pmd_emulator.traces.cells import names
from pmd_emulator.traces.cells.dates import is_moment
from pmd_emulator.traces.cells.numbers import is_blank, is_number
from pmd_emulator.traces.table import HEAD_ROWS, Findings, PlainLines, Row, Table

COMMENTS = ("#", "%", "//", '"#')
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_DATE_THEN_CLOCK = re.compile(r"(\d+[-/.]\d+[-/.]\d+) +(?=\d\d?:\d\d)")
_CLOSING_QUOTE = re.compile(r'(?:[^"]|"")*(?<![,;|\t])"([,;|\t]|$)')
_COMMA_IN_DATE = re.compile(r"(\b[A-Z][a-z]{2} +\d\d?),(?= \d{4} +\d\d?:)")
_FILLERS = ' \t,;|\xa0"'


def read_text_table(head: list[str], rest: Iterator[list[str]], findings: Findings) -> Table:
    head, rest = _rejoined(head), map(_rejoined, rest)
    if any(map(_COMMA_IN_DATE.search, head[:50])):
        head, rest = _plain_dates(head), map(_plain_dates, rest)
    lines = [line for line in head[:HEAD_ROWS] if _has_content(line)]
    body = [line for line in lines if re.search(r"\d", line)]
    if not body:
        raise InputError("it has no rows with numbers; give a table with one sample a row")
    # Titles come first, so the later lines show the shape.
    sample = body[len(body) // 2 :][-100:]
    separator = _separator(sample, lines)
    rows = [_trimmed(row) for row in split(sample, separator)]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    numeric = [
        column
        for column in range(min(width, 64))
        if 2 * sum(column < len(row) and _is_datum(row[column]) for row in rows) >= len(rows)
    ]

    def is_data(line: str) -> bool:
        if not _has_content(line):
            return False
        row = split([line], separator)[0]
        cells = [row[c] if c < len(row) else "absent" for c in numeric]
        filled = [cell for cell in cells if not is_blank(cell)]
        enough = len(filled) > 1 or len(numeric) == 1 or any(map(is_number, filled))
        return enough and sum(map(_is_datum, filled)) > 0.7 * len(filled)

    start = next((n for n, line in enumerate(head[:HEAD_ROWS]) if is_data(line)), None)
    if start is None:
        raise InputError(
            f"no column holds numbers in a line such as {brief(sample[0])}; "
            "give a table with one sample a row"
        )
    # A title may look like a row, so a header shortly after it still counts.
    for number in range(start + 1, min(start + 6, len(head) - 1)):
        row = _trimmed(split([head[number]], separator)[0]) if _has_content(head[number]) else []
        if len(row) >= width and any(map(names.is_known, row)) and not any(map(_is_datum, row)):
            if head[number] not in head[:start]:
                start = number + 1
            break
    header, at = _header(head[:start], separator, width, numeric)
    if at is not None:
        start = at + 1
    findings.skip("title or comment", sum(bool(s.strip()) for s in head[:start]) - bool(header))
    first = _rows(head[start:], separator, findings)
    if header and len(header) < width:
        header = _widened(header, rows, width, separator)
    columns = len(header) or max(map(len, rows))

    def checked(rows: list[Row]) -> list[Row]:
        all_numbers = separator == "," and len(numeric) == width == columns
        return _without_wide(rows, width, findings) if all_numbers else rows

    def batch(lines: list[str]) -> list[Row] | PlainLines:
        text = "".join(lines)
        even = separator == " " or text.count(separator) == len(lines) * (columns - 1)
        plain = PlainLines(
            lines,
            None if separator == " " else separator,
            lambda: checked(_rows(lines, separator, findings)),
        )
        return plain if even and text.strip() and not re.search('["#%/:]', text) else plain.rows()

    return Table(
        f"table, separated by {_SEPARATORS[separator]}" if width > 1 else "one column",
        header,
        first[:HEAD_ROWS],
        itertools.chain([checked(first)], map(batch, rest)),
        columns,
        "\n".join(head[:start]),
    )


def _plain_dates(lines: list[str]) -> list[str]:
    """tshark does not quote the comma in `Dec 14, 2019 10:16:30`."""
    return [_COMMA_IN_DATE.sub(r"\1", line) for line in lines]


def _without_wide(rows: list[Row], width: int, findings: Findings) -> list[Row]:
    """An unquoted 1,500 would shift the cells after it."""
    if max(map(len, rows), default=0) <= width:
        return rows
    kept = [row for row in rows if len(row) <= width or not is_number(row[width])]
    findings.skip("unreadable: more cells than columns", len(rows) - len(kept))
    return kept


def _has_content(line: str) -> bool:
    return bool(line.strip(_FILLERS + "-=+")) and not line.lstrip().startswith(COMMENTS)


def _is_datum(cell: str) -> bool:
    return is_number(cell) or is_moment(cell)


def _trimmed(row: Row) -> Row:
    row = [cell.strip() for cell in row]
    while row and not row[-1]:
        row.pop()
    return row


def _separator(sample: list[str], lines: list[str]) -> str:
    bare = [re.sub(r'"[^"]*"', "0", line) for line in sample]
    if all(re.fullmatch(r"\s*-?\d+(,\d+)?\s*", line) for line in bare):
        titles = [line for line in lines[:20] if re.search("[A-Za-z]", line)]
        one_name = titles and "," not in titles[-1] and names.is_known(titles[-1])
        if one_name or (not titles and all(line.lstrip()[0] == "-" for line in bare)):
            return ";"
    for separator in "\t;|,":
        if sum(separator in line.strip(" ") for line in bare) < 0.6 * len(bare):
            continue
        cells = [cell for line in bare for cell in line.split(separator)]
        if separator == "\t" and any(re.fullmatch(r"\S+( +[-\d.]+)+", c.strip()) for c in cells):
            return " " if not any(re.search("[A-Za-z]{2}", c) for c in cells) else separator
        if separator == ",":
            spaced = [word for line in bare for word in line.split() if "," in word]
            decimals = all(re.fullmatch(r"-?[\d.]+,\d+", word) for word in spaced)
            several = all(len(line.split()) > 1 for line in bare)
            if (decimals and several and not all(map(_is_datum, cells))) or _is_summary(bare):
                return " "
        return separator
    if all(map(_is_datum, bare)) and not any(re.search(r"\d +\d{3}\b", line) for line in bare):
        return ";"
    return " "


def _is_summary(lines: list[str]) -> bool:
    return all(line.split()[3:4] in (["\u2192"], ["->"]) for line in lines)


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
    try:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        if len(rows) == len(lines):
            return rows
    except csv.Error:
        pass
    # A quote left open must not swallow the rows after it.
    limit = csv.field_size_limit()
    return [
        next(csv.reader([line[:limit]], delimiter=separator, skipinitialspace=True), [])
        for line in lines
    ]


def _rows(lines: list[str], separator: str, findings: Findings) -> list[Row]:
    # Most batches are rows alone, which their first characters show.
    if not all(first.isalnum() for first in {line[:1] for line in lines}):
        filled = [line for line in lines if line.strip(_FILLERS)]
        findings.skip("blank", len(lines) - len(filled))
        lines = [s for s in filled if not s.lstrip().startswith(COMMENTS) or s[:4] == "#N/A"]
        findings.skip("title or comment", len(filled) - len(lines))
    return split(lines, separator)


def _rejoined(lines: list[str]) -> list[str]:
    """A quoted cell may hold line breaks, if its closing quote follows soon."""
    if '"' not in "".join(lines):
        return lines
    joined: list[str] = []
    opened = None
    for line in lines:
        joined.append(line)
        if line.count('"') % 2 == 0:
            continue
        if opened is not None and len(joined) - opened <= 10 and _CLOSING_QUOTE.match(line):
            joined[opened:], opened = [" ".join(joined[opened:])], None
        else:
            opened = len(joined) - 1
    return joined


def _header(
    lines: list[str], separator: str, width: int, numeric: list[int]
) -> tuple[Row, int | None]:
    """The names, and their last line if it is no comment."""
    units: Row = []
    last = None
    fallback: tuple[Row, int | None] = [], None
    for number, line in reversed(list(enumerate(lines))[-50:]):
        text = line.strip(" ").lstrip("#%/ ") if line.lstrip().startswith(COMMENTS) else line
        if not re.search(r"[^\W\d]", text):
            continue
        plain = _has_content(line)
        text = re.sub(r"(?i)^\s*(columns|fields|format)\s*:\s*", "", text)
        row = _names(text if plain else text.lstrip(), separator, width)
        if any(map(is_number, row)) or any(map(is_moment, row)):
            continue
        known = any(map(names.is_known, row))
        # A last column of free text makes spaced rows wider than their header.
        placed = [column in numeric for column, name in enumerate(row) if names.is_known(name)]
        ragged = len(placed) > 1 and all(placed) and len(row) - 1 not in numeric
        if not units and len(row) <= width and all(map(names.is_unit, row)):
            units, last = text.split() if separator == " " else row, number
            fallback = (row, number) if len(row) == width else fallback
        elif len(row) == width or ragged or (plain and known and separator != " " and len(row) > 1):
            if separator == " " and len(units) < len(row):
                units = names.place_units(row, units)
            merged = [
                f"{name} [{unit.strip('[]()')}]" if unit.strip("-") else name
                for name, unit in itertools.zip_longest(row, units, fillvalue="")
            ]
            if known and (width > 1 or len(names.words(text)) < 5):
                return merged, last or (number if plain else None)
            if plain and not fallback[0] and width > 1:
                fallback = merged, last or number
    return fallback


def _names(text: str, separator: str, width: int) -> Row:
    row = _trimmed(split([text], separator)[0])
    if len(row) == width and (separator != " " or not any(c[:1] in "[(" for c in row)):
        return row
    if separator != " " and len(row) > 1:
        return row
    # A name may hold spaces, and a header is often spaced otherwise than its rows.
    for pattern in (r"\s*\t\s*|\s{2,}", r"\s*[,;]\s*", r"(?i)\s+(?![\[(\s]|no\b|number|type\b)"):
        if len(other := re.split(pattern, text.strip())) == width:
            return other
    joined = r"(?i)(?<!frame)(?<!packet)(?<!send)\s+(?![\[(\s]|no\b|number)"
    other = re.split(joined, text.strip())
    return other if len(other) == width or separator == " " else row


def _widened(header: Row, rows: list[Row], width: int, separator: str) -> Row:
    used = sorted({column for row in rows for column, cell in enumerate(row) if cell})
    if separator == "\t" and len(used) == len(header):
        # The rows are lined up with doubled tabs.
        placed = dict(zip(used, header, strict=True))
        return [placed.get(column, "") for column in range(used[-1] + 1)]
    counts = [row[0] for row in rows if row]
    if width == len(header) + 1 and all(cell.isdecimal() for cell in counts):
        steps = {int(b[:18]) - int(a[:18]) for a, b in itertools.pairwise(counts)}
        if steps == {1} and not names.time_rank(header[0]):
            return ["row", *header]
        if steps == {1} and not any(row[1].isdecimal() for row in rows if len(row) > 1):
            return ["row", *header]
    if separator == "," and all(is_number(row[-1]) for row in rows if row):
        raise InputError(
            f"its header has {len(header)} names but its rows have {width} cells; name every "
            "column, or if the numbers have decimal commas, save it with semicolons"
        )
    return header + [""] * (width - len(header))
