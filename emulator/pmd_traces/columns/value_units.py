"""The unit of the value column: the one it states, or one that its values bear out."""

import re
from typing import NamedTuple

import numpy as np

from pmd.errors import InputError, brief
from pmd.model.transmitter import Array
from pmd_traces.ambiguity import AmbiguousError, either
from pmd_traces.cells import names, numbers
from pmd_traces.cells.units import bracketed, is_rate, unit_of, words
from pmd_traces.columns.lookup import packet_numbers
from pmd_traces.settings import MODEM_INDEXES, RATE_UNITS_BIT_S, SIZE_UNITS_BITS, TRAFFIC_UNITS
from pmd_traces.table import Table

# Where the highest value of each index is likely to be.
_INDEXES = {"cqi": (0, 15), "csq": (0, 31), "lqi": (101, 255)}
_LENGTHS = {"len", "length", "pkt", "packet", "pktsize", "packetsize", "pktlen", "payload"}


class Value(NamedTuple):
    """With no column, each row counts once. `kind` is `size`, or one of `names.level_kind`.

    A cell is divided by `divisor`, as tenths of a dBm are.
    """

    column: int | None
    unit: str
    kind: str
    grouping: str = ""
    cell_units: bool = False
    divisor: int = 1


def value_in(table: Table, column: int, name: str) -> Value:
    """`name` says what the column holds."""
    traffic, label, given = table.is_traffic, table.label(column), table.settings.value_unit
    units, cells = table.settings.units, table.cells(column)
    written = {unit_of(f"[{s}]", units) or s for s in numbers.suffixes(cells)}
    cell_units = any(set() < written <= set(k) for k in (SIZE_UNITS_BITS, RATE_UNITS_BIT_S))
    if (len(written) > 1 and not cell_units) or written - set(units):
        raise InputError(f"{label} has cells in {sorted(written)}; use one unit")
    stated = min(written) if written else unit_of(name, units)
    unit = given or stated
    if stated and unit != stated:
        table.note(f"{label} says {stated}, but is read as {unit}")
    if not given:
        _refuse_an_unclear_name(table, label, name, unit)
    grouping = numbers.grouping_marks(cells, whole=traffic and unit in (None, "bits", "bytes"))
    if grouping and any(grouping in cell for cell in cells):
        table.note(f"in {label}, {grouping!r} groups thousands")
    indexed = unit in MODEM_INDEXES and any(re.fullmatch(r"\d+,\d+", cell) for cell in cells)
    if not traffic and (indexed or numbers.are_pairs(cells)):
        table.note(f"{label} holds pairs such as {brief(cells[-1])}; the first is read")
        grouping = numbers.PAIRED
    values = numbers.without_codes(numbers.finite(numbers.numbers(cells, grouping)))
    if traffic:
        if not unit:
            unit, why = _size_unit(table, column, name, values)
            table.note(f"{label} is taken as {unit}, {why}")
        cell_units &= unit == stated or len(written) > 1
        return Value(column, unit, "size", grouping, cell_units)
    if unit in MODEM_INDEXES and not given and numbers.typical(values) < 0:
        unit = None  # Its logger has converted it.
    if (steps := 1 if given else names.steps_in_a_db(name)) > 1:
        table.note(f"{label} counts in steps of {1 / steps:g} dB (--value-unit)")
    unit = unit or _level_unit(table, column, name, values / steps)
    if unit == "dbm" and steps == 1 and not given and not (values % 1).any():
        for divisor in (10, 100):
            if -150 < numbers.typical(values) / divisor < -25 and len(set(values)) > 2:
                unit = f"dbm/{divisor}"
                table.warn(f"{label} is too low for dBm, so it is read as {unit}")
    unit, _, parts = unit.partition("/")
    kind = names.level_kind(name) or "level"
    kind = "cqi" if unit == "cqi" else "level" if kind == "cqi" else kind
    return Value(column, unit, kind, grouping, divisor=int(parts or steps))


def unit_ratios(cells: list[str], unit: str) -> Array:
    """What turns each cell into `unit`, where cells have their own. NaN if nothing does."""
    bits = RATE_UNITS_BIT_S if "/" in unit else SIZE_UNITS_BITS
    written = list(map(numbers.suffix, cells))
    units = {s: unit_of(f"[{s}]", TRAFFIC_UNITS) or s or unit for s in set(written)}
    return np.array([bits.get(units[s], np.nan) / bits.get(unit, np.nan) for s in written])


def _refuse_an_unclear_name(table: Table, label: str, name: str, unit: str | None) -> None:
    if unit in ("kbytes", "mbytes") and re.search(r"[KM]b\b", name):
        raise either(f"{label} may be bits or bytes", "value_unit", f"{unit[0]}bit", unit)
    if unit:
        return
    if table.is_traffic and is_rate(name):
        rates = ", ".join(unit for unit in TRAFFIC_UNITS if "/" in unit)
        # A rate by the minute has no unit here that would be right.
        likely = () if re.search(r"(?i)/|per", name) else ("bit/s", "kbit/s", "mbit/s")
        message = f"{label} is a rate with no known unit; give --value-unit one of {rates}"
        raise AmbiguousError(message, "value_unit", likely)
    if not table.is_traffic and re.search(r"(?i)%|percent|pct|\bbars\b", name):
        raise InputError(f"{label} is on a scale of its maker's own; log the level in dBm")
    if odd := bracketed(name):
        cure = f"give --value-unit one of {', '.join(table.settings.units)}"
        raise InputError(f"the unit {brief(odd)} of {label} is unknown; {cure}")


def size_of_a_packet(table: Table, sizes: int, counts: int) -> float:
    """0 unless one column keeps in step with the other, as a volume does with its packets."""
    volumes, packets = table.values(sizes), table.values(counts)
    counted = len(set(packets)) > 3 and packets.min() >= 0 and not (packets % 1).any()
    if not counted or len(volumes) != len(packets):
        return 0.0
    in_step = np.ptp(volumes) and np.corrcoef(volumes, packets)[0, 1] > 0.8
    ratio = float(volumes.sum() / packets.sum())
    return ratio if in_step and (np.diff(packets) < 0).any() and 20 <= ratio <= 72_000 else 0.0


def _size_unit(table: Table, column: int, name: str, values: Array) -> tuple[str, str]:
    """The unit, and why."""
    label, found = table.label(column), set(words(name))
    each = max(size_of_a_packet(table, column, other) for other in table.judged)
    if 0 < each <= 1600 and (values % 8).any():
        return "bytes", f"{each:,.0f} a packet (--value-unit)"
    if names.is_count(name) and not each:
        raise either(f"{label} may count packets", "value_unit", "packets", "bytes")
    is_length = found & _LENGTHS and not (table.frames and not (values % 8).any())
    if is_length or table.format.startswith("ffprobe"):
        return "bytes", "as packet lengths are (--value-unit)"
    if len(values) and values.min() < 0:
        raise InputError(f"{label} has negative values; is it a channel trace?")
    whole = len(values) and not (values % 1).any()
    if whole and (values % 8).any() and np.median(values) > 32 and (found or table.width > 1):
        why = "since bits would be multiples of 8; --value-unit bits, bytes or packets settles it"
        return "bytes", why
    if table.format.startswith("ASU"):
        return "bits", "all being multiples of 8 (--value-unit)"
    counts = ["packets"] if whole and not each else []
    raise either(f"{label} has no unit", "value_unit", "bits", "bytes", *counts)


def _level_unit(table: Table, column: int, name: str, values: Array) -> str:
    label, kind = table.label(column), names.level_kind(name) or "level"
    values = values if len(values) else np.array([-1.0])
    middle, whole = numbers.typical(values), not (values % 1).any()
    unsigned = middle > 0 and values.min() >= 0
    top = values[values != 99].max(initial=0) if unsigned and whole else np.inf
    indexes = [unit for unit, (low, high) in _INDEXES.items() if low <= top <= high]
    unnamed = kind == "level" and names.is_generic(name.lower().replace("level", ""))
    # Beside packet numbers a level is a receiver's reading, and no modem's report.
    per_packet = packet_numbers(table) is not None
    if kind == "snr" and unsigned and ((values > 60) & (values % 1 > 0)).mean() > 0.05:
        raise either(f"{label} is too high for dB", "value_unit", "linear", "db")
    if kind == "snr" and whole and middle > 60:
        raise either(f"{label} is too high for dB", "value_unit", "db/10", "linear")
    if unsigned and values.max() < 1e-2:
        unit = "linear"
    elif kind == "snr" or kind == "loss" or (kind == "gain" and middle <= 0):
        unit = "db"
    elif kind != "gain" and middle < 0:
        unit = "dbm"
    elif {"lqi", "linkquality"} & set(words(name)) or (names.is_quality(name) and "lqi" in indexes):
        unit = "lqi"
    elif names.is_quality(name):
        if "csq" in indexes:
            raise either(f"{label} is not in dB, but may be a modem's CSQ", "value_unit", "csq")
        raise InputError(f"{label} is on a scale of its maker's own; log the level in dBm")
    elif kind == "rssi" and "csq" in indexes and table.cells(column)[-1].endswith(",99"):
        unit = "csq"
    elif kind == "rssi" and middle > 127:
        raise InputError(
            f"{label} is too high for a level; if it is a byte that lost its sign, subtract 256"
        )
    elif kind == "rssi" and middle > 1:
        table.warn(
            f"{label} is positive, so it is not dBm; it is read as dB over an unknown level. "
            "If it is a percentage or lacks its sign, convert it first; "
            "if it is a modem's index, give --value-unit csq or cesq"
        )
        unit = "db"
    elif unnamed and whole and {*values} <= {*range(16)} and not per_packet:
        unit = "cqi"
    else:
        indexes = [unit for unit in indexes if unit == "lqi" or not per_packet]
        fitting = ["db"] * bool(middle <= 100) + (indexes if whole else ["linear"])
        raise either(f"{label} has no unit", "value_unit", *fitting or ["db/10", "linear"])
    table.note(f"{label} is taken as {unit} (--value-unit)")
    return unit
