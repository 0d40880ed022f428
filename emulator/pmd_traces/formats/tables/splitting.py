"""From a line to its cells, and which separator does that."""

import csv
import re

from pmd_traces.cells import names
from pmd_traces.cells.dates import is_moment
from pmd_traces.cells.numbers import is_number
from pmd_traces.table import Row
from pmd_traces.text import COMMENTS

FILLERS = ' \t,;|\xa0"'
_DATE_THEN_CLOCK = re.compile(r"(\d+[-/.]\d+[-/.]\d+) +(?=\d\d?:\d\d)")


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
            if decimals and several and not all(map(is_datum, cells)):
                return " "
        return separator
    if all(map(is_datum, bare)) and not any(re.search(r"\d +\d{3}\b", line) for line in bare):
        return ";"
    return " "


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
