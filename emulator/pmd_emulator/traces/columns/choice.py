"""Which column is the time, which is the value, and in what unit the value is."""

import re
from typing import NamedTuple

import numpy as np

from pmd.errors import InputError, brief
from pmd.model.transmitter import Array
from pmd_emulator.traces.cells import dates, names
from pmd_emulator.traces.cells.numbers import grouping_marks, is_blank, numbers, suffix, suffixes
from pmd_emulator.traces.formats.layouts import MAHIMAHI
from pmd_emulator.traces.settings import (
    CHANNEL_UNITS,
    RATE_UNITS_BIT_S,
    SIZE_UNITS_BITS,
    TRAFFIC_UNITS,
    TraceSettings,
)
from pmd_emulator.traces.table import Findings, Table


class Value(NamedTuple):
    """With no column, each row counts once. `kind` is `size`, or one of `names.level_kind`."""

    column: int | None
    unit: str
    kind: str
    grouping: str = ""
    cell_units: bool = False


def lookup(table: Table, wanted: str) -> int | None:
    """By name, then by number, then by the name without its unit or its dotted path."""
    plain = [name.strip().lower() for name in table.names]
    if (wanted := wanted.strip()).lower() in plain:
        return plain.index(wanted.lower())
    if wanted.isdecimal() and len(wanted) < 9:
        return int(wanted) - 1 if 1 <= int(wanted) <= table.width else None
    bare = [names.words(re.sub(r"[\[(].*", "", name)) for name in table.names]
    if names.words(wanted) not in bare:
        bare = [names.words(name.rpartition(".")[2]) for name in table.names]
    return bare.index(names.words(wanted)) if bare.count(names.words(wanted)) == 1 else None


def find(table: Table, wanted: str, flag: str) -> int:
    if (column := lookup(table, wanted)) is None:
        raise InputError(
            f"it has no column {brief(wanted)}; give {flag} a number from 1 to {table.width}, "
            f"or one of {table.listing()}"
        )
    return column


def head_values(table: Table, column: int) -> Array:
    """The numbers in the head, or none if the column is mostly text."""
    cells = [cell for cell in table.cells(column) if not is_blank(cell)]
    values = numbers(cells)
    values = values[np.isfinite(values)]
    return values if 2 * len(values) >= len(cells) else values[:0]


def is_dated(table: Table, column: int) -> bool:
    cells = [cell for cell in table.cells(column)[:40] if not is_blank(cell)]
    return 2 * sum(map(dates.is_moment, cells)) > len(cells)


def is_unordered(values: Array) -> bool:
    """Whether times go up and down with no trend, as those since the row before do."""
    if len(values) < 12 or values.min() < 0 or values.max() > 1e8:
        return False
    if values[0] == 0 < values[1] and not np.ptp(values[1:]):
        return True
    # By rank, so that one long silence does not hide the rest.
    jumps = np.abs(np.diff(values.argsort(kind="stable").argsort())).mean()
    return bool(0.15 < (np.diff(values) < 0).mean() < 0.85 and jumps > max(3, 0.08 * len(values)))


def time_column(table: Table, settings: TraceSettings, findings: Findings) -> int | None:
    if settings.time_column:
        return find(table, settings.time_column, "--time-column")
    taken = lookup(table, settings.value_column) if settings.value_column else None
    columns = [column for column in range(table.width) if column != taken]
    ranks = {c: names.time_rank(table.names[c]) for c in columns if table.names}
    dated = [column for column in columns if is_dated(table, column)]
    ranks = {c: r for c, r in ranks.items() if r and (c in dated or len(head_values(table, c)))}
    ranks |= {c: 2 for c in dated if c not in ranks}
    if len(ranks) > 1:
        whole_days = [c for c in dated if all(map(dates.is_date_only, table.cells(c)[:20]))]
        still = [c for c in ranks if len(set(table.cells(c))) == 1]
        ranks = {c: r - 2 * (c in whole_days + still) for c, r in ranks.items()}
    if ranks:
        best = max(ranks, key=lambda column: ranks[column])
        if others := [column for column in ranks if column != best]:
            findings.notes.append(
                f"time is {table.label(best)}; --time-column chooses {table.listing(others)}"
            )
        return best
    if table.width == 1 or table.frames or settings.interval_ms:
        return None
    counters = ("no", "index", "seq", "id", "frame", "n", "sample", "row", "slot", "nr")
    clocks, deltas = [], []
    for column in columns:
        name = table.names[column] if table.names else ""
        values = head_values(table, column)
        if names.is_known(name) or set(names.words(name)) & set(counters) or len(values) < 2:
            continue
        steps = np.diff(values)
        # Frames in coding order step back often, but never far.
        coded = column == 0 and len(values) > 20 and -steps.min() < 0.1 * (values[-1] - values[0])
        if (steps >= 0).mean() > (0.55 if coded else 0.9) and values[-1] > values[0]:
            counter = bool((steps == 1).all() and values[0] < 1e8)
            if not counter or (settings.time_unit and table.width == 2):
                clocks.append(column)
        elif column == 0 and values[0] == 0 and (values % 1).any() and is_unordered(values):
            deltas.append(column)
    if clocks:
        findings.notes.append(
            f"{table.label(clocks[0])} is taken as the time, since it rises (--time-column)"
        )
    return next(iter(clocks + deltas), None)


def choose_value(
    table: Table, time: int | None, settings: TraceSettings, findings: Findings
) -> Value:
    traffic = settings.kind == "traffic"
    if table.format == MAHIMAHI:
        findings.notes.append("each line is 1500 bytes of link capacity, played here as traffic")
        return Value(None, "bytes", "size")
    if table.width == 1 and time == 0 and settings.value_unit == "packets":
        return Value(None, "packets", "size")
    if settings.value_column:
        column = find(table, settings.value_column, "--value-column")
    else:
        column = _value_column(table, time, settings, findings)
    if column == time:
        raise InputError(f"{table.label(column)} cannot be both time and value; choose another")
    units = TRAFFIC_UNITS if traffic else CHANNEL_UNITS
    name, cells = table.names[column] if table.names else "", table.cells(column)
    written = {names.unit_of(f"[{s}]", units) or s for s in suffixes(cells)}
    cell_units = bool(written) and any(
        written <= set(k) for k in (SIZE_UNITS_BITS, RATE_UNITS_BIT_S)
    )
    if (len(written) > 1 and not cell_units) or written - set(units):
        raise InputError(f"{table.label(column)} has cells in {sorted(written)}; use one unit")
    stated = min(written) if written else names.unit_of(name, units)
    unit = settings.value_unit or stated
    if stated and unit != stated:
        findings.notes.append(f"{table.label(column)} says {stated}, but is read as {unit}")
    if not settings.value_unit and unit in ("kbytes", "mbytes") and re.search(r"[KM]b\b", name):
        raise InputError(
            f"{table.label(column)} may be bits or bytes; give --value-unit {unit[0]}bit or {unit}"
        )
    if not unit and traffic and names.is_rate(name):
        raise InputError(
            f"{table.label(column)} is a rate with no known unit; "
            f"give --value-unit one of {', '.join(u for u in units if '/' in u)}"
        )
    if not unit and (odd := names.bracketed(name)):
        raise InputError(
            f"the unit {brief(odd)} of {table.label(column)} is unknown; "
            f"give --value-unit one of {', '.join(units)}"
        )
    grouping = grouping_marks(cells, whole=traffic and unit in (None, "bits", "bytes"))
    if grouping and any(grouping in cell for cell in cells):
        findings.notes.append(f"in {table.label(column)}, {grouping!r} groups thousands")
    values = numbers(cells, grouping)
    values = values[np.isfinite(values)]
    if traffic:
        unit = unit or _size_unit(table, column, values, findings)
        return Value(
            column, unit, "size", grouping, cell_units and (unit == stated or len(written) > 1)
        )
    kind = names.level_kind(name) or "level"
    unit = unit or _level_unit(table.label(column), kind, values, findings)
    kind = "cqi" if unit == "cqi" else "level" if kind == "cqi" else kind
    return Value(column, unit, kind, grouping)


def unit_ratios(cells: list[str], unit: str) -> Array:
    """What turns each cell into `unit`, where cells have their own. NaN if nothing does."""
    bits = RATE_UNITS_BIT_S if "/" in unit else SIZE_UNITS_BITS
    written = list(map(suffix, cells))
    units = {s: names.unit_of(f"[{s}]", TRAFFIC_UNITS) or s or unit for s in set(written)}
    return np.array([bits.get(units[s], np.nan) / bits.get(unit, np.nan) for s in written])


def _value_column(
    table: Table, time: int | None, settings: TraceSettings, findings: Findings
) -> int:
    traffic = settings.kind == "traffic"
    filled = [c for c in range(table.width) if c != time and len(head_values(table, c))]
    ranks = {
        column: names.size_rank(name, TRAFFIC_UNITS) if traffic else bool(names.level_kind(name))
        for column, name in enumerate(table.names)
        if column != time
    }
    if traffic and table.format.startswith("Wireshark"):
        ranks |= {c: 4 for c in ranks if table.names[c].lower() == "length"}
    ranks = {c: rank for c, rank in ranks.items() if rank}
    choices = [c for c in ranks if c in filled] or list(ranks)
    if settings.value_unit:
        choices = [c for c in choices if _unit(table.names[c]) == settings.value_unit] or choices
    choices = [c for c in choices if ranks[c] == max(ranks[other] for other in choices)]
    if not choices:
        choices = [c for c in filled if not (table.names and names.is_known(table.names[c]))]
        if len(choices) > 1:
            choices = [
                c for c in choices if _is_plausible(head_values(table, c), traffic)
            ] or choices
        if len(choices) == 1 and table.width > 1:
            findings.notes.append(
                f"{table.label(choices[0])} is taken as the value (--value-column)"
            )
    what = "size" if traffic else "signal level"
    if not choices:
        raise InputError(
            f"no column looks like a {what}; is it a {settings.kind} trace? "
            f"If so, give --value-column one of {table.listing()}"
        )
    if len(choices) > 1:
        raise InputError(
            f"the {what} could be any of {table.listing(choices)}; choose with --value-column"
        )
    return choices[0]


def _unit(name: str) -> str | None:
    implied = {"rssi": "dbm", "snr": "db", "gain": "db", "loss": "db"}
    stated = names.unit_of(name, (*TRAFFIC_UNITS, *CHANNEL_UNITS))
    return stated or implied.get(names.level_kind(name) or "")


def _is_plausible(values: Array, traffic: bool) -> bool:
    if traffic:
        counter = len(values) > 2 and (np.diff(values) == 1).all()
        return bool(values.min() >= 0 and not (values % 1).any() and not counter)
    return bool(-140 <= np.median(values) <= -20)


def _size_unit(table: Table, column: int, values: Array, findings: Findings) -> str:
    label = table.label(column)
    found = set(names.words(table.names[column])) if table.names else set()
    if table.format.startswith("ffprobe") or (
        found & {"len", "length", "pkt", "packet", "pktsize", "packetsize", "pktlen", "payload"}
        and not (table.frames and not (values % 8).any())
    ):
        findings.notes.append(f"{label} is taken as bytes, as packet lengths are (--value-unit)")
        return "bytes"
    if len(values) and values.min() < 0:
        raise InputError(f"{label} has negative values; is it a channel trace?")
    whole = len(values) and not (values % 1).any()
    if whole and (values % 8).any() and np.median(values) > 32 and (found or table.width > 1):
        findings.notes.append(
            f"{label} is taken as bytes, since bits would be multiples of 8; "
            "--value-unit bits, bytes or packets settles it"
        )
        return "bytes"
    if table.format.startswith("ASU"):
        findings.notes.append(f"{label} is taken as bits, all being multiples of 8 (--value-unit)")
        return "bits"
    raise InputError(f"{label} has no unit; give --value-unit bits, bytes or packets")


def _level_unit(label: str, kind: str, values: Array, findings: Findings) -> str:
    middle = float(np.median(values)) if len(values) else -1.0
    if (
        kind == "snr"
        and middle > 0
        and values.min() >= 0
        and ((values > 80) & (values % 1 > 0)).mean() > 0.05
    ):
        raise InputError(f"{label} is too high for dB; give --value-unit linear, or db")
    if kind == "snr" or kind == "loss" or (kind == "gain" and middle <= 0):
        unit = "db"
    elif kind != "gain" and middle < 0:
        unit = "dbm"
    elif kind == "level" and values.min() >= 0 and values.max() <= 15 and not (values % 1).any():
        unit = "cqi"
    elif kind == "rssi":
        findings.warnings.append(
            f"{label} is positive, so it is not dBm; it is read as dB over an unknown level. "
            "If it is a percentage or lacks its sign, convert it first"
        )
        unit = "db"
    else:
        raise InputError(f"{label} has no unit; give --value-unit db, dbm, cqi or linear")
    findings.notes.append(f"{label} is taken as {unit} (--value-unit)")
    return unit
