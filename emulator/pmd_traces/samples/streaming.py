"""A table's rows as compact arrays, batch by batch."""

from array import array
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pmd.model.transmitter import Array
from pmd_traces.blocks import Block
from pmd_traces.cells import dates
from pmd_traces.cells.numbers import finite, is_blank, numbers
from pmd_traces.columns.clocks import Clock
from pmd_traces.columns.selection import Selection
from pmd_traces.columns.value_units import Value, unit_ratios
from pmd_traces.formats.tables.layouts import MAHIMAHI, MAHIMAHI_BYTES
from pmd_traces.settings import TIME_UNITS_S
from pmd_traces.table import PlainLines, Row, Table


class Plan(NamedTuple):
    """How the rows are read. Without a clock they are spaced evenly, or by a `counter`."""

    clock: Clock | None
    value: Value
    selection: Selection
    flow_column: int | None
    device: Selection | None
    counter: int | None


@dataclass
class Rows:
    """In the file's order, with NaN for what could not be read. `flows` numbers the senders.

    `own` is 1 for the rows that the device sent.
    """

    times_s: Array
    values: Array
    ends_s: Array | None = None
    flows: Array | None = None
    own: Array | None = None

    def take(self, which: Block) -> "Rows":
        rest = (None if a is None else a[which] for a in (self.ends_s, self.flows, self.own))
        return Rows(self.times_s[which], self.values[which], *rest)


def _unwrapped(counts: Array) -> Array:
    """A packet number that falls has wrapped at a power of two, or else started again."""
    steps = np.nan_to_num(np.diff(counts), nan=1, posinf=1, neginf=1)
    period = 2.0 ** np.ceil(np.log2(finite(counts).max(initial=1) + 1))
    across = np.where(steps + period < period / 4, steps + period, 1)
    return np.append(0, np.where(steps < 0, across, steps).cumsum())


class Stream:
    """`unreadable` is an example of a cell that held no number or no time."""

    def __init__(self, table: Table, plan: Plan) -> None:
        self._table, self._plan, self._findings = table, plan, table.findings
        clock = plan.clock
        # Dates are read both ways until the whole file has shown which is right.
        self._times = {order: array("d") for order in (clock.orders if clock else ())}
        self._ends = {order: array("d") for order in self._times}
        self._values, self._flows, self._own, self._counts = (array("d") for _ in range(4))
        self._flow_numbers: dict[str, int] = {}
        self._elapsed_s, self._untimed, self.unreadable = 0.0, 0, ""
        used = [plan.value.column, plan.flow_column, plan.counter]
        if clock:
            used += [clock.column, clock.date_column, clock.end_column]
            used += [column for column, _ in clock.parts]
        self._width = 1 + max(column or 0 for column in used)

    def read(self, interval_s: float) -> Rows:
        for batch in self._table.batches:
            if not isinstance(batch, PlainLines):
                self._add_rows(batch)
            elif not self._add_plain(batch):
                self._add_rows(batch.rows())
        if not self._values and self._findings.skipped["not selected"]:
            raise self._plan.selection.nothing_matches()
        values = np.frombuffer(self._values)
        own = np.frombuffer(self._own) if self._own else None
        if self._plan.device and own is not None and not own.any():
            raise self._plan.device.nothing_matches()
        if not self._plan.clock:
            counts = np.frombuffer(self._counts)
            steps = _unwrapped(counts) if len(counts) else np.arange(len(values), dtype=np.float64)
            return Rows(steps * interval_s, values, own=own)
        order = self._date_order(self._plan.clock)
        times_s = np.frombuffer(self._times[order])
        lost = int((np.isfinite(values) & ~np.isfinite(times_s)).sum())
        self._findings.skip("no time", self._untimed)
        self._findings.skip("unreadable: the time", lost - self._untimed)
        ends_s, flows = (np.frombuffer(a) if a else None for a in (self._ends[order], self._flows))
        return Rows(times_s, values, ends_s, flows, own)

    def _add_plain(self, batch: PlainLines) -> bool:
        """The fast path. False if any row needs a closer look."""
        clock, value, selection, flow_column, device, counter = self._plan
        if value.column is None or "." in value.grouping or (flow_column, counter) != (None, None):
            return False
        if (clock and not clock.is_plain) or not selection.keeps_all or device:
            return False
        columns = [value.column, *([clock.column] if clock else [])]
        try:
            cells = np.loadtxt(batch.lines, delimiter=batch.delimiter, usecols=columns, ndmin=2)
        except ValueError:
            return False
        if len(cells) != len(batch.lines) or not np.isfinite(cells).all():
            return False
        self._values.frombytes(cells[:, 0].tobytes())
        if clock:
            times_s = cells[:, 1] * TIME_UNITS_S[clock.unit]
            self._times[clock.orders[0]].frombytes(times_s.tobytes())
        return True

    def _add_rows(self, rows: list[Row]) -> None:
        clock, value, selection, flow_column, device, counter = self._plan
        if min(map(len, rows), default=0) < self._width:
            whole = [row for row in rows if len(row) >= self._width]
            self._findings.skip("unreadable: too few cells", len(rows) - len(whole))
            rows = whole
        if self._table.labelled and value.column is not None:
            filled = [row for row in rows if row[value.column]]
            self._findings.skip("other labels", len(rows) - len(filled))
            rows = filled
        kept: slice | list[int] = slice(None)
        everyone = rows
        if not selection.keeps_all:
            kept = selection.kept(rows)
            self._findings.skip("not selected", len(rows) - len(kept))
            rows = [rows[n] for n in kept]
        if clock and clock.kind != "clock" and everyone:
            # Rows that are not selected still move the clock.
            self._add_gaps(clock, everyone, kept)
        if not rows:
            return
        values = self._read_values(rows)
        self._values.frombytes(values.tobytes())
        if clock and clock.kind == "clock":
            self._add_times(clock, rows, values)
        if counter is not None:
            self._counts.frombytes(numbers([row[counter] for row in rows]).tobytes())
        if device:
            own = np.zeros(len(rows))
            own[device.kept(rows)] = 1
            self._own.frombytes(own.tobytes())
        if flow_column is not None:
            known = self._flow_numbers
            self._flows.extend(known.setdefault(row[flow_column], len(known)) for row in rows)

    def _read_values(self, rows: list[Row]) -> Array:
        value = self._plan.value
        if value.column is None:
            each = MAHIMAHI_BYTES if self._table.format == MAHIMAHI else 1
            return np.full(len(rows), each, np.float64)
        cells = [row[value.column] for row in rows]
        values = numbers(cells, value.grouping)
        if value.cell_units:
            values *= unit_ratios(cells, value.unit)
        for index in np.flatnonzero(~np.isfinite(values)).tolist():
            blank = is_blank(cells[index])
            self._findings.skip("no value" if blank else "unreadable: the value is no number")
            self.unreadable = self.unreadable or ("" if blank else cells[index])
            values[index] = np.nan
        return values

    def _add_times(self, clock: Clock, rows: list[Row], values: Array) -> None:
        cells = clock.cells(rows)
        for order, store in self._times.items():
            times_s = clock.seconds(cells, order)
            store.frombytes(times_s.tobytes())
            if clock.end_column is not None:
                ends_s = clock.seconds([row[clock.end_column] for row in rows], order)
                self._ends[order].frombytes(ends_s.tobytes())
        lost = [cells[n] for n in np.flatnonzero(~np.isfinite(times_s) & np.isfinite(values))]
        self._untimed += sum(map(is_blank, lost))
        self.unreadable = self.unreadable or next((c for c in lost if not is_blank(c)), "")

    def _add_gaps(self, clock: Clock, rows: list[Row], kept: slice | list[int]) -> None:
        order = clock.orders[0]
        gaps_s = np.nan_to_num(clock.seconds(clock.cells(rows), order), posinf=0, neginf=0)
        times_s = self._elapsed_s + np.cumsum(gaps_s)
        self._elapsed_s = float(times_s[-1])
        if clock.kind == "next":
            self._ends[order].frombytes(times_s[kept].tobytes())
            times_s -= gaps_s
        self._times[order].frombytes(times_s[kept].tobytes())

    def _date_order(self, clock: Clock) -> str:
        if len(self._times) == 1:
            return clock.orders[0]
        read = {order: finite(np.frombuffer(store)) for order, store in self._times.items()}
        spans_s = {order: float(np.ptp(part)) if len(part) else 0.0 for order, part in read.items()}
        example = "".join(self._table.cells(clock.column)[:1])
        order = dates.settle_order(spans_s, {o: -len(part) for o, part in read.items()}, example)
        self._findings.notes.append(f"dates are read as {order} (--date-order)")
        return order
