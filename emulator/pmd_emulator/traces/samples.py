"""A trace file as sorted times and values. Rows stream into compact arrays."""

from array import array
from dataclasses import dataclass

import numpy as np

from pmd.errors import InputError, brief
from pmd.model.transmitter import Array
from pmd_emulator.sources import Block
from pmd_emulator.traces.cells import dates
from pmd_emulator.traces.cells.numbers import is_blank, numbers
from pmd_emulator.traces.columns.choice import Value, choose_value, time_column, unit_ratios
from pmd_emulator.traces.columns.clocks import Clock, make_clock, unwrap
from pmd_emulator.traces.columns.selection import Selection
from pmd_emulator.traces.formats.layouts import MAHIMAHI, MAHIMAHI_BYTES, SLOT_CSV
from pmd_emulator.traces.formats.registry import open_table
from pmd_emulator.traces.settings import TIME_UNITS_S, TraceSettings
from pmd_emulator.traces.table import Findings, PlainLines, Table

MAX_SPAN_DAYS = 1000
MAX_SIZE = 1e12
# Outside these, a level is a recorder's code for "none", such as -200, 127 or 2147483647.
_RANGES = {"cqi": (0, 15), "dbm": (-180, 60), "db": (-200, 200), "linear": (0, 1e20)}


@dataclass(frozen=True)
class Samples:
    """Times start at 0. `step_s` is the usual step of evenly spaced rows or frames, else 0."""

    times_s: Array
    values: Array
    value: Value
    duration_s: float
    step_s: float
    frames: bool
    description: dict[str, str | None]
    findings: Findings

    def period_slots(self, slot_s: float) -> float:
        """When the first row comes again in a loop."""
        if self.step_s:
            return round((float(self.times_s[-1]) + self.step_s) / slot_s, 6)
        return float(np.floor(self.times_s[-1] / slot_s + 1e-6) + 1)


def read_samples(settings: TraceSettings) -> Samples:
    findings = Findings()
    with open_table(settings, findings) as table:
        frames_per_s = getattr(settings, "frames_per_s", None)
        interval_s = 1 / frames_per_s if frames_per_s else (settings.interval_ms or 0) / 1e3
        column = time_column(table, settings, findings)
        if frames_per_s and table.format.startswith(("pcap", "Wireshark", "tshark", "tcpdump")):
            raise InputError("its rows are packets, not frames; leave out --frame-rate")
        if column is None and not interval_s:
            raise InputError(
                "it has no time column; give the time between rows with --interval-ms"
                + (" or --frame-rate" if settings.kind == "traffic" else "")
                + (f", or --time-column one of {table.listing()}" if table.width > 1 else "")
                + _also_needed(table, settings)
            )
        value = choose_value(table, column, settings, findings)
        clock = None
        if column is not None and not interval_s:
            clock = make_clock(table, column, settings, findings)
        elif column is not None:
            findings.notes.append(f"{table.label(column)} is ignored, as the interval is given")
        times_s, values = _stream(table, clock, value, settings, findings, interval_s)
        times_s, values = _sorted(times_s, values, findings)
        _refuse_a_wild_span(times_s[0], times_s[-1])
        _refuse_a_wild_jump(times_s)
        times_s -= times_s[0]
        if clock:
            # A double holds an epoch time to a quarter of a microsecond; more is noise.
            times_s.round(6, out=times_s)
    frames = table.frames or bool(frames_per_s)
    step_s = interval_s or _step_s(times_s, frames)
    counted = frames or interval_s or table.format == SLOT_CSV
    description = {
        "format": table.format,
        "time_column": table.label(clock.column).strip("'") if clock else None,
        "time_unit": clock.unit if clock else None,
        "value_column": None if value.column is None else table.label(value.column).strip("'"),
        "value_unit": value.unit,
    }
    duration_s = float(times_s[-1]) + (step_s if counted else 0.0)
    return Samples(times_s, values, value, duration_s, step_s, frames, description, findings)


def _also_needed(table: Table, settings: TraceSettings) -> str:
    try:
        choose_value(table, None, settings, Findings())
    except InputError as error:
        return f". Also, {error}"
    return ""


def _stream(
    table: Table,
    clock: Clock | None,
    value: Value,
    settings: TraceSettings,
    findings: Findings,
    interval_s: float,
) -> tuple[Array, Array]:
    selection = Selection(table, settings.select, findings)
    used = (
        value.column,
        *((clock.column, clock.date_column, clock.fraction_column) if clock else ()),
    )
    width = 1 + max(column or 0 for column in used)
    # Dates are read both ways until the whole file has shown which is right.
    times = {order: array("d") for order in (clock.orders if clock else ("",))}
    values, example, elapsed_s, untimed = array("d"), "", 0.0, 0
    for batch in table.batches:
        if isinstance(batch, PlainLines):
            if selection.keeps_all and (plain := _read_whole(batch, clock, value)) is not None:
                values.frombytes(plain[0].tobytes())
                if clock:
                    plain[1] *= TIME_UNITS_S[clock.unit]
                    _refuse_a_wild_span(plain[1].min(), plain[1].max())
                    times[clock.orders[0]].frombytes(plain[1].tobytes())
                continue
            batch = batch.rows()
        whole = batch
        if min(map(len, batch), default=0) < width:
            whole = [row for row in batch if len(row) >= width]
        findings.skip("unreadable: too few cells", len(batch) - len(whole))
        if clock and clock.is_delta and whole:
            # Rows that are not selected still move the clock.
            moments_s = elapsed_s + np.nancumsum(clock.seconds(clock.cells(whole), ""))
            elapsed_s = float(moments_s[-1])
            for row, moment_s in zip(whole, moments_s.tolist(), strict=True):
                row[clock.column] = repr(moment_s)
        rows = selection.keep(whole)
        if not rows:
            continue
        if value.column is None:
            each = MAHIMAHI_BYTES if table.format == MAHIMAHI else 1
            part: Array = np.full(len(rows), each, np.float64)
        else:
            cells = [row[value.column] for row in rows]
            part = numbers(cells, value.grouping)
            if value.cell_units:
                part *= unit_ratios(cells, value.unit)
            for index in np.flatnonzero(~np.isfinite(part)).tolist():
                blank = is_blank(cells[index])
                findings.skip("no value" if blank else "unreadable: the value is no number")
                example = example or ("" if blank else cells[index])
                part[index] = np.nan
        if clock:
            cells = clock.cells(rows)
            for order, store in times.items():
                part_s = numbers(cells) if clock.is_delta else clock.seconds(cells, order)
                store.frombytes(part_s.tobytes())
            timed = np.isfinite(part_s)
            if len(times) == 1 and timed.any():
                _refuse_a_wild_span(part_s[timed].min(), part_s[timed].max())
            lost = np.flatnonzero(~timed & np.isfinite(part)).tolist()
            untimed += sum(is_blank(cells[index]) for index in lost)
            example = example or next((cells[i] for i in lost if not is_blank(cells[i])), "")
        values.frombytes(part.tobytes())
    if not values and findings.skipped["not selected"]:
        raise selection.nothing_matches()
    all_values = np.frombuffer(values)
    times_s: Array
    if clock:
        times_s = _settle_dates(times, "".join(table.cells(clock.column)[:1]), findings)
    else:
        times_s = np.arange(len(values), dtype=np.float64) * interval_s
    good = np.isfinite(all_values)
    findings.skip("no time", untimed)
    findings.skip("unreadable: the time", int((good & ~np.isfinite(times_s)).sum()) - untimed)
    good &= np.isfinite(times_s)
    _drop_impossible(all_values, good, value, settings, findings)
    _judge_losses(int(good.sum()), example, table, findings)
    if not good.all():
        times_s, all_values = times_s[good], all_values[good]
    return unwrap(times_s, clock, findings) if clock else times_s, all_values


def _read_whole(batch: PlainLines, clock: Clock | None, value: Value) -> Array | None:
    """The fast path: the values and the times, or None if any row needs a closer look."""
    if value.column is None or "." in value.grouping:
        return None
    if clock and not clock.is_plain:
        return None
    columns = [value.column, *([clock.column] if clock else [])]
    try:
        cells = np.loadtxt(batch.lines, delimiter=batch.delimiter, usecols=columns, ndmin=2)
    except ValueError:
        return None
    return cells.T if len(cells) == len(batch.lines) and np.isfinite(cells).all() else None


def _settle_dates(times: "dict[str, array[float]]", example: str, findings: Findings) -> Array:
    readings = {order: np.frombuffer(store) for order, store in times.items()}
    if len(readings) == 1:
        return next(iter(readings.values()))
    read = {order: part[np.isfinite(part)] for order, part in readings.items()}
    spans_s = {order: float(np.ptp(part)) if len(part) else 0.0 for order, part in read.items()}
    order = dates.settle_order(spans_s, {o: -len(part) for o, part in read.items()}, example)
    findings.notes.append(f"dates are read as {order} (--date-order)")
    return readings[order]


def _drop_impossible(
    values: Array, good: Block, value: Value, settings: TraceSettings, findings: Findings
) -> None:
    low, high = _RANGES.get(value.unit, (0, MAX_SIZE))
    if value.kind == "snr" and value.unit == "db":
        low, high = -90, 120
    wild = good & ((values < low) | (values > high))
    findings.skip(f"unreadable: outside {low:g} to {high:g} {value.unit}", int(wild.sum()))
    good &= ~wild
    if value.unit not in ("db", "dbm") or value.kind == "gain" or not good.any():
        return
    zeros = good & (values == 0)
    if not zeros.any() or getattr(settings, "keep_zeros", False):
        return
    # A real level that is so often 0 would often be near 0 too.
    near = int((good & ~zeros & (np.abs(values) <= 3)).sum())
    others = values[good & ~zeros]
    if len(others) and (np.median(others) < -30 or zeros.sum() > 5 + 3 * near):
        findings.skip("exactly 0, taken as not measured (--keep-zeros)", int(zeros.sum()))
        good &= ~zeros


def _judge_losses(kept: int, example: str, table: Table, findings: Findings) -> None:
    reasons = {r: n for r, n in findings.skipped.items() if r.startswith("unreadable")}
    lost = sum(reasons.values())
    detail = "; ".join(reasons).replace("unreadable: ", "")
    detail += f"; for one, {brief(example)}" if example else ""
    if not kept and not lost and table.format.startswith("pcap"):
        raise InputError("no packet has a radiotap signal level; capture in monitor mode")
    if not kept or lost > max(kept, 3):
        raise InputError(
            f"only {kept:,} rows can be read ({detail or 'the values are blank'}); "
            "check --time-column, --value-column and --value-unit"
        )
    if lost > max(2, 0.01 * kept):
        findings.warnings.append(f"{lost:,} rows were left out ({detail}); check the file")


def _refuse_a_wild_span(first_s: float, last_s: float) -> None:
    if float(last_s) - float(first_s) > MAX_SPAN_DAYS * dates.DAY_S:
        raise InputError(
            f"its times run from {first_s:.12g} s to {last_s:.12g} s, which is over the limit of "
            f"{MAX_SPAN_DAYS:,} days; remove the wild timestamp, or check --time-unit"
        )


def _refuse_a_wild_jump(times_s: Array) -> None:
    span_s = times_s[-1] - times_s[0]
    if span_s > 12 * dates.DAY_S and len(times_s) > 2:
        at = int(np.diff(times_s).argmax())
        if times_s[at + 1] - times_s[at] > 0.99 * span_s:
            raise InputError(
                f"its times jump from {times_s[at]:.12g} s to {times_s[at + 1]:.12g} s, which is "
                "nearly all of the trace; remove the wild timestamp, or split the file there"
            )


def _sorted(times_s: Array, values: Array, findings: Findings) -> tuple[Array, Array]:
    back = times_s[1:] < times_s[:-1]
    if not back.any():
        return times_s, values
    worst_s = float(-np.diff(times_s).min())
    text = (
        f"time steps back {back.sum():,} times, by up to {worst_s:.3g} s; rows are sorted by time"
    )
    if worst_s > max(2.0, 0.2 * np.ptp(times_s)) and back.mean() < 0.85:
        advice = "If the clock restarted, split the file there"
        if back.mean() > 0.15:
            advice = "If it is the time since the row before, give --time-kind delta"
        findings.warnings.append(f"{text}. {advice}")
    else:
        findings.notes.append(text)
    order = np.argsort(times_s, kind="stable")
    return times_s[order], values[order]


def _step_s(times_s: Array, frames: bool) -> float:
    steps_s = np.diff(times_s[:100_000])
    moving_s = steps_s[steps_s > 0]
    if not len(moving_s):
        return 0.0
    usual_s = float(np.median(moving_s))
    near = np.abs(steps_s - usual_s) <= 0.1 * usual_s
    if not frames and near.mean() < 0.9:
        return 0.0
    # The mean undoes the rounding in steps of 33, 33 and 34 ms.
    return float(steps_s[near].mean()) if near.any() else usual_s
