"""A time column as seconds: its unit, its dates, and clocks that wrap."""

from dataclasses import dataclass

import numpy as np

from pmd.errors import InputError, brief
from pmd.model.transmitter import Array
from pmd_emulator.traces import dates, names
from pmd_emulator.traces.columns import is_dated
from pmd_emulator.traces.numbers import grouping_marks, numbers, suffixes
from pmd_emulator.traces.settings import TIME_UNITS_S, TraceSettings
from pmd_emulator.traces.table import Findings, Row, Table

_EPOCH_S = (6e8, 4.2e9)


@dataclass(frozen=True)
class Clock:
    column: int
    unit: str
    grouping: str = ""
    date_column: int | None = None
    orders: tuple[str, ...] = ("dmy",)
    is_delta: bool = False

    def cells(self, rows: list[Row]) -> list[str]:
        if self.date_column is None:
            return [row[self.column] for row in rows]
        return [f"{row[self.date_column].strip()} {row[self.column].strip()}" for row in rows]

    def seconds(self, cells: list[str], order: str) -> Array:
        if self.unit == "date":
            return np.array([dates.seconds(cell, order) for cell in cells])
        return numbers(cells, self.grouping) * TIME_UNITS_S[self.unit]


def make_clock(table: Table, column: int, settings: TraceSettings, findings: Findings) -> Clock:
    name, cells = table.names[column] if table.names else "", table.cells(column)
    if is_dated(table, column):
        return _calendar(table, column, settings)
    grouping = grouping_marks(cells, rising=True)
    if grouping:
        findings.notes.append(f"in {table.label(column)}, {grouping!r} groups thousands")
    values = numbers(cells, grouping)
    values = values[np.isfinite(values)]
    if len(values) > 3 and any("E+" in cell for cell in cells) and 2 * len(set(cells)) < len(cells):
        raise InputError(
            f"{table.label(column)} was rounded to values such as {brief(cells[-1])}, as "
            "spreadsheets do; export it with all its digits, or give --interval-ms"
        )
    stated = stated_unit(table, column)
    unit = settings.time_unit or stated
    if stated and unit != stated:
        findings.notes.append(f"{table.label(column)} says {stated}, but is read as {unit}")
    if not unit:
        unit, why = _guess_unit(table.label(column), name, values)
        findings.notes.append(f"{table.label(column)} is taken as {unit}, {why} (--time-unit)")
    if is_delta := names.is_delta(name):
        findings.notes.append(f"{table.label(column)} is the time since the row before")
    return Clock(column, unit, grouping, is_delta=is_delta)


def stated_unit(table: Table, column: int) -> str | None:
    name = table.names[column] if table.names else ""
    if len(written := suffixes(table.cells(column))) > 1:
        raise InputError(f"{table.label(column)} has cells in {sorted(written)}; use one unit")
    if names.bracketed(name).lower() == "min":
        return "min"
    if unit := names.unit_of(f"{name} {''.join(written)}", tuple(TIME_UNITS_S)):
        return unit
    if name.lower() == "local_timestamp" and "sig_mode" in [n.lower() for n in table.names]:
        return "us"  # An ESP32's packet clock.
    seconds = table.format.startswith(("Wireshark", "tshark", "ffprobe"))
    return "s" if seconds or name == "pts_time" else None


def _guess_unit(label: str, name: str, values: Array) -> tuple[str, str]:
    steps = np.abs(values) if names.is_delta(name) else np.diff(np.unique(values))
    step = float(np.median(steps)) if len(steps) else 0.0
    middle = float(np.median(values)) if len(values) else 0.0
    fractional = bool((values % 1).any())
    for unit in ("s", "ms", "us", "ns"):
        unit_s = TIME_UNITS_S[unit]
        # A board's uptime in us passes through the epoch's range in s.
        if _EPOCH_S[0] < middle * unit_s < _EPOCH_S[1] and step * unit_s <= 600:
            if unit == "s" and not fractional and step > 60:
                break
            return unit, "since it fits the Unix epoch"
    if 36_000 < middle < 55_000 and 0 < step < 2e-5 and names.words(name) != ["t"]:
        raise InputError(f"{label} may be spreadsheet dates; give --time-unit days, or s")
    if not names.bracketed(name) or names.bracketed(name).lower() in ("utc", "relative"):
        if fractional and step < 5:
            return "s", "since it has fractions and small steps"
        if step <= 1 and (len(values) < 2 or (np.abs(np.diff(values)) == 1).mean() > 0.8):
            return "s", "since it counts by ones"
    raise InputError(f"{label} has no unit, and steps by {step:g}; give --time-unit s, ms or us")


def _calendar(table: Table, column: int, settings: TraceSettings) -> Clock:
    date_column = None
    if any(dates.seconds(cell) < 2 * dates.DAY_S for cell in table.cells(column)[:20]):
        for other in range(table.width):
            if is_dated(table, other) and all(map(dates.is_date_only, table.cells(other)[:1])):
                date_column = other
    cells = table.cells(column if date_column is None else date_column)[:20]
    orders = ("dmy", "mdy") if any(map(dates.has_open_order, cells)) else ("dmy",)
    return Clock(
        column, "date", "", date_column, (settings.date_order,) if settings.date_order else orders
    )


def unwrap(times_s: Array, clock: Clock, findings: Findings) -> Array:
    """Undo midnight in a time of day, and the overflow of a 32-bit counter."""
    if clock.unit == "date":
        periods_s = [3600.0, dates.DAY_S]
    else:
        periods_s = [2**32 * TIME_UNITS_S[clock.unit]]
    for period_s in periods_s:
        if times_s.min() >= 0 and 0.9 * period_s < times_s.max() < period_s:
            steps_s = np.diff(times_s, prepend=times_s[0])
            if (wraps := steps_s < -0.9 * period_s).any():
                findings.notes.append(f"the clock wraps after {period_s:g} s; that is undone")
                turns = np.cumsum(wraps.astype(int) - (steps_s > 0.9 * period_s))
                return np.asarray(times_s + period_s * turns)
    return times_s
