"""Whether a time column is a clock, or the time between rows."""

import numpy as np

from pmd.model.transmitter import Array
from pmd_traces.ambiguity import AmbiguousError, one_of
from pmd_traces.cells import names
from pmd_traces.cells.units import words
from pmd_traces.columns.lookup import head_values
from pmd_traces.columns.times import is_unordered
from pmd_traces.settings import TIME_UNITS_S
from pmd_traces.table import Table


def clock_kind(
    table: Table,
    column: int,
    values: Array,
    unit: str | None,
) -> str:
    """A clock must rise, and the times between rows must not."""
    label = table.label(column)
    kind = table.settings.time_kind or names.time_kind(table.name(column))
    if not table.settings.time_kind:
        if kind != "clock" and len(values) > 11 and (np.diff(values) > 0).all():
            if "interval" in words(table.name(column)):
                return "clock"  # Each row is named by where its interval starts.
            raise _either(f"{label} is named as a time between rows, but it only rises", kind)
        if kind == "clock" and not table.frames and is_unordered(values):
            likely_unit = unit or ("s" if (values % 1).any() else "ms")
            kind = _unordered_kind(table, column, values * TIME_UNITS_S[likely_unit])
    if kind != "clock":
        meaning = "since the row before" if kind == "delta" else "to the next row"
        table.note(f"{label} is the time {meaning}")
    return kind


def _unordered_kind(table: Table, column: int, times_s: Array) -> str:
    label = table.label(column)
    # Wireshark calls the column Time in every display format, and may be sorted by another.
    if table.format.startswith("Wireshark") and not (np.diff(head_values(table, 0)) > 0).all():
        return "clock"
    # Shuffled rows of an even clock, or those of a few senders one after another.
    steps, repeats = np.diff(np.unique(times_s)), np.unique(times_s, return_counts=True)[1]
    even = len(steps) > 3 and np.ptp(steps) < 0.2 * np.median(steps) and np.ptp(repeats) == 0
    if even or (np.diff(times_s) < 0).sum() == 1:
        return "clock"
    if times_s[0] and not table.format.startswith("Wireshark"):
        stamped = {"timestamp", "stamp", "uptime"} & set(words(table.name(column)))
        if not (stamped or _fills_its_span(times_s) or _orders_another_column(table, times_s)):
            raise _either(f"{label} does not rise", "delta", "next")
        table.warn(
            f"{label} does not rise, so the rows are taken to be out of order; "
            "if it is the time since the row before, give --time-kind delta"
        )
        return "clock"
    table.warn(
        f"{label} does not rise, so it is taken as the time since the row before; "
        "if the rows are only out of order, give --time-kind clock"
    )
    return "delta"


def _fills_its_span(times_s: Array) -> bool:
    """Gaps and air times do not: they repeat, crowd at the short end, or hardly differ."""
    first_s, span_s = times_s.min(), np.ptp(times_s)
    varied = len(np.unique(times_s)) > min(len(times_s) / 2, 50)
    spread = np.median(times_s) > first_s + 0.3 * span_s
    return bool(varied and spread and span_s > (0.5 if first_s < 0.2 * span_s else 5))


def _orders_another_column(table: Table, times_s: Array) -> bool:
    """Whether sorting by time makes a column of row numbers count up."""
    for column in range(min(table.width, 64)):
        if len(counts := head_values(table, column)) == len(times_s):
            steps = np.diff(counts[np.lexsort((counts, times_s))])
            if not names.time_rank(table.name(column)) and (steps == 1).mean() > 0.8:
                return True
    return False


def _either(cause: str, *kinds: str) -> AmbiguousError:
    return one_of(
        f"{cause}; say what it is with --time-kind: {', '.join(kinds)} or clock. "
        "If it is no time between rows and no clock, give --time-column or --interval-ms",
        "time_kind",
        (*kinds, "clock"),
    )
