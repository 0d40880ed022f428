"""A time column as seconds: its unit, its dates, and clocks that wrap."""

import re
from dataclasses import dataclass, replace

import numpy as np

from pmd.errors import InputError, brief
from pmd.model.transmitter import Array
from pmd_emulator.traces.cells import dates, names
from pmd_emulator.traces.cells.numbers import grouping_marks, numbers, suffixes
from pmd_emulator.traces.columns.choice import head_values, is_dated, is_unordered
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
    fraction_column: int | None = None
    fraction_s: float = 0.0

    @property
    def is_plain(self) -> bool:
        """Whether one cell, read as a number, is the time."""
        special = self.is_delta or self.grouping or self.fraction_s
        return self.unit in TIME_UNITS_S and not special

    def cells(self, rows: list[Row]) -> list[str]:
        if self.fraction_column is not None:
            whole_s = numbers([row[self.column] for row in rows], self.grouping)
            parts = numbers([row[self.fraction_column] for row in rows])
            return [f"{time_s:.9f}" for time_s in whole_s + parts * self.fraction_s]
        if self.date_column is None:
            return [row[self.column] for row in rows]
        return [f"{row[self.date_column].strip()} {row[self.column].strip()}" for row in rows]

    def seconds(self, cells: list[str], order: str) -> Array:
        if self.unit == "date":
            return np.array([dates.seconds(cell, order) for cell in cells])
        if self.unit == "mm:ss":
            return np.array([dates.seconds(f"{cell.strip()}.0") for cell in cells])
        if self.unit == "hhmmss":
            return _from_hhmmss(numbers(cells))
        if "*REF*" in cells:  # Wireshark's mark for the packet that times count from.
            cells = ["0" if cell == "*REF*" else cell for cell in cells]
        return numbers(cells, self.grouping) * TIME_UNITS_S[self.unit]


def make_clock(table: Table, column: int, settings: TraceSettings, findings: Findings) -> Clock:
    name, cells = table.names[column] if table.names else "", table.cells(column)
    # 20191214101630 is a date, unless a unit is given for it.
    counted = bool(settings.time_unit) and all(cell.isdecimal() for cell in cells)
    if is_dated(table, column) and not counted:
        clock = _calendar(table, column, settings)
        if clock.date_column is None and all(re.fullmatch(r"\d\d?:\d\d", c) for c in cells[:20]):
            if settings.time_unit not in ("s", "min"):
                raise InputError(
                    f"{table.label(column)} may be mm:ss or hh:mm; give --time-unit s or min"
                )
            return Clock(column, "mm:ss") if settings.time_unit == "s" else clock
        values = clock.seconds(cells, clock.orders[0])
        values = values[np.isfinite(values)]
        if clock.date_column is not None or (values >= dates.DAY_S).any():
            return clock
        return replace(clock, is_delta=_is_delta(table, column, values, settings, findings))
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
    if not unit and _is_hhmmss(values):
        findings.notes.append(f"{table.label(column)} is taken as hhmmss (--time-unit)")
        return Clock(column, "hhmmss")
    is_delta = _is_delta(table, column, values, settings, findings)
    if not unit:
        unit, why = _guess_unit(table.label(column), name, values, is_delta)
        findings.notes.append(f"{table.label(column)} is taken as {unit}, {why} (--time-unit)")
    if unit == "s" and not (is_delta or (values % 1).any()):
        for other, other_name in enumerate(table.names):
            if other != column and names.is_fraction_of(other_name, name):
                part_s = TIME_UNITS_S[names.unit_of(other_name, ("ms", "us", "ns")) or "s"]
                if len(parts := head_values(table, other)) and 0 < parts.max() * part_s < 1:
                    findings.notes.append(f"{table.label(other)} is the fraction of the second")
                    return Clock(column, unit, grouping, fraction_column=other, fraction_s=part_s)
    return Clock(column, unit, grouping, is_delta=is_delta)


def _is_delta(
    table: Table, column: int, values: Array, settings: TraceSettings, findings: Findings
) -> bool:
    label, name = table.label(column), table.names[column] if table.names else ""
    if settings.time_kind == "clock":
        return False
    if settings.time_kind or names.is_delta(name):
        findings.notes.append(f"{label} is the time since the row before")
        return True
    if found := _holds_deltas(table, values):
        findings.warnings.append(
            f"{label} does not rise, so it is taken as the time since the row before; "
            "if the rows are only out of order, give --time-kind clock"
        )
    return found


def _holds_deltas(table: Table, values: Array) -> bool:
    """Wireshark calls the column Time in every display format."""
    if table.frames or not is_unordered(values):
        return False
    if table.format.startswith("Wireshark"):
        return bool((np.diff(head_values(table, 0)) > 0).all())
    return bool(values[0] == 0)


def _from_hhmmss(values: Array) -> Array:
    return np.asarray(values // 10_000 * 3600 + values // 100 % 100 * 60 + values % 100)


def _is_hhmmss(values: Array) -> bool:
    """Such a clock jumps by 40 at each minute, and is even once that is undone."""
    if len(values) < 12 or values.min() < 0 or values.max() >= 240_000:
        return False
    if (values % 100 >= 60).any() or (values % 10_000 >= 6000).any():
        return False
    steps, steps_s = np.diff(np.unique(values)), np.diff(np.unique(_from_hhmmss(values)))
    if len(steps) < 10:
        return False
    return bool(np.median(steps) < 20 and steps.max() > 40 and np.median(steps_s[steps > 40]) < 20)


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
    seconds = table.format.startswith(("Wireshark", "tshark"))
    # ffprobe's other timestamps count in the stream's time base.
    seconds |= table.format.startswith("ffprobe") and name.lower().endswith("time")
    return "s" if seconds or name == "pts_time" else None


def _guess_unit(label: str, name: str, values: Array, is_delta: bool) -> tuple[str, str]:
    steps = np.abs(values) if is_delta else np.diff(np.unique(values))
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
    if clock.unit not in TIME_UNITS_S:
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
