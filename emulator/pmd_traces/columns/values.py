"""Which column is the value. A name proposes one, and its numbers must then be able to be it."""

import dataclasses
import itertools

import numpy as np

from pmd.errors import InputError, brief
from pmd.model.transmitter import Array
from pmd_traces.ambiguity import AmbiguousError
from pmd_traces.cells import names
from pmd_traces.cells.numbers import counts_packets, rises, typical, without_codes
from pmd_traces.cells.units import is_rate, unit_of, words
from pmd_traces.columns.lookup import best_names, find, implied_unit, name_rank, reference
from pmd_traces.columns.times import head_times
from pmd_traces.columns.value_units import Value, size_of_a_packet, value_in
from pmd_traces.formats.tables.layouts import MAHIMAHI
from pmd_traces.settings import TRAFFIC_UNITS
from pmd_traces.table import Table


def choose_value(table: Table, time: int | None, quantity: str = "") -> Value:
    """`quantity` is what another column says the rows hold."""
    if table.format == MAHIMAHI:
        table.note("each line is 1500 bytes of link capacity, played here as traffic")
        return Value(None, "bytes", "size")
    if table.width == 1 and time == 0 and table.settings.value_unit == "packets":
        return Value(None, "packets", "size")
    if table.settings.value_column:
        column = find(table, table.settings.value_column, "--value-column")
    else:
        try:
            column = _value_column(table, time)
        except InputError:
            if not getattr(table.settings, "device", None):
                raise
            # Exchanges need no sizes.
            return Value(None, "packets", "size")
    if column == time:
        raise InputError(f"{table.label(column)} cannot be both time and value; choose another")
    name = f"{quantity} {table.name(column)}".strip()
    if table.surplus_names and (table.settings.value_column or "").isdecimal():
        near = {c: table.name(c) for c in _reach(table, column, 1)}
        best = best_names(near, table.settings, False)
        name = near[best[0]] if len(best) == 1 else ""
    elif table.surplus_names:
        column = _column_within_reach(table, column, time)
    return value_in(table, column, name)


def _value_column(table: Table, time: int | None) -> int:
    traffic = table.is_traffic
    others = [column for column in range(table.width) if column != time]
    if table.labelled and time is not None:
        table = dataclasses.replace(table, head=[row for row in table.head if row[time]])
    counts = {c: count for c in others if (count := len(table.values(c)))}
    named = [c for c in others if name_rank(table.name(c), traffic)]
    named = [c for c in named if c in counts] or ([] if table.labelled else named)
    if table.labelled:
        # What a device says as it starts is rare beside what it logs.
        named = [c for c in named if 5 * counts[c] >= max(counts[other] for other in named)]
    # A LoRaWAN server logs a packet as a device does, but in nested JSON.
    nested = table.format.startswith("JSON") and all("." in table.name(c) for c in named)
    is_log = table.labelled or nested
    choices = best_names({c: table.name(c) for c in named}, table.settings, is_log)
    if traffic and table.format.startswith("Wireshark"):
        choices = [c for c in named if table.name(c).lower() == "length"] or choices
    passed = [c for c in named if c not in choices]
    if len(choices) == 1 and passed and (is_log or not traffic):
        label = table.label(choices[0])
        table.note(f"the value is {label}; --value-column chooses {table.listing(passed)}")
    if not choices:
        choices = _unnamed(table, list(counts), traffic)
        if len(choices) == 1 and table.width > 1:
            table.note(f"{table.label(choices[0])} is taken as the value (--value-column)")
    what = "size" if traffic else "signal level"
    if not choices:
        raise InputError(
            f"no column looks like a {what}; is it a {table.settings.kind} trace? "
            f"If so, give --value-column one of {table.listing(others)}"
        )
    if len(choices) > 1:
        cause = f"the {what} could be any of {table.listing(choices)}; choose with --value-column"
        references = [reference(table, column) for column in choices]
        raise AmbiguousError(cause, "value_column", references, complete=bool(named))
    return choices[0]


def _unnamed(table: Table, filled: list[int], traffic: bool) -> list[int]:
    free = [c for c in filled if not names.is_known(table.name(c))]
    choices = [c for c in free if not names.is_something_else(table.name(c), traffic)]
    qualities = [] if traffic else [c for c in filled if names.is_quality(table.name(c))]
    if not (choices or traffic):
        receivers = [c for c in filled if names.may_name_a_receiver(table.name(c))]
        return [c for c in receivers if is_plausible(table.values(c), traffic)] or qualities
    if called := [c for c in choices if "value" in words(table.name(c))]:
        return called
    plausible = [c for c in choices if is_plausible(table.values(c), traffic)]
    plausible = [c for c in plausible if not (traffic and counts_packets(table.values(c)))]
    if table.labelled and len(filled) > 1:
        return [] if traffic else plausible or qualities
    # Whole numbers may count the packets of a volume beside them.
    pairs = itertools.product(choices[:16], plausible[:16] if traffic else ())
    volumes = sorted({size for size, count in pairs if size_of_a_packet(table, size, count)})
    return volumes or plausible or qualities or choices


def is_plausible(values: Array, traffic: bool, highest_dbm: float = -20) -> bool:
    if traffic:
        counter = len(values) > 2 and (np.diff(values) == 1).all()
        values = without_codes(values)
        return bool(values.min() >= 0 and values.any() and not (values % 1).any() and not counter)
    tenths = -1400 <= typical(values) <= -300 and not (values % 1).any()
    return tenths or -140 <= typical(values) <= highest_dbm


def align_the_clock(table: Table) -> None:
    """If the name of the time is over a column that does not rise, moves the names to one."""
    named = next((c for c, name in enumerate(table.names) if names.time_rank(name) > 1), None)
    if not table.surplus_names or named is None:
        return
    rising = [column for column in _reach(table, named, -1) if rises(head_times(table, column))]
    if len(rising) == 1 and rising != [named]:
        table.warn(f"{_cause(table)}; only column {rising[0] + 1} can be {table.label(named)}")
        shift = named - rising[0]
        moved = table.names[shift:] if shift > 0 else [""] * -shift + table.names
        table.names = (moved + [""] * table.width)[: table.width]
        table.surplus_names -= shift


def _cause(table: Table) -> str:
    surplus = table.surplus_names
    return f"its header has {abs(surplus)} name(s) too {'many' if surplus > 0 else 'few'}"


def _reach(table: Table, column: int, direction: int) -> range:
    """Where the header does not fit the rows, any name may be over the wrong column."""
    far = column + direction * table.surplus_names
    return range(max(min(column, far), 0), min(max(column, far) + 1, table.width))


def _column_within_reach(table: Table, named: int, time: int | None) -> int:
    name, cause = table.name(named), _cause(table)
    reach = {c: table.values(c) for c in _reach(table, named, -1) if c != time}
    fitting = [c for c, values in reach.items() if len(values) and _could_be(name, values)]
    # A constant beside the named column is no reason to doubt it.
    fitting = [c for c in fitting if c == named or np.ptp(reach[c])] or fitting
    if len(fitting) != 1:
        raise AmbiguousError(
            f"{cause}, so {brief(name)} may be over the wrong column; mend the header, "
            "or give --value-column the right number",
            "value_column",
            [str(column + 1) for column in fitting],
        )
    told = table.findings.notes if fitting[0] == named else table.findings.warnings
    told.append(f"{cause}; only column {fitting[0] + 1} can be {brief(name)} (--value-column)")
    return fitting[0]


def _could_be(name: str, values: Array) -> bool:
    kind, middle = names.level_kind(name), np.median(values)
    if len(values) > 2 and (np.diff(values) > 0).all() and not np.ptp(np.diff(values)):
        return False
    if kind == "rssi" and implied_unit(name) == "dbm":
        return bool(-150 <= middle < -5)
    if kind:
        return bool(values.any() and -200 <= middle <= (15 if kind == "cqi" else 200))
    if unit_of(name, TRAFFIC_UNITS) in (None, "bits", "bytes") and not is_rate(name):
        return bool(values.min() >= 0 and values.max() > 7 and not (values % 1).any())
    return bool(values.min() >= 0 and values.any())
