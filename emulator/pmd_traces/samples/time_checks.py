"""A clock must rise, and span a sensible time."""

import numpy as np

from pmd.errors import InputError
from pmd.model.transmitter import Array
from pmd_traces.cells import dates
from pmd_traces.columns.clocks import Clock, unwrap
from pmd_traces.samples.streaming import Rows
from pmd_traces.table import Findings, Table

MAX_SPAN_DAYS = 1000


def ordered(rows: Rows, clock: Clock | None, table: Table) -> Rows:
    """In the order of time, from 0."""
    first_s, last_s = float(rows.times_s.min()), float(rows.times_s.max())
    if last_s - first_s > MAX_SPAN_DAYS * dates.DAY_S:
        raise InputError(
            f"its times run from {first_s:.12g} s to {last_s:.12g} s, which is over the limit of "
            f"{MAX_SPAN_DAYS:,} days; remove the wild timestamp, or check --time-unit"
        )
    if clock:
        written_s, rows.times_s = rows.times_s, unwrap(rows.times_s, clock, table.findings)
        if table.labelled:
            rows.times_s = _without_restarts(rows.times_s, table.findings)
        if rows.ends_s is not None:
            lengths_s = np.nan_to_num(rows.ends_s - written_s).clip(0, MAX_SPAN_DAYS * dates.DAY_S)
            rows.ends_s = rows.times_s + lengths_s
    rows = _sorted(rows, table.findings)
    _refuse_a_wild_jump(rows.times_s)
    first_s = rows.times_s[0]
    for times_s in (rows.times_s, rows.ends_s):
        if times_s is not None:
            times_s -= first_s
            if clock:
                # A double holds an epoch time to a quarter of a microsecond; more is noise.
                times_s.round(6, out=times_s)
    return rows


def _refuse_a_wild_jump(times_s: Array) -> None:
    span_s = times_s[-1] - times_s[0]
    if span_s > 12 * dates.DAY_S and len(times_s) > 2:
        at = int(np.diff(times_s).argmax())
        if times_s[at + 1] - times_s[at] > 0.99 * span_s:
            raise InputError(
                f"its times jump from {times_s[at]:.12g} s to {times_s[at + 1]:.12g} s, which is "
                "nearly all of the trace; remove the wild timestamp, or split the file there"
            )


def _without_restarts(times_s: Array, findings: Findings) -> Array:
    """A log is in the order of time, so a clock that falls far has started again."""
    steps_s = np.diff(times_s)
    usual_s = float(np.median(steps_s[steps_s > 0])) if (steps_s > 0).any() else 0.0
    restarts = steps_s < -max(0.5, 2 * usual_s)
    if not 0 < restarts.sum() < 0.2 * len(times_s):
        return times_s
    findings.warnings.append(
        f"the clock starts again {restarts.sum():,} time(s), as after a reboot; the parts are "
        "played one after another"
    )
    return np.append(0, np.where(restarts, usual_s, steps_s).cumsum())


def _sorted(rows: Rows, findings: Findings) -> Rows:
    times_s = rows.times_s
    back = times_s[1:] < times_s[:-1]
    if not back.any():
        return rows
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
    return rows.take(np.argsort(times_s, kind="stable"))


def usual_step_s(times_s: Array, frames: bool) -> float:
    """0 unless the rows are frames, or evenly spaced."""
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


def rate_ends_s(rows: Rows, findings: Findings) -> Array | None:
    """Until when each rate holds, unless that is simply until the next row."""
    if rows.ends_s is not None:
        return rows.ends_s
    if rows.flows is not None and (ends_s := _ends_by_flow(rows.times_s, rows.flows)) is not None:
        findings.notes.append("the senders' rates are added")
        return ends_s
    moments_s, moment, counts = np.unique(rows.times_s, return_inverse=True, return_counts=True)
    if len(moments_s) in (1, len(rows.times_s)):
        return None
    findings.warnings.append(
        f"{int(counts[counts > 1].sum()):,} rates share a time with another, and are averaged; "
        "if they are of several senders, keep one with --select"
    )
    rows.values = rows.values / counts[moment]
    next_s: Array = np.append(moments_s[1:], moments_s[-1] + np.median(np.diff(moments_s)))
    return next_s[moment]


def _ends_by_flow(times_s: Array, flows: Array) -> Array | None:
    """None unless each sender reports at a steady pace, beside the others."""
    order = np.argsort(flows, kind="stable")
    steps_s = np.where(np.diff(flows[order]) == 0, np.diff(times_s[order]), np.nan)
    within_s = steps_s[np.isfinite(steps_s)]
    usual_s = float(np.median(within_s)) if len(within_s) else 0.0
    if not usual_s or (np.abs(within_s - usual_s) < 0.3 * usual_s).mean() < 0.8:
        return None
    # A sender that is not listed for a while sends nothing.
    lengths_s = np.append(np.where(steps_s < 1.5 * usual_s, steps_s, usual_s), usual_s)
    ends_s = np.empty_like(times_s)
    ends_s[order] = times_s[order] + lengths_s
    return ends_s
