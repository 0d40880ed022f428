"""The unit of the value column: the one it states, or one that its values bear out."""

import re
from typing import NamedTuple

import numpy as np

from pmd.errors import InputError, brief
from pmd.model.transmitter import Array
from pmd_traces.ambiguity import AmbiguousError
from pmd_traces.cells import names
from pmd_traces.cells.numbers import grouping_marks, numbers, suffix, suffixes
from pmd_traces.cells.units import bracketed, is_rate, unit_of, words
from pmd_traces.settings import (
    CHANNEL_UNITS,
    MODEM_INDEXES,
    RATE_UNITS_BIT_S,
    SIZE_UNITS_BITS,
    TRAFFIC_UNITS,
    TraceSettings,
)
from pmd_traces.table import Findings, Table


class Value(NamedTuple):
    """With no column, each row counts once. `kind` is `size`, or one of `names.level_kind`."""

    column: int | None
    unit: str
    kind: str
    grouping: str = ""
    cell_units: bool = False


def value_in(
    table: Table, column: int, name: str, settings: TraceSettings, findings: Findings
) -> Value:
    """`name` says what the column holds."""
    traffic, label = settings.kind == "traffic", table.label(column)
    units = TRAFFIC_UNITS if traffic else CHANNEL_UNITS
    cells = table.cells(column)
    written = {unit_of(f"[{s}]", units) or s for s in suffixes(cells)}
    cell_units = bool(written) and any(
        written <= set(k) for k in (SIZE_UNITS_BITS, RATE_UNITS_BIT_S)
    )
    if (len(written) > 1 and not cell_units) or written - set(units):
        raise InputError(f"{label} has cells in {sorted(written)}; use one unit")
    stated = min(written) if written else unit_of(name, units)
    unit = settings.value_unit or stated
    if stated and unit != stated:
        findings.notes.append(f"{label} says {stated}, but is read as {unit}")
    if not settings.value_unit:
        _refuse_an_unclear_name(label, name, unit, traffic)
    grouping = grouping_marks(cells, whole=traffic and unit in (None, "bits", "bytes"))
    if grouping and any(grouping in cell for cell in cells):
        findings.notes.append(f"in {label}, {grouping!r} groups thousands")
    values = numbers(cells, grouping)
    values = values[np.isfinite(values)]
    if traffic:
        unit = unit or _size_unit(table, label, name, values, findings)
        return Value(
            column, unit, "size", grouping, cell_units and (unit == stated or len(written) > 1)
        )
    if unit in MODEM_INDEXES and not settings.value_unit and len(values) and np.median(values) < 0:
        unit = None  # Its logger has converted it.
    unit = unit or _level_unit(label, name, values, findings)
    kind = names.level_kind(name) or "level"
    kind = "cqi" if unit == "cqi" else "level" if kind == "cqi" else kind
    return Value(column, unit, kind, grouping)


def unit_ratios(cells: list[str], unit: str) -> Array:
    """What turns each cell into `unit`, where cells have their own. NaN if nothing does."""
    bits = RATE_UNITS_BIT_S if "/" in unit else SIZE_UNITS_BITS
    written = list(map(suffix, cells))
    units = {s: unit_of(f"[{s}]", TRAFFIC_UNITS) or s or unit for s in set(written)}
    return np.array([bits.get(units[s], np.nan) / bits.get(unit, np.nan) for s in written])


def _one_of(cause: str, *units: str) -> AmbiguousError:
    listing = f"{', '.join(units[:-1])} or {units[-1]}"
    return AmbiguousError(
        f"{cause}; give --value-unit {listing}", [{"value_unit": unit} for unit in units]
    )


def _refuse_an_unclear_name(label: str, name: str, unit: str | None, traffic: bool) -> None:
    if unit in ("kbytes", "mbytes") and re.search(r"[KM]b\b", name):
        raise _one_of(f"{label} may be bits or bytes", f"{unit[0]}bit", unit)
    if unit:
        return
    if traffic and is_rate(name):
        raise AmbiguousError(
            f"{label} is a rate with no known unit; "
            f"give --value-unit one of {', '.join(u for u in TRAFFIC_UNITS if '/' in u)}",
            # A rate by the minute has no unit here that would be right.
            []
            if re.search(r"(?i)/|per", name)
            else [{"value_unit": f"{p}bit/s"} for p in ("", "k", "m")],
        )
    if not traffic and re.search(r"(?i)%|percent|pct|\bbars\b", name):
        raise InputError(f"{label} is on a scale of its maker's own; log the level in dBm")
    if odd := bracketed(name):
        raise InputError(
            f"the unit {brief(odd)} of {label} is unknown; "
            f"give --value-unit one of {', '.join(TRAFFIC_UNITS if traffic else CHANNEL_UNITS)}"
        )


def _size_unit(table: Table, label: str, name: str, values: Array, findings: Findings) -> str:
    found = set(words(name))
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
    raise _one_of(f"{label} has no unit", "bits", "bytes", "packets")


def _level_unit(label: str, name: str, values: Array, findings: Findings) -> str:
    kind = names.level_kind(name) or "level"
    values = values if len(values) else np.array([-1.0])
    middle, whole = float(np.median(values)), not (values % 1).any()
    unsigned = middle > 0 and values.min() >= 0
    if kind == "snr" and unsigned and ((values > 60) & (values % 1 > 0)).mean() > 0.05:
        raise _one_of(f"{label} is too high for dB", "linear", "db")
    if unsigned and values.max() < 1e-2:
        unit = "linear"
    elif kind == "snr" or kind == "loss" or (kind == "gain" and middle <= 0):
        unit = "db"
    elif kind != "gain" and middle < 0:
        unit = "dbm"
    elif (
        kind == "level"
        and names.is_generic(name.lower().replace("level", ""))
        and whole
        and 0 <= values.min() <= values.max() <= 15
    ):
        unit = "cqi"
    elif kind == "rssi" and middle > 127:
        raise InputError(
            f"{label} is too high for a level; if it is a byte that lost its sign, subtract 256"
        )
    elif kind == "rssi" and middle > 1:
        findings.warnings.append(
            f"{label} is positive, so it is not dBm; it is read as dB over an unknown level. "
            "If it is a percentage or lacks its sign, convert it first; "
            "if it is a modem's index, give --value-unit csq or cesq"
        )
        unit = "db"
    else:
        raise _one_of(f"{label} has no unit", "db", *(("cqi", "csq") if whole else ("linear",)))
    findings.notes.append(f"{label} is taken as {unit} (--value-unit)")
    return unit
