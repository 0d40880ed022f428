"""A time column as seconds: its kind, its unit, its dates, and clocks that wrap."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pmd.errors import InputError, brief
from pmd.model.transmitter import Array
from pmd_traces.ambiguity import either
from pmd_traces.cells import dates, names
from pmd_traces.cells.numbers import finite, grouping_marks, numbers
from pmd_traces.cells.units import words
from pmd_traces.columns.lookup import is_dated
from pmd_traces.columns.time_units import checked_unit, guess_unit, stated_unit
from pmd_traces.columns.times import end_column, fraction, is_unordered, unbracketed
from pmd_traces.settings import TIME_UNITS_S
from pmd_traces.table import Findings, Row, Table

_LARGER_PARTS = {"min": ("min", "minute"), "h": ("hr", "hour"), "days": ("day",)}
_NO_TIME = ". If it is no time between rows and no clock, give --time-column or --interval-ms"
_SPELLED: dict[str, Callable[[list[str]], Array]] = {
    "mm:ss": lambda cells: dates.each(f"{cell.strip()}.0" for cell in cells),
    "yyyymmdd": lambda cells: dates.each(cell.strip().ljust(14, "0") for cell in cells),
    "hhmmss": lambda cells: _from_hhmmss(numbers(cells)),
}
_Parts = tuple[tuple[int, float], ...]


@dataclass(frozen=True)
class Clock:
    """`kind` is one of `names.time_kind`. `parts` are columns to add, with the s in each unit."""

    column: int
    unit: str
    grouping: str = ""
    date_column: int | None = None
    orders: tuple[str, ...] = ("dmy",)
    kind: str = "clock"
    end_column: int | None = None
    parts: _Parts = ()
    multiple: float = 1.0

    def cells(self, rows: list[Row]) -> list[str]:
        if self.date_column is None:
            return [row[self.column] for row in rows]
        return [f"{row[self.date_column].strip()} {row[self.column].strip()}" for row in rows]

    def seconds(self, rows: list[Row], order: str) -> Array:
        cells = self.cells(rows)
        if self.unit == "date":
            return dates.each(cells, order)
        if self.unit in _SPELLED:
            return _SPELLED[self.unit](cells)
        if "*REF*" in cells:  # Wireshark's mark for the packet that times count from.
            cells = ["0" if cell == "*REF*" else cell for cell in cells]
        parts_s = sum(unit_s * numbers([row[c] for row in rows]) for c, unit_s in self.parts)
        unit_s = self.multiple * TIME_UNITS_S[self.unit]
        return numbers(unbracketed(cells), self.grouping) * unit_s + parts_s


def make_clock(table: Table, column: int) -> Clock:
    clock = _clock(table, column)
    simple = clock.kind == "clock" and clock.date_column is None and not clock.parts
    return replace(clock, end_column=end_column(table, column)) if simple else clock


def _clock(table: Table, column: int) -> Clock:
    name, label = table.name(column), table.label(column)
    cells = unbracketed([c for c in table.cells(column) if c])
    # 20191214101630 is a date, unless a unit is given for it.
    counted = bool(table.settings.time_unit) and all(cell.isdecimal() for cell in cells)
    if is_dated(table, column) and not counted:
        clock = _calendar(table, column)
        if clock.date_column is None and all(re.fullmatch(r"\d\d?:\d\d", c) for c in cells[:20]):
            if table.settings.time_unit not in ("s", "min"):
                raise either(f"{label} may be mm:ss or hh:mm", "time_unit", "s", "min")
            return Clock(column, "mm:ss") if table.settings.time_unit == "s" else clock
        values = finite(dates.each(cells, clock.orders[0]))
        if clock.date_column is not None or (values >= dates.DAY_S).any():
            return clock
        return replace(clock, kind=clock_kind(table, column, values, "s"))
    if grouping := grouping_marks(cells, rising=True):
        table.note(f"in {label}, {grouping!r} groups thousands")
    values = finite(numbers(cells, grouping))
    if len(values) > 3 and any("E+" in cell for cell in cells) and 2 * len(set(cells)) < len(cells):
        raise InputError(
            f"{label} was rounded to values such as {brief(cells[-1])}, as "
            "spreadsheets do; export it with all its digits, or give --interval-ms"
        )
    stated = stated_unit(table, column)
    unit = table.settings.time_unit or (stated and checked_unit(table, column, stated, values))
    if stated and table.settings.time_unit not in (None, stated):
        table.note(f"{label} says {stated}, but is read as {unit}")
    if not unit and ((dated := _is_yyyymmdd(name, cells)) or _is_hhmmss(values)):
        table.note(f"{label} is taken as {'a date' if dated else 'hhmmss'} (--time-unit)")
        return Clock(column, "yyyymmdd" if dated else "hhmmss")
    if unit == "s" and (values < 61).all() and (parts := _larger_parts(table, name)):
        table.note(f"{table.listing([c for c, _ in parts])} are added to the seconds")
        return Clock(column, unit, parts=parts + fraction(table, column))
    kind = clock_kind(table, column, values, unit)
    if not unit:
        unit, why = guess_unit(table, column, values, kind != "clock")
        table.note(f"{label} is taken as {unit}, {why} (--time-unit)")
    multiple = 1.0 if table.settings.time_unit else names.time_multiple(name)
    if multiple != 1:
        table.note(f"{label} counts in steps of {multiple:g} {unit}")
    parts = fraction(table, column) if (unit, kind) == ("s", "clock") else ()
    for other, _ in parts:
        table.note(f"{table.label(other)} is the fraction of the second")
    return Clock(column, unit, grouping, kind=kind, parts=parts, multiple=multiple)


def _larger_parts(table: Table, name: str) -> _Parts:
    """The minute, hour and day, where each has a column, as in `hour,min,sec`."""
    parts: _Parts = ()
    spellings = [" ".join(words(other)).removesuffix("s") for other in table.names]
    for unit, called in _LARGER_PARTS.items() if len(words(name)) == 1 else ():
        column = next((c for c, spelling in enumerate(spellings) if spelling in called), None)
        if column is None or not len(values := table.values(column)):
            break
        # Not a `min` that is a minimum, nor a day of the month that starts again.
        if (values % 1).any() or values.min() < 0 or (unit == "days" and values[-1] < values[0]):
            break
        parts += ((column, TIME_UNITS_S[unit]),)
    return parts


def _is_yyyymmdd(name: str, cells: list[str]) -> bool:
    """With hours and minutes, or else named as a date: eight digits may well be an uptime."""
    lengths = {8, 12} if {"date", "day"} & set(words(name)) else {12}
    fitting = cells and all(cell.isdecimal() and len(cell) in lengths for cell in cells)
    return bool(fitting and np.isfinite(_SPELLED["yyyymmdd"](cells)).all())


def _from_hhmmss(values: Array) -> Array:
    return np.asarray(values // 10_000 * 3600 + values // 100 % 100 * 60 + values % 100)


def _is_hhmmss(values: Array) -> bool:
    """Such a clock jumps by 40 at each minute, and is even once that is undone."""
    if len(values) < 12 or len(set(values)) < 11 or values.min() < 0 or values.max() >= 240_000:
        return False
    if (values % 100 >= 60).any() or (values % 10_000 >= 6000).any():
        return False
    steps, steps_s = np.diff(np.unique(values)), np.diff(np.unique(_from_hhmmss(values)))
    return bool(np.median(steps) < 20 and steps.max() > 40 and np.median(steps_s[steps > 40]) < 20)


def _calendar(table: Table, column: int) -> Clock:
    date_column, given = None, table.settings.date_order
    if not table.labelled and (dates.each(table.cells(column)[:20]) < 2 * dates.DAY_S).any():
        for other in range(table.width):
            if is_dated(table, other) and all(map(dates.is_date_only, table.cells(other)[:1])):
                date_column = other
    cells = [c for c in table.cells(column if date_column is None else date_column) if c]
    return Clock(column, "date", "", date_column, (given,) if given else dates.orders(cells))


def unwrap(times_s: Array, clock: Clock, findings: Findings) -> Array:
    """Undo midnight, New Year, and the overflow of a 32-bit counter."""
    if clock.unit == "date":
        times_s = dates.in_any_year(times_s)
    of_day = clock.unit not in TIME_UNITS_S or any(unit_s > 1 for _, unit_s in clock.parts)
    for period_s in (3600.0, dates.DAY_S) if of_day else (2**32 * TIME_UNITS_S[clock.unit],):
        if times_s.min() >= 0 and 0.5 * period_s < times_s.max() < period_s:
            steps_s = np.diff(times_s, prepend=times_s[0])
            # Across a wrap, the step must be a short one, or as long as the others.
            fall_s = period_s - np.clip(2 * np.median(steps_s), 0.1 * period_s, 0.5 * period_s)
            if (wraps := steps_s < -fall_s).any():
                findings.notes.append(f"the clock wraps after {period_s:g} s; that is undone")
                turns = np.cumsum(wraps.astype(int) - (steps_s > max(fall_s, 0.9 * period_s)))
                return np.asarray(times_s + period_s * turns)
    return times_s


def clock_kind(table: Table, column: int, values: Array, unit: str | None) -> str:
    """A clock must rise, and the times between rows must not."""
    label = table.label(column)
    kind = table.settings.time_kind or names.time_kind(table.name(column))
    if not table.settings.time_kind:
        if kind != "clock" and len(values) > 11 and (np.diff(values) > 0).all():
            if "interval" in words(table.name(column)):
                return "clock"  # Each row is named by where its interval starts.
            cause = f"{label} is named as a time between rows, but it only rises"
            raise either(cause, "time_kind", kind, "clock", otherwise=_NO_TIME)
        if kind == "clock" and not table.frames and is_unordered(values):
            likely_unit = unit or ("s" if (values % 1).any() else "ms")
            kind = _unordered_kind(table, column, values * TIME_UNITS_S[likely_unit])
    if kind != "clock":
        meaning = "since the row before" if kind == "delta" else "to the next row"
        table.note(f"{label} is the time {meaning}")
    return kind


def _unordered_kind(table: Table, column: int, times_s: Array) -> str:
    cause = f"{table.label(column)} does not rise"
    # Wireshark calls the column Time in every display format, and may be sorted by another.
    if table.format.startswith("Wireshark") and not (np.diff(table.values(0)) > 0).all():
        return "clock"
    # Shuffled rows of an even clock, or those of a few senders one after another.
    steps, repeats = np.diff(np.unique(times_s)), np.unique(times_s, return_counts=True)[1]
    even = len(steps) > 3 and np.ptp(steps) < 0.2 * np.median(steps) and np.ptp(repeats) == 0
    if even or (np.diff(times_s) < 0).sum() == 1:
        return "clock"
    kind, taken = "delta", "it is taken as the time since the row before"
    cure = "the rows are only out of order, give --time-kind clock"
    if times_s[0] and not table.format.startswith("Wireshark"):
        stamped = {"timestamp", "stamp", "uptime"} & set(words(table.name(column)))
        if not (stamped or _fills_its_span(times_s) or _orders_another_column(table, times_s)):
            raise either(cause, "time_kind", "delta", "next", "clock", otherwise=_NO_TIME)
        kind, taken = "clock", "the rows are taken to be out of order"
        cure = "it is the time since the row before, give --time-kind delta"
    table.warn(f"{cause}, so {taken}; if {cure}")
    return kind


def _fills_its_span(times_s: Array) -> bool:
    """Gaps and air times do not: they repeat, crowd at the short end, or hardly differ."""
    first_s, span_s = times_s.min(), np.ptp(times_s)
    varied = len(np.unique(times_s)) > min(len(times_s) / 2, 50)
    spread = np.median(times_s) > first_s + 0.3 * span_s
    return bool(varied and spread and span_s > (0.5 if first_s < 0.2 * span_s else 5))


def _orders_another_column(table: Table, times_s: Array) -> bool:
    """Whether sorting by time makes a column of row numbers count up."""
    for column in table.judged:
        if len(counts := table.values(column)) == len(times_s):
            steps = np.diff(counts[np.lexsort((counts, times_s))])
            if not names.time_rank(table.name(column)) and (steps == 1).mean() > 0.8:
                return True
    return False
