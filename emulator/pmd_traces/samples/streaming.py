"""A table's rows as compact arrays, batch by batch."""

from array import array
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from pmd.model.transmitter import Array
from pmd_traces.blocks import Block
from pmd_traces.cells import dates
from pmd_traces.cells.numbers import finite, is_blank, numbers
from pmd_traces.columns.clocks import Clock
from pmd_traces.columns.selection import Selection
from pmd_traces.columns.value_units import Value, unit_ratios
from pmd_traces.formats.tables.layouts import MAHIMAHI_BYTES
from pmd_traces.settings import TIME_UNITS_S
from pmd_traces.table import PlainLines, Row, Table

_MOST_OVERTAKEN = 3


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
    """NaN where a cell could not be read. `flows` numbers the senders.

    `ends_s` is there if the rows are intervals with ends of their own. `own` is there with a
    --device, and is 1 for its rows.
    """

    times_s: Array
    values: Array
    ends_s: Array | None
    flows: Array | None
    own: Array | None

    def take(self, which: Block) -> "Rows":
        return replace(self, **{k: a[which] for k, a in vars(self).items() if a is not None})


def _unwrapped(counts: Array) -> Array:
    """A packet number that falls far has wrapped at a power of two, or else started again."""
    steps = np.nan_to_num(np.diff(counts), nan=1, posinf=1, neginf=1)
    period = 2.0 ** np.ceil(np.log2(finite(counts).max(initial=1) + 1))
    across = np.where(steps + period < period / 4, steps + period, 1)
    return np.append(0, np.where(steps < -_MOST_OVERTAKEN, across, steps).cumsum())


class Stream:
    """`unreadable` is an example of a cell that held no number or no time."""

    def __init__(self, table: Table, plan: Plan) -> None:
        self._table, self._plan, self._findings = table, plan, table.findings
        self._arrays: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
        self._flow_numbers: dict[str, int] = {}
        self._elapsed_s, self._untimed, self.unreadable = 0.0, 0, ""
        used = [plan.value.column, plan.flow_column, plan.counter]
        if clock := plan.clock:
            used += [clock.column, clock.date_column, clock.end_column, *dict(clock.parts)]
        self._width = 1 + max(column or 0 for column in used)

    def read(self, interval_s: float) -> Rows:
        for batch in self._table.batches:
            if not isinstance(batch, PlainLines):
                self._add_rows(batch)
            elif not self._add_plain(batch):
                self._add_rows(batch.rows())
        read = {name: np.frombuffer(store) for name, store in self._arrays.items() if store}
        values, own, clock = read.get("values", np.zeros(0)), read.get("own"), self._plan.clock
        if not len(values) and self._findings.skipped["not selected"]:
            raise self._plan.selection.nothing_matches()
        if self._plan.device and own is not None and not own.any():
            raise self._plan.device.nothing_matches()
        if not clock:
            steps = _unwrapped(read["counts"]) if "counts" in read else np.arange(len(values))
            return Rows(np.multiply(steps, interval_s, dtype=np.float64), values, None, None, own)
        order = clock.orders[0]
        if len(clock.orders) > 1:
            both_s = {order: finite(np.frombuffer(self._arrays[order])) for order in clock.orders}
            order = dates.settle_order(both_s, "".join(self._table.cells(clock.column)[:1]))
            self._table.note(f"dates are read as {order} (--date-order)")
        times_s = np.frombuffer(self._arrays[order])
        lost = int((np.isfinite(values) & ~np.isfinite(times_s)).sum())
        self._findings.skip("no time", self._untimed)
        self._findings.skip("unreadable: the time", lost - self._untimed)
        return Rows(times_s, values, read.get(f"{order} ends"), read.get("flows"), own)

    def _store(self, name: str, values: Block | list[Any]) -> None:
        """Times go by the name of their date order."""
        self._arrays[name].frombytes(np.asarray(values, np.float64).tobytes())

    def _without(self, reason: str, rows: list[Row], kept: list[bool]) -> list[Row]:
        self._findings.skip(reason, kept.count(False))
        return list(compress(rows, kept))

    def _add_plain(self, batch: PlainLines) -> bool:
        """The fast path. False if any row needs a closer look."""
        clock, value, selection, flow_column, device, counter = self._plan
        simple = not (selection.terms or device) and flow_column is None
        if value.column is None or "." in value.grouping or not simple:
            return False
        if clock and (clock.unit not in TIME_UNITS_S or clock != Clock(clock.column, clock.unit)):
            return False
        columns = [c for c in (value.column, clock.column if clock else counter) if c is not None]
        delimiter = None if batch.separator == " " else batch.separator
        try:
            cells = np.loadtxt(batch.lines, delimiter=delimiter, usecols=columns, ndmin=2)
        except ValueError:
            return False
        if len(cells) != len(batch.lines) or not np.isfinite(cells).all():
            return False
        self._store("values", cells[:, 0])
        if clock:
            self._store(clock.orders[0], cells[:, 1] * TIME_UNITS_S[clock.unit])
        elif counter is not None:
            self._store("counts", cells[:, 1])
        return True

    def _add_rows(self, rows: list[Row]) -> None:
        clock, value, selection, flow_column, device, counter = self._plan
        if min(map(len, rows), default=0) < self._width:
            whole = [len(row) >= self._width for row in rows]
            rows = self._without("unreadable: too few cells", rows, whole)
        if self._table.labelled and value.column is not None:
            rows = self._without("other labels", rows, [bool(row[value.column]) for row in rows])
        kept = selection.kept(rows)
        if clock and clock.kind != "clock" and rows:
            # Rows that are not selected still move the clock.
            self._add_gaps(clock, rows, kept)
        rows = self._without("not selected", rows, kept) if selection.terms else rows
        if not rows:
            return
        self._store("values", values := self._read_values(rows))
        if clock and clock.kind == "clock":
            self._add_times(clock, rows, values)
        if counter is not None:
            self._store("counts", numbers([row[counter] for row in rows]))
        if device:
            self._store("own", device.kept(rows))
        if flow_column is not None:
            known = self._flow_numbers
            self._store("flows", [known.setdefault(row[flow_column], len(known)) for row in rows])

    def _read_values(self, rows: list[Row]) -> Array:
        value = self._plan.value
        if value.column is None:
            return np.full(len(rows), MAHIMAHI_BYTES if value.unit == "bytes" else 1, np.float64)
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
        # Dates are read both ways until the whole file has shown which is right.
        for order in clock.orders:
            self._store(order, times_s := clock.seconds(rows, order))
            if clock.end_column is not None:
                ends_s = replace(clock, column=clock.end_column).seconds(rows, order)
                self._store(f"{order} ends", ends_s)
        timeless = np.flatnonzero(~np.isfinite(times_s) & np.isfinite(values))
        lost = clock.cells([rows[n] for n in timeless])
        self._untimed += sum(map(is_blank, lost))
        self.unreadable = self.unreadable or next((c for c in lost if not is_blank(c)), "")

    def _add_gaps(self, clock: Clock, rows: list[Row], kept: list[bool]) -> None:
        order = clock.orders[0]
        gaps_s = np.nan_to_num(clock.seconds(rows, order), posinf=0, neginf=0)
        times_s = self._elapsed_s + np.cumsum(gaps_s)
        self._elapsed_s = float(times_s[-1])
        if clock.kind == "next":
            self._store(f"{order} ends", times_s[kept])
            times_s -= gaps_s
        self._store(order, times_s[kept])
