"""A column by what it is called, and what the first rows hold in it."""

import itertools
import re

import numpy as np

from pmd.errors import InputError, brief
from pmd_traces.cells import dates, names
from pmd_traces.cells.numbers import counts_packets, is_blank
from pmd_traces.cells.units import unit_of, words
from pmd_traces.formats.console.reader import CONSOLE
from pmd_traces.settings import CHANNEL_UNITS, TRAFFIC_UNITS, TraceSettings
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
    """The value's column, if the settings say which it is."""
    wanted = table.settings.value_column
    return lookup(table, wanted) if wanted else None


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


def packet_numbers(table: Table, gapless: bool = False) -> int | None:
    """The column that counts by ones, but for the packets that were lost."""
    # A clock in whole seconds repeats itself too, but whoever gives an interval has no clock.
    repeats = 0.3 if table.settings.interval_ms else 0.0
    for column in table.judged if table.width > 1 else ():
        name = "" if leads_the_line(table, column) else table.name(column)
        counts, ones = table.values(column), 0.05 if names.numbers_packets(name) else 0.1
        fits = not names.is_known(name) and counts_packets(counts, ones, repeats)
        if fits and (gapless or (np.diff(counts) > 1).any()):
            return column
    return None


def leads_the_line(table: Table, column: int) -> bool:
    """Only the console's reader calls a line's first number the time, unless a heading does."""
    first = table.format == CONSOLE and (column, table.name(column)) == (0, "time")
    return first and not names.time_rank(table.preamble)


def is_dated(table: Table, column: int) -> bool:
    cells = list(itertools.islice(itertools.filterfalse(is_blank, table.cells(column)), 40))
    return 2 * sum(map(dates.is_moment, cells)) > len(cells)


def name_rank(name: str, traffic: bool) -> int:
    """0 unless it names a value of this kind of trace."""
    return names.size_rank(name, TRAFFIC_UNITS) if traffic else bool(names.level_kind(name))


def best_names(found: dict[int, str], settings: TraceSettings, is_log: bool) -> list[int]:
    """Those of the numbered names that fit the trace best."""
    ranks = {n: name_rank(name, settings.kind == "traffic") for n, name in found.items()}
    unit = settings.value_unit
    best = [n for n in found if unit and implied_unit(found[n]) == unit] or list(found)
    best = [n for n in best if ranks[n] == max(ranks[other] for other in best)]
    kinds = {n: names.level_kind(found[n]) for n in best}
    direct = {kinds[n] for n in best if not names.is_derived(found[n])}
    best = [n for n in best if not (names.is_derived(found[n]) and kinds[n] in direct)]
    if not is_log:
        return best
    # A radio prints whatever it knows of a packet. A power in dBm may be the one it sends with.
    best = [n for n in best if names.level_kind(found[n].partition("[")[0])] or best
    return [n for n in best if kinds[n] == "rssi"] or best


def implied_unit(name: str) -> str | None:
    implied = {"rssi": "dbm", "snr": "db", "gain": "db", "loss": "db"}
    stated = unit_of(name, (*TRAFFIC_UNITS, *CHANNEL_UNITS))
    return stated or implied.get(names.level_kind(name) or "")
