"""Which of the lines above the rows names their columns."""

import itertools
import re

from pmd.errors import InputError
from pmd_traces.cells import names
from pmd_traces.cells.numbers import is_number, numbers
from pmd_traces.cells.units import UNIT_WORDS, unit_of, words
from pmd_traces.formats.tables.splitting import has_content, is_datum, split, trimmed
from pmd_traces.settings import FINE_UNITS
from pmd_traces.table import Row
from pmd_traces.text import COMMENTS


def find_header(
    lines: list[str], separator: str, rows: list[Row], width: int, numeric: list[int]
) -> tuple[Row, int | None]:
    """The names, and their last line if it is no comment."""
    units: Row = []
    last = None
    fallback: tuple[Row, int | None] = [], None
    for number, line in reversed(list(enumerate(lines))[-50:]):
        text = line.strip(" ").lstrip("#%/ ") if line.lstrip().startswith(COMMENTS) else line
        if not re.search(r"[^\W\d]", text):
            continue
        plain = has_content(line)
        text = re.sub(r"(?i)^\s*(columns|fields|format)\s*:\s*", "", text)
        row = _names(text if plain else text.lstrip(), separator, width)
        if any(map(is_datum, row)):
            continue
        known = any(map(names.is_known, row))
        # A last column of free text makes spaced rows wider than their header.
        placed = [column in numeric for column, name in enumerate(row) if names.is_known(name)]
        ragged = len(placed) > 1 and all(placed)
        ragged = ragged and (len(row) - 1 not in numeric or _names_the_clock(row, rows))
        if not units and len(row) <= width and all(w in UNIT_WORDS for c in row for w in words(c)):
            units, last = text.split() if separator == " " else row, number
            fallback = (row, number) if len(row) == width else fallback
        elif len(row) == width or ragged or (plain and known and separator != " " and len(row) > 1):
            if separator == " " and len(units) < len(row):
                units = _placed_units(row, units)
            merged = [
                f"{name} [{unit.strip('[]()')}]" if unit.strip("-") else name
                for name, unit in itertools.zip_longest(row, units, fillvalue="")
            ]
            if known and (width > 1 or len(words(text)) < 5):
                return merged, last or (number if plain else None)
            if plain and not fallback[0] and width > 1:
                fallback = merged, last or number
    return fallback


def _placed_units(header: Row, units: Row) -> Row:
    """A spaced row of units skips the columns that have none, so place them by meaning."""
    placed = [""] * len(header)
    for unit in units:
        if unit_of(unit, FINE_UNITS):
            fitting = [c for c, name in enumerate(header) if names.time_rank(name)]
        elif unit_of(unit, ("db", "dbm")):
            fitting = [c for c, name in enumerate(header) if names.level_kind(name)]
        else:
            fitting = [c for c, name in enumerate(header) if names.size_rank(name, ())]
        if free := [column for column in fitting if not placed[column]]:
            placed[free[0]] = unit
    return placed


def _names_the_clock(header: Row, rows: list[Row]) -> bool:
    """Whether the first name of a time is over a column that rises, as a title's would not be."""
    clocks = [column for column, name in enumerate(header) if names.time_rank(name)]
    times = numbers([row[column] for column in clocks[:1] for row in rows if column < len(row)])
    return len(times) > 1 and bool((times[1:] >= times[:-1]).all() and times[-1] > times[0])


def count_surplus_names(header: Row, rows: list[Row], numeric: list[int]) -> int:
    """Negative if columns of numbers have no name. A last column of remarks may well be empty."""
    named = len(trimmed(header))
    if not named or not rows:
        return 0
    if named <= max(numeric, default=0):
        return named - max(numeric) - 1
    remarks = {"comment", "comments", "note", "notes", "remark", "remarks", "info", "error"}
    missing = header[max(map(len, rows)) : named]
    return sum(not remarks & set(words(name)) for name in missing)


def _names(text: str, separator: str, width: int) -> Row:
    row = trimmed(split([text], separator)[0])
    fits = len(row) == width and (separator != " " or not any(c[:1] in "[(" for c in row))
    if fits or (separator != " " and len(row) > 1):
        return row
    # A date and its time of day are one cell.
    text = re.sub(r"(?i)\b(date)\s+(time)\b", r"\1_\2", text)
    # A name may hold spaces, and a header is often spaced otherwise than its rows.
    for pattern in (r"\s*\t\s*|\s{2,}", r"\s*[,;]\s*", r"(?i)\s+(?![\[(\s]|no\b|number|type\b)"):
        if len(other := re.split(pattern, text.strip())) == width:
            return other
    joined = r"(?i)(?<!frame)(?<!packet)(?<!send)\s+(?![\[(\s]|no\b|number)"
    other = re.split(joined, text.strip())
    return other if len(other) == width or separator == " " else row


def widened(header: Row, rows: list[Row], width: int, separator: str) -> Row:
    used = sorted({column for row in rows for column, cell in enumerate(row) if cell})
    if separator == "\t" and len(used) == len(header):
        # The rows are lined up with doubled tabs.
        placed = dict(zip(used, header, strict=True))
        return [placed.get(column, "") for column in range(used[-1] + 1)]
    counts = [row[0] for row in rows if row]
    if width == len(header) + 1 and all(cell.isdecimal() for cell in counts):
        steps = {int(b[:18]) - int(a[:18]) for a, b in itertools.pairwise(counts)}
        whole = any(row[1].isdecimal() for row in rows if len(row) > 1)
        if steps == {1} and not (names.time_rank(header[0]) and whole):
            return ["row", *header]
    if separator == "," and all(is_number(row[-1]) for row in rows if row):
        raise InputError(
            f"its header has {len(header)} names but its rows have {width} cells; name every "
            "column, or if the numbers have decimal commas, save it with semicolons"
        )
    return header + [""] * (width - len(header))
