"""The shape of a text table: its separator, its header, and where its rows begin."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, zip_longest

from pmd.errors import InputError, brief
from pmd_traces.cells import names
from pmd_traces.cells.numbers import is_blank, is_number
from pmd_traces.formats.tables import splitting
from pmd_traces.formats.tables.header import count_surplus_names, find_header, widened
from pmd_traces.formats.tables.splitting import FILLERS, has_content, is_datum, split, trimmed
from pmd_traces.table import HEAD_ROWS, Findings, PlainLines, Row, Table
from pmd_traces.text import COMMENTS, Text

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_CLOSING_QUOTE = re.compile(r'(?:[^"]|"")*(?<![,;|\t])"([,;|\t]|$)')
_ERROR_CELL = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_TOTAL = re.compile(r'(?i)\W*(total|sum|mean|average|avg|median|min|max)[:"]?[\s,;|]+"?-?\d')
_FOOTER_LINES = 8


def read(text: Text) -> Table:
    rest, findings = _mended_batches(text), text.findings
    head = next(rest)
    lines = [line for line in head[:HEAD_ROWS] if has_content(line)]
    body = [line for line in lines if re.search(r"\d", line)]
    if not body:
        raise InputError("it has no rows with numbers; give a table with one sample a row")
    # Titles come first, so the later lines show the shape.
    sample = body[len(body) // 2 :][-100:]
    separator = splitting.find_separator(sample, lines)
    rows = [trimmed(row) for row in split(sample, separator)]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    data = [tuple(map(is_datum, row[:64])) for row in rows]
    counts = map(sum, zip_longest(*data, fillvalue=False))
    numeric = [c for c, count in enumerate(counts) if c < width and 2 * count >= len(rows)]
    # Rows of a rarer type have their numbers in other columns.
    shapes = Counter(data)

    def is_data(line: str) -> bool:
        if not has_content(line):
            return False
        row = split([line], separator)[0]
        if sum(shape := tuple(map(is_datum, trimmed(row)[:64]))) > 1 and shapes[shape] > 2:
            return True
        cells = [row[c] if c < len(row) else "absent" for c in numeric]
        filled = [cell for cell in cells if not is_blank(cell)]
        enough = len(filled) > 1 or len(numeric) == 1 or any(map(is_number, filled))
        return enough and sum(map(is_datum, filled)) > 0.7 * len(filled)

    start = next((n for n, line in enumerate(head[:HEAD_ROWS]) if is_data(line)), None)
    if start is None:
        raise InputError(
            f"no column holds numbers in a line such as {brief(sample[0])}; "
            "give a table with one sample a row"
        )
    # A title may look like a row, so a header shortly after it still counts.
    for number in range(start + 1, min(start + 6, len(head) - 1)):
        row = trimmed(split([head[number]], separator)[0]) if has_content(head[number]) else []
        if len(row) >= width and any(map(names.is_known, row)) and not any(map(is_datum, row)):
            if head[number] not in head[:start]:
                start = number + 1
            break
    header, at = find_header(head[:start], separator, rows, width, numeric)
    if at is not None:
        start = at + 1
    findings.skip("title or comment", sum(bool(s.strip()) for s in head[:start]) - bool(header))
    first = _rows(head[start:], separator, findings)
    if header and len(header) < width:
        header = widened(header, rows, width, separator)
    surplus_names = count_surplus_names(header, first[:HEAD_ROWS], numeric)
    columns = len(header) or max(map(len, rows))

    def unshifted(rows: list[Row]) -> list[Row]:
        """An unquoted 1,500 would shift the cells after it."""
        all_numbers = separator == "," and len(numeric) == width == columns
        if not all_numbers or max(map(len, rows), default=0) <= width:
            return rows
        kept = [row for row in rows if len(row) <= width or not is_number(row[width])]
        findings.skip("unreadable: more cells than columns", len(rows) - len(kept))
        return kept

    def batch(lines: list[str]) -> list[Row] | PlainLines:
        text = "".join(lines)
        even = separator == " " or text.count(separator) == len(lines) * (columns - 1)
        plain = PlainLines(lines, separator, lambda: unshifted(_rows(lines, separator, findings)))
        simple = even and text.strip() and not any(mark in text for mark in '"#%/:')
        return plain if simple else plain.rows()

    return Table(
        f"table, separated by {_SEPARATORS[separator]}" if width > 1 else "one column",
        header,
        first[:HEAD_ROWS],
        chain([unshifted(first)], map(batch, rest)),
        columns,
        "\n".join(head[:start]),
        surplus_names=surplus_names,
    )


def _mended_batches(text: Text) -> Iterator[list[str]]:
    mends = splitting.clock_mends(text.head)
    for lines in map(_rejoined, chain([text.head], text.rest)):
        for pattern, replacement in mends:
            lines = [pattern.sub(replacement, line) for line in lines]
        yield _without_totals(lines, text.findings)


def _without_totals(lines: list[str], findings: Findings) -> list[str]:
    """A spreadsheet's last rows. Where rows have no time, nothing else would show them up."""
    body, last = lines[:-_FOOTER_LINES], lines[-_FOOTER_LINES:]
    kept = [line for line in last if not _TOTAL.match(line)]
    if len(kept) == len(last) or not body or any(map(_TOTAL.match, body)):
        return lines
    findings.skip("a total", len(last) - len(kept))
    return body + kept


def _rows(lines: list[str], separator: str, findings: Findings) -> list[Row]:
    # Most batches are rows alone, which their first characters show.
    if not all(first.isalnum() for first in {line[:1] for line in lines}):
        filled = [line for line in lines if line.strip(FILLERS)]
        findings.skip("blank", len(lines) - len(filled))
        lines = [s for s in filled if not s.lstrip().startswith(COMMENTS) or _ERROR_CELL.match(s)]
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
