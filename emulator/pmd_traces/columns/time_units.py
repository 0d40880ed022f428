"""The unit of a time column: the one it states, or one that its values bear out."""

import numpy as np

from pmd.errors import InputError
from pmd.model.transmitter import Array
from pmd_traces.ambiguity import either
from pmd_traces.cells import dates, names
from pmd_traces.cells.numbers import counts_packets, suffixes
from pmd_traces.cells.units import bracketed, unit_of, words
from pmd_traces.columns.lookup import leads_the_line
from pmd_traces.settings import EPOCH_S, FINE_UNITS, TIME_UNITS_S
from pmd_traces.table import Table

# 2010 to 2039.
_RECENT_S = (1.26e9, 2.2e9)


def stated_unit(table: Table, column: int) -> str | None:
    name = table.name(column)
    if len(written := suffixes(table.cells(column))) > 1:
        raise InputError(f"{table.label(column)} has cells in {sorted(written)}; use one unit")
    in_cells = "min" if written == {"min"} else unit_of("".join(written), FINE_UNITS)
    if unit := in_cells or names.time_unit(name):
        return unit
    if name.lower() == "local_timestamp" and "sig_mode" in [n.lower() for n in table.names]:
        return "us"  # An ESP32's packet clock.
    seconds = table.format.startswith(("Wireshark", "tshark"))
    # ffprobe's other timestamps count in the stream's time base.
    seconds |= table.format.startswith("ffprobe") and name.lower().endswith("time")
    return "s" if seconds or name == "pts_time" else None


def epoch_unit(times: Array) -> str | None:
    """The unit in which they would be recent times since the Unix epoch."""
    middle = float(np.median(times)) if len(times) else 0.0
    fitting = (u for u in FINE_UNITS if _RECENT_S[0] < middle * TIME_UNITS_S[u] < _RECENT_S[1])
    return next(fitting, None)


def checked_unit(table: Table, column: int, stated: str, values: Array) -> str:
    """A name such as `time_s` is often kept when the logger goes over to ms."""
    unit = epoch_unit(values)
    if not unit or TIME_UNITS_S[unit] >= TIME_UNITS_S[stated]:
        return stated
    table.warn(
        f"{table.label(column)} says {stated}, but only as {unit} does it fit the Unix epoch; "
        "so it is read (--time-unit)"
    )
    return unit


def guess_unit(table: Table, column: int, values: Array, is_gap: bool) -> tuple[str, str]:
    """The unit, and why."""
    label, name = table.label(column), table.name(column)
    steps = np.abs(values) if is_gap else np.diff(np.unique(values))
    step = float(np.median(steps)) if len(steps) else 0.0
    middle = float(np.median(values)) if len(values) else 0.0
    fractional = bool((values % 1).any())
    named = bool({"epoch", "unix", "unixtime"} & set(words(name)))
    for unit in FINE_UNITS:
        if _fits_the_epoch(middle * TIME_UNITS_S[unit], 0 if named else step, unit, fractional):
            return unit, "since it fits the Unix epoch"
    if 36_000 < middle < 55_000 and _may_be_days(name, values, step):
        raise either(f"{label} may be spreadsheet dates", "time_unit", "days", "s")
    if names.TICKS & set(words(name)[-1:]):
        raise InputError(
            f"{label} counts ticks of an unknown length; if a tick is no s, ms or us "
            "(--time-unit), convert the column, or space the rows with --interval-ms"
        )
    plain = bracketed(name).lower() in ("", "utc", "relative")
    if plain and fractional and step < 5:
        return "s", "since it has fractions and small steps"
    by_ones = step <= 1 and (len(values) < 2 or (np.abs(np.diff(values)) == 1).mean() > 0.8)
    whole = len(table.head) > 1 and "".join(table.cells(column)[-1:]).isdecimal()
    if leads_the_line(table, column) and whole and (by_ones or counts_packets(values)):
        raise InputError(
            "the number that starts each line counts by ones, so it may be no time; "
            "if it is, give --time-unit s, and if not, --interval-ms"
        )
    if plain and by_ones:
        return "s", "since it counts by ones"
    units = FINE_UNITS[: 3 + (step >= 1e4)]
    cause, unnamed = f"{label} has no unit, and steps by {step:g}", not names.time_rank(name)
    otherwise = ", or if it numbers the packets, --interval-ms" * (unnamed and 1 in steps)
    raise either(cause, "time_unit", *units, otherwise=otherwise)


def _may_be_days(name: str, values: Array, step: float) -> bool:
    """Whole seconds, as fractions of a day, take many more digits than a logger writes."""
    if "date" in words(name) or (0 < step < 2e-5 and words(name) != ("t",)):
        return True
    long = np.abs(values * 1e4 - np.round(values * 1e4)) > 1e-3
    off_s = np.abs(values * dates.DAY_S - np.round(values * dates.DAY_S))
    return bool(long.mean() > 0.3 and (off_s < 0.1).mean() > 0.9)


def _fits_the_epoch(middle_s: float, step: float, unit: str, fractional: bool) -> bool:
    """A board's uptime in a finer unit passes through the same range, with larger steps."""
    step_s = step * TIME_UNITS_S[unit]
    if step_s <= (60 if unit == "s" and not fractional else 600):
        return EPOCH_S[0] < middle_s < EPOCH_S[1]
    # Slow loggers go by five minutes or by hours, and fast boards by powers of ten.
    off_s = [abs(step_s - round_s * round(step_s / round_s)) for round_s in (300, 3600)]
    usual = fractional or step_s < 950 or off_s[0] < 5 or off_s[1] < min(0.005 * step_s, 120)
    return _RECENT_S[0] < middle_s < _RECENT_S[1] and usual
