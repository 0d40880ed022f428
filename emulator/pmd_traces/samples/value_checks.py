"""A value must lie in its unit's range. What does not is left out, and counted."""

import numpy as np

from pmd.errors import InputError, brief
from pmd.model.transmitter import Array
from pmd_traces.blocks import Block
from pmd_traces.cells.numbers import CODES, typical
from pmd_traces.columns.value_units import Value
from pmd_traces.samples.streaming import Rows
from pmd_traces.settings import MODEM_INDEXES
from pmd_traces.table import Findings, Table

MAX_SIZE = 1e12
# Outside these, a level is a recorder's code for "none", such as -200, 127 or 2147483647.
_RANGES = {"cqi": (0, 15), "lqi": (0, 255), "dbm": (-180, 60), "db": (-200, 200)}
# Codes within those ranges, and what is left of a level when a serial line loses a digit.
_CODES = (-128, -127, *range(-9, 0), 99, 127)
_APART_DB, _CODE_APART_DB, _SIZE_CODE_RATIO = 15, 25, 10
# A still scene's key frame is hundreds of times its other frames, and fades of 30 dB are real.
_LONE_RATIOS = {"size": 200, "frame": 2000, "level": 3000}


def possible_rows(rows: Rows, value: Value, table: Table) -> Block:
    """Which rows hold a sample. A modem's indexes become dBm."""
    values = rows.values
    values /= value.divisor
    good: Block = np.isfinite(values) & np.isfinite(rows.times_s)

    def drop(which: Block, reason: str) -> None:
        table.findings.skip(reason, int((which & good).sum()))
        good[which] = False

    low, high = _RANGES.get(value.unit, (0, 1e20 if value.unit == "linear" else MAX_SIZE))
    is_level = value.unit in ("db", "dbm") and value.kind != "gain" and good.any()
    middle = typical(values[good & (values != 0)]) if is_level else 0
    if value.unit in MODEM_INDEXES:
        high = MODEM_INDEXES[value.unit][2]
        drop((values == 99) | (values == 255), "not known to the modem")
    elif value.kind == "snr" and value.unit == "db":
        low, high = -90, 120
    elif value.unit == "dbm" and middle < -30:
        high = 0
    elif value.unit == "dbm" and middle > 30 and not table.settings.value_unit:
        raise InputError(
            f"levels around {middle:+g} dBm cannot have been received; if they lack their sign, "
            "add it, and if they are dB over some floor, give --value-unit db"
        )
    drop((values < low) | (values > high), f"unreadable: outside {low:g} to {high:g} {value.unit}")
    if value.unit in MODEM_INDEXES:
        first_dbm, step_db, _ = MODEM_INDEXES[value.unit]
        rows.values = first_dbm + step_db * values
        table.note(f"{value.unit} n is {first_dbm} + {step_db} n dBm")
    counted = getattr(table.settings, "packet_per_row", False) or rows.own is not None
    if value.kind == "size" and not (counted or table.is_capture):
        drop(np.isin(values, _size_codes(values, good, table)), "a code for no size")
    if not is_level:
        return good
    keep = getattr(table.settings, "keep_zeros", False)
    zeros = good & (values == 0)
    if zeros.any() and (good & ~zeros).any() and not keep:
        # A real level that is so often 0 would often be near 0 too.
        near = int((good & ~zeros & (np.abs(values) <= 3)).sum())
        if middle < -30 or zeros.sum() > 5 + 3 * near:
            drop(zeros, "exactly 0, taken as not measured (--keep-zeros)")
    codes = good & np.isin(values, _CODES)
    if codes.any() and len(others := values[good & ~codes]) > 5:
        apart = np.abs(values - values.clip(others.min(), others.max())) > _CODE_APART_DB
        drop(codes & apart, "a code for no level, far from all others")
    if not keep:
        drop(np.isin(values, _stuck(values[good], table)), "stuck, far from all other levels")
    return good


def _size_codes(values: Array, good: Block, table: Table) -> list[int]:
    coded = good & np.isin(values, CODES)
    highest = values.max(where=good & ~coded, initial=0)
    # Up to 999 they are usual sizes.
    codes = [int(c) for c in np.unique(values[coded]) if c > max(999, _SIZE_CODE_RATIO * highest)]
    if not (codes and highest) or 10 * coded.sum() > good.sum():
        return []
    table.warn(f"sizes of {codes[-1]} are left out as a code, since no other is over {highest:g}")
    return codes


def warn_of_a_lone_peak(heights: Array, what: str, rows: Rows, findings: Findings) -> None:
    """Even a heavy tail has others near its end. It is kept, as a burst or a fade may be real."""
    at = int(heights.argmax())
    lone = heights > heights[at] / 2
    count, others = int(lone.sum()), np.count_nonzero(heights) - lone.sum()
    apart = heights[at] > _LONE_RATIOS[what] * heights.max(where=~lone, initial=0)
    if apart and others >= 8 and count <= max(2, others / 100):
        findings.warnings.append(
            f"the {what} at {rows.times_s[at]:.6g} s, {rows.values[at]:.10g}, is far from all "
            f"others, yet is played; if it was not measured, remove the {count:,} such row(s)"
        )


def _stuck(values: Array, table: Table) -> list[float]:
    """A real level wavers, so one that stands still, apart from such levels, is no measurement."""
    levels, counts = np.unique(values, return_counts=True)
    cuts = np.flatnonzero(np.diff(levels) > _APART_DB) + 1
    parts = zip(np.split(levels, cuts), np.split(counts, cuts), strict=True)
    groups = [group for group, rows in parts if rows.sum() > 2]
    wavering = [group for group in groups if len(group) > 2]
    jumps = np.count_nonzero(np.diff(values > wavering[0][-1])) if len(wavering) > 1 else 0
    if jumps > 5 + len(values) / 50:
        table.warn(
            f"the levels jump between two groups, near {typical(wavering[0]):g} and "
            f"{typical(wavering[-1]):g}; if those are two senders, keep one with --select"
        )
    stuck = [level for g in groups if wavering and len(g) < 3 and np.ptp(g) <= 1 for level in g]
    if stuck:
        table.warn(
            f"levels stuck at {', '.join(f'{level:g}' for level in stuck)}, far from all others, "
            "are left out; if they were measured, give --keep-zeros"
        )
    return stuck


def judge_losses(kept: int, example: str, table: Table) -> None:
    reasons = {r: n for r, n in table.findings.skipped.items() if r.startswith("unreadable")}
    lost = sum(reasons.values())
    detail = "; ".join(reasons).replace("unreadable: ", "")
    detail += f"; for one, {brief(example)}" if example else ""
    if not kept and not lost and table.is_capture:
        raise InputError(
            "no packet has a signal level; capture Wi-Fi in monitor mode, or a scan in Bluetooth"
        )
    if not kept or lost > max(kept, 3):
        raise InputError(
            f"only {kept:,} rows can be read ({detail or 'the values are blank'}); "
            "check --time-column, --value-column and --value-unit"
        )
    if lost > max(2, 0.01 * kept):
        table.warn(f"{lost:,} rows were left out ({detail}); check the file")
    blank = table.findings.skipped["no value"] + table.findings.skipped["no time"]
    if blank > max(kept, 3):
        table.warn(f"{blank:,} rows have no value or no time, and only {kept:,} do")


def looks_cumulative(values: Array) -> bool:
    rises, falls = int((values[1:] > values[:-1]).sum()), int((values[1:] < values[:-1]).sum())
    # A counter may be reset now and then.
    return rises > (10 + 50 * falls if falls else 5)
