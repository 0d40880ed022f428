"""Tables and logs in which one column of values holds several quantities, row by row."""

from collections import Counter
from dataclasses import replace

import numpy as np

from pmd.errors import brief
from pmd_traces.ambiguity import AmbiguousError
from pmd_traces.cells import names
from pmd_traces.cells.numbers import typical
from pmd_traces.cells.units import words
from pmd_traces.columns.lookup import best_names, given_value, lookup, name_rank, reference
from pmd_traces.columns.selection import Selection
from pmd_traces.columns.values import is_plausible
from pmd_traces.formats.console.labels import TAG
from pmd_traces.table import Table

_NAME_COLUMNS = {"metric", "field", "measurement", "parameter", "variable", "quantity", "kpi"}
_MOST_QUANTITIES = 200


def keep_one_quantity(selection: Selection) -> str:
    """Narrows the selection if a column says what each row measures, and gives that name."""
    table = selection.head()
    given = given_value(table)
    headers = table.names if given is None else [table.name(given)]
    # `value_dbm` leaves open what was measured, but `bytes` does not.
    if any(names.is_quantity(name) and "value" not in words(name) for name in headers):
        return ""
    found = {c: cells for c in table.judged if (cells := _quantities(table, c))}
    if not found:
        return ""
    # A column of units tells them apart too, but less well.
    column = max(found, key=lambda c: (not all(map(names.is_generic, found[c])), len(found[c])))
    quantities = found[column]
    if len(quantities) == 1 and not name_rank(quantities[0], table.is_traffic):
        return ""
    best = [quantities[n] for n in best_names(dict(enumerate(quantities)), table.settings, True)]
    if len(best) != 1:
        raise _choose(selection, column, best or quantities, "its rows hold several quantities")
    if len(quantities) > 1:
        among = f"of the {len(quantities)} quantities in {table.label(column)}"
        table.note(f"{among}, {brief(best[0])} is read (--select)")
    if len(quantities) > 1 or not selection.names_column(column):
        selection.add(column, best[0])
    return best[0]


def _quantities(table: Table, column: int) -> list[str]:
    """The column's cells, if they are names of quantities."""
    cells = [cell for cell in dict.fromkeys(table.cells(column)) if cell]
    repeated = len(cells) <= min(max(2, len(table.head) / 2), _MOST_QUANTITIES)
    if not repeated or len(table.values(column)) or (table.labelled and table.name(column) == TAG):
        return []
    if any(len(cell) > 80 or "=" in cell for cell in cells):
        return []
    named = _NAME_COLUMNS & set(words(table.name(column))[-1:])
    return cells if named or any(name_rank(cell, table.is_traffic) for cell in cells) else []


def keep_one_record_type(selection: Selection, time: int | None) -> None:
    """Where rows are of several types, a column may hold the value in only some of them."""
    table = selection.head()
    traffic = table.is_traffic
    columns = [c for c in range(min(table.width, 32)) if c != time]
    given = given_value(table)
    named = [c for c in columns if name_rank(table.name(c), traffic)] if given is None else [given]
    kinds = {names.level_kind(table.name(column)) for column in named}
    if named and (traffic or kinds - {None, "rssi", "level"}):
        return
    for column in columns[:6]:
        types = Counter(table.cells(column))
        if not 1 < len(types) <= min(12, len(table.head) / 3) or column in named:
            continue
        fits: dict[str, dict[int, float]] = {}
        alien = False
        for kind in types:
            rows = [row for row in table.head if row[column:] and row[column].strip() == kind]
            cells = {c: replace(table, head=rows).values(c) for c in named or columns}
            filled = {c: values for c, values in cells.items() if len(values) and c != column}
            if found := {c: typical(v) for c, v in filled.items() if is_plausible(v, traffic, -5)}:
                fits[kind] = found
            else:
                alien |= any(len(set(values)) > 2 for values in filled.values())
        shared = [c for c in named or columns if all(c in found for found in fits.values())]
        if not shared:
            raise _choose(selection, column, list(fits), "its rows are of several types")
        if fits and alien:
            selection.add(column, wanted := "|".join(fits))
            kept = brief(f"{reference(table, column)}={wanted}")
            table.warn(f"some rows hold other things; it is read with --select {kept}")
            return
        apart_db = np.ptp([found[shared[0]] for found in fits.values()] or [0])
        if apart_db > 10 and not (traffic or len(table.values(column))):
            selection.parting_column = column


def keep_one_source(selection: Selection, value: int, timed: bool) -> None:
    """In a log, two modules may use one label, and without times each block is one step."""
    table = selection.head(filled=value)
    if (column := lookup(table, TAG)) is not None and len(tags := Counter(table.cells(column))) > 1:
        (usual, count), *others = tags.most_common()
        if others[0][1] > max(1, count / 10):
            cause = f"{table.label(value)} is logged under several tags"
            raise _choose(selection, column, list(tags), cause)
        selection.add(column, usual)
        table.note(f"only the lines with the tag {brief(usual)} are read (--select)")
    if not timed and (column := selection.mixed_column(value)) is not None:
        senders = list(filter(None, dict.fromkeys(table.cells(column))))
        raise _choose(selection, column, senders, "it has no times, and several senders")


def _choose(selection: Selection, column: int, cells: list[str], cause: str) -> AmbiguousError:
    message = f"{cause}: {', '.join(map(brief, cells[:12]))}; keep one with --select"
    return AmbiguousError(message, "select", selection.narrowed(column, cells[:12]))
