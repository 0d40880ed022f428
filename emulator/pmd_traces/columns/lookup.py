"""A column by what the user calls it, and what the first rows hold in it."""

import itertools
import re

import numpy as np

from pmd.errors import InputError, brief
from pmd.model.transmitter import Array
from pmd_traces.cells import dates, names
from pmd_traces.cells.numbers import finite, is_blank, numbers
from pmd_traces.cells.units import words
from pmd_traces.table import Table


def lookup(table: Table, wanted: str) -> int | None:
    """By name, then by number, then by the name without its unit or its dotted path."""
    plain = [name.strip().lower() for name in table.names]
    if (wanted := wanted.strip()).lower() in plain:
        return plain.index(wanted.lower())
    if wanted.isdecimal() and len(wanted) < 9:
        return int(wanted) - 1 if 1 <= int(wanted) <= table.width else None
    asked = words(wanted)
    bare = [words(re.sub(r"[\[(].*", "", name)) for name in table.names]
    last = [words(name.rpartition(".")[2]) for name in table.names]
    # A label in a log may have words before it, as `Packet RSSI` has.
    ends = [name[-len(asked) :] for name in bare] if table.labelled else []
    known = next((spellings for spellings in (bare, last, ends) if asked in spellings), [])
    return known.index(asked) if known.count(asked) == 1 else None


def given_value(table: Table) -> int | None:
    """The value's column, if a flag or the format says which it is."""
    wanted = table.settings.value_column
    return lookup(table, wanted) if wanted else table.value_column


def find(table: Table, wanted: str, flag: str) -> int:
    if (column := lookup(table, wanted)) is None:
        by_number = "" if table.labelled else f"a number from 1 to {table.width}, or "
        raise InputError(
            f"it has no column {brief(wanted)}; give {flag} {by_number}one of {table.listing()}"
        )
    return column


def reference(table: Table, column: int) -> str:
    """What to give a flag, so that it finds this column."""
    name = table.name(column).strip()
    usable = name and name.isprintable() and not re.search("[,=]", name)
    return name if usable and lookup(table, name) == column else str(column + 1)


def head_values(table: Table, column: int) -> Array:
    """The numbers in the head, or none if the column is mostly text."""
    cells = [cell for cell in table.cells(column) if not is_blank(cell)]
    values = finite(numbers(cells))
    return values if 2 * len(values) >= len(cells) else values[:0]


def packet_numbers(table: Table) -> int | None:
    """The column that counts by ones, but for the packets that were lost."""
    for column in range(min(table.width, 64)):
        name, counts = table.name(column), head_values(table, column)
        if len(counts) < 6 or (counts % 1).any() or counts.max() >= 1e8 or names.time_rank(name):
            continue
        steps = np.diff(counts)
        ones = 0.05 if names.numbers_packets(name) else 0.4
        rising = (steps > 0).mean() > 0.9 and (steps == 1).mean() >= ones
        if rising and (steps > 1).any() and not names.level_kind(name):
            return column
    return None


def is_dated(table: Table, column: int) -> bool:
    cells = list(itertools.islice(itertools.filterfalse(is_blank, table.cells(column)), 40))
    return 2 * sum(map(dates.is_moment, cells)) > len(cells)
