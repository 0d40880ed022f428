"""A trace file as sorted times and values."""

import contextlib
import itertools
from dataclasses import dataclass

import numpy as np

from pmd.errors import InputError
from pmd_traces.ambiguity import AmbiguousError, Reading, flags, offer, trials
from pmd_traces.cells.units import words
from pmd_traces.columns.clocks import make_clock
from pmd_traces.columns.lookup import given_value, leads_the_line, packet_numbers
from pmd_traces.columns.quantities import keep_one_quantity, keep_one_record_type, keep_one_source
from pmd_traces.columns.selection import Device, Selection
from pmd_traces.columns.times import head_times, is_unordered, time_column
from pmd_traces.columns.value_units import Value
from pmd_traces.columns.values import align_the_clock, choose_value
from pmd_traces.formats.pattern import EXAMPLE
from pmd_traces.formats.registry import open_table
from pmd_traces.formats.tables.layouts import SLOT_CSV
from pmd_traces.samples.streaming import Plan, Rows, Stream
from pmd_traces.samples.time_checks import ordered, rate_ends_s, usual_step_s
from pmd_traces.samples.value_checks import judge_losses, looks_cumulative, possible_rows
from pmd_traces.settings import MODEM_INDEXES, TraceSettings
from pmd_traces.table import HEAD_ROWS, Findings, Table

MAX_TRIALS = 40


@dataclass
class Samples(Rows):
    """Times start at 0. `step_s` is the usual step of evenly spaced rows or frames, else 0."""

    value: Value
    duration_s: float
    step_s: float
    frames: bool
    description: dict[str, str | None]
    findings: Findings

    def period_slots(self, slot_s: float) -> float:
        """When the first row comes again in a loop."""
        if self.ends_s is not None and self.ends_s.max() > self.times_s[-1]:
            return max(round(float(self.ends_s.max()) / slot_s, 6), 1e-6)
        if self.step_s:
            return round((float(self.times_s[-1]) + self.step_s) / slot_s, 6)
        return float(np.floor(self.times_s[-1] / slot_s + 1e-6) + 1)


def read_samples(settings: TraceSettings) -> Samples:
    findings = Findings()
    try:
        try:
            return _read(settings, findings)
        except AmbiguousError as error:
            return _read_the_only_way(settings, error)
    except InputError as error:
        if not findings.is_text or settings.pattern:
            raise
        cure = f"Any text can also be read by a regular expression, as in --pattern {EXAMPLE}"
        raise InputError(f"{error}\n{cure}") from None


def _read_the_only_way(settings: TraceSettings, error: AmbiguousError) -> Samples:
    """If several ways pass, the refusal has a command for each."""
    tried = list(itertools.islice(trials(_try, settings, error, sure=True), MAX_TRIALS))
    readings = [trial for trial in tried if isinstance(trial, Reading)]
    failures = [trial for trial in tried if not isinstance(trial, Reading | AmbiguousError)]
    if len(readings) == 1 and readings[0].certain and len(tried) < MAX_TRIALS:
        chosen = readings[0].settings
        note = f"it is read with {flags(chosen, beyond=settings)}, as no other choice can be read"
        with contextlib.suppress(AmbiguousError):
            return _read(chosen, Findings([note]))
    if not readings and failures:
        cause = str(failures[0]).removeprefix(f"{settings.file}: ")
        raise InputError(f"{error}. Also, {cause}")
    raise InputError(f"{error}{offer(readings)}")


def _try(settings: TraceSettings) -> str:
    """What the first rows give with these settings."""
    samples = _read(settings, Findings(), head_only=True)
    values, unit = samples.values, samples.value.unit
    if not getattr(settings, "cumulative", True) and "/" not in unit and looks_cumulative(values):
        raise AmbiguousError("the sizes only ever grow", "cumulative", [True])
    if unit in ("db", "dbm") and samples.value.kind != "gain" and not values.any():
        raise InputError("every level is 0")
    first = "the first " if len(values) + samples.findings.skipped.total() >= HEAD_ROWS else ""
    return (
        f"{first}{len(values):,} samples over {samples.duration_s:.6g} s, "
        f"from {values.min():.6g} to {values.max():.6g} {unit}"
    )


def _read(settings: TraceSettings, findings: Findings, head_only: bool = False) -> Samples:
    frames_per_s = getattr(settings, "frames_per_s", None)
    interval_s = 1 / frames_per_s if frames_per_s else (settings.interval_ms or 0) / 1e3
    with open_table(settings, findings) as table:
        if frames_per_s and table.format.startswith(("pcap", "Wireshark", "tshark", "tcpdump")):
            raise InputError("its rows are packets, not frames; leave out --frame-rate")
        plan = _plan(table, spaced=bool(interval_s))
        clock, value = plan.clock, plan.value
        if head_only and any(plan.selection.kept(table.head)):
            table.batches = iter([table.head])
        stream = Stream(table, plan)
        rows = stream.read(interval_s)
        good = possible_rows(rows, value, table)
        judge_losses(int(good.sum()), stream.unreadable, table)
        rows = ordered(rows if good.all() else rows.take(good), clock, table)
    if value.unit in MODEM_INDEXES:
        value = value._replace(unit="dbm", kind="rssi")
    is_rate = value.unit.endswith("/s")
    ends_s = rate_ends_s(rows, findings) if is_rate else rows.ends_s
    frames = table.frames or bool(frames_per_s)
    step_s = interval_s or usual_step_s(rows.times_s, frames)
    binned = clock and not is_rate and {"interval", "start"} <= {*words(table.name(clock.column))}
    counted = frames or interval_s or binned or table.format == SLOT_CSV
    duration_s = float(rows.times_s[-1]) + (step_s if counted else 0.0)
    if ends_s is not None and not is_rate:
        duration_s = float(ends_s.max())
    description = {
        "format": table.format,
        "time_column": table.label(clock.column).strip("'") if clock else None,
        "time_unit": clock.unit if clock else None,
        "value_column": None if value.column is None else table.label(value.column).strip("'"),
        "value_unit": value.unit,
    }
    arrays = rows.times_s, rows.values, ends_s, None, rows.own
    return Samples(*arrays, value, duration_s, step_s, frames, description, findings)


def _plan(table: Table, spaced: bool) -> Plan:
    align_the_clock(table)
    time = time_column(table)
    selection = Selection(table, table.settings.select)
    sender = getattr(table.settings, "device", None)
    device = None if sender is None else Device(table, sender)
    untimed = (
        "it has no time column; give the time between rows with --interval-ms"
        + (" or --frame-rate" if table.is_traffic else "")
        + ("" if table.labelled or table.width == 1 else ", or name one with --time-column")
    )
    try:
        quantity = keep_one_quantity(selection)
        keep_one_record_type(selection, time)
        counter = _counter(table, selection) if table.settings.interval_ms or time is None else None
        value = choose_value(selection.head(), counter if time is None else time, quantity)
    except InputError as error:
        if time is None and not spaced:
            raise InputError(f"{untimed}. Also, {error}") from None
        raise
    if time is None and not spaced:
        raise InputError(untimed)
    if table.labelled and value.column is not None and not device:
        keep_one_source(selection, value.column, not spaced)
    clock = None
    counter = counter if table.settings.interval_ms else None
    if counter is not None:
        table.note(f"{table.label(counter)} numbers the packets; lost ones leave gaps")
    if time is not None and not spaced:
        clock = make_clock(_rows_to_judge(table, selection, time, value), time)
    elif time is not None and time != counter:
        table.note(f"{table.label(time)} is ignored, as the interval is given")
    is_rate = value.unit.endswith("/s")
    # Packets often share a time, but a sender has one level, and one rate.
    mixed = selection.mixed_column(value.column, time if is_rate or value.kind != "size" else None)
    if mixed is not None and not (table.settings.select or device):
        selection.note_a_mix(mixed)
    if not device:
        selection.warn_of_directions(value.column)
    return Plan(clock, value, selection, mixed if is_rate and clock else None, device, counter)


def _counter(table: Table, selection: Selection) -> int | None:
    column = packet_numbers(selection.head())
    if column is not None:
        # Rows that are not selected leave gaps in row numbers too, as do lines without a value.
        lost = np.abs(np.diff(table.values(column)) - 1).sum()
        passed = table.findings.skipped["no labelled value"] * leads_the_line(table, column)
        column = column if lost > passed else None
    elif len(table.head) == HEAD_ROWS and not (selection.terms or table.labelled):
        # The first loss may come after the first rows.
        column = packet_numbers(table, gapless=True)
    return None if table.frames or column == given_value(table) else column


def _rows_to_judge(table: Table, selection: Selection, time: int, value: Value) -> Table:
    """All rows show a clock's unit best, unless each selected part has a clock of its own."""
    kept = selection.head(filled=value.column if table.labelled else None)
    if table.labelled or table.select:
        return kept
    if not selection.terms or len(kept.head) < 6 or not is_unordered(head_times(table, time)):
        return table
    return table if is_unordered(head_times(kept, time)) else kept
