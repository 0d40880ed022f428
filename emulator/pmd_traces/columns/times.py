"""Which column is the time. A name proposes one, and the column must then behave as a clock."""

import re

import numpy as np

from pmd.model.transmitter import Array
from pmd_traces.cells import dates, names
from pmd_traces.cells.numbers import finite, grouping_marks, numbers, rises
from pmd_traces.cells.units import is_fraction_of, unit_of, words
from pmd_traces.columns.lookup import find, given_value, is_dated, packet_numbers
from pmd_traces.columns.time_units import epoch_unit, stated_unit
from pmd_traces.settings import EPOCH_S, FINE_UNITS, TIME_UNITS_S
from pmd_traces.table import Table

_COUNTERS = {"no", "index", "seq", "id", "frame", "n", "sample", "row", "slot", "nr", "step"}


def time_column(table: Table) -> int | None:
    if table.settings.time_column:
        return find(table, table.settings.time_column, "--time-column")
    columns = [column for column in range(table.width) if column != given_value(table)]
    named = _named_times(table, columns)
    if table.frames or table.settings.interval_ms or (table.width == 1 and not named):
        return next(iter(named), None)
    clocks = named + [c for c in _rising(table, columns) if c not in named]
    if not clocks:
        gaps = table.values(0) if 0 in columns and not table.labelled else np.zeros(0)
        known = names.is_known(table.name(0))
        return 0 if is_unordered(gaps) and gaps[0] == 0 and (gaps % 1).any() and not known else None
    rivals = () if table.settings.time_kind else clocks[1:8]
    best = next((c for c in rivals if _outranks(table, c, clocks[0])), clocks[0])
    if others := [column for column in named or clocks[:1] if column != best]:
        table.note(f"time is {table.label(best)}; --time-column chooses {table.listing(others)}")
    elif not named:
        table.note(f"{table.label(best)} is taken as the time, since it rises (--time-column)")
    return best


def head_times(table: Table, column: int) -> Array:
    """Dates in s, and numbers in their own unit."""
    cells = table.cells(column)
    if is_dated(table, column):
        return max((finite(dates.each(cells, order)) for order in dates.orders(cells)), key=len)
    cells = unbracketed([cell for cell in cells if cell])
    times = finite(numbers(cells, grouping_marks(cells, rising=True)))
    return times if 2 * len(times) >= len(cells) else times[:0]


def unbracketed(cells: list[str]) -> list[str]:
    """Around a time, brackets are a logger's, not an accountant's minus sign."""
    if cells and cells[0].lstrip()[:1] in ("(", "[", "<"):
        return [cell.strip(" ()[]<>:") for cell in cells]
    return cells


def is_unordered(times: Array) -> bool:
    """Whether times go up and down with no trend, as durations and gaps do."""
    if len(times) < 6 or times.min() < 0 or times.max() > 1e8:
        return False
    if times[0] == 0 < times[1] and not np.ptp(times[1:]):
        return True
    # By rank, so that one long silence does not hide the rest.
    jumps = np.abs(np.diff(times.argsort(kind="stable").argsort())).mean()
    steps = np.diff(times)
    falls = (steps < 0).sum() / max(np.count_nonzero(steps), 1)
    wanders = jumps > max(3 if len(times) > 11 else 2, 0.08 * len(times))
    # A column with few values, such as an air time, keeps coming back to each.
    revisits = 2 * len(np.unique(times)) < np.count_nonzero(steps) and falls > 0.3
    return bool(0.15 < falls < 0.85 and (wanders or revisits))


def _named_times(table: Table, columns: list[int]) -> list[int]:
    """The columns with dates, or with the name of a time. The best is first."""
    dated = {column for column in columns if is_dated(table, column)}
    ranks = {c: names.time_rank(table.name(c)) or 2 * (c in dated) for c in columns}
    times = {c: read for c in columns if ranks[c] and len(read := head_times(table, c))}
    if table.labelled:
        # A log labels durations too, such as a station's `inactive time`.
        spans = [c for c in times if ranks[c] > 1 and not names.is_plain_time(table.name(c))]
        times = {c: read for c, read in times.items() if c not in spans or not is_unordered(read)}
    most = max(map(len, times.values()), default=0)

    def merit(column: int) -> tuple[bool, bool, bool, int]:
        """What makes a better clock, in the order of weight."""
        is_gap = names.time_kind(table.name(column)) != "clock"
        moves = is_gap or (np.ptp(times[column]) > 0 and not is_unordered(times[column]))
        # Frames lack a decoding time at the start of some files, and the first is the largest.
        complete = len(times[column]) >= (1 if table.frames else 0.5) * most
        whole_days = column in dated and all(map(dates.is_date_only, table.cells(column)[:20]))
        if whole_days and len(dated) > 1:
            return False, False, False, 0
        # A log's line may start with its own number, and give the time under a label.
        bare = table.labelled and column not in dated and not names.time_unit(table.name(column))
        ones = (np.diff(times[column]) == 1).sum()
        counter = bare and times[column][0] < 1e8 and ones > 0.8 * len(times[column])
        return bool(moves), complete, not counter, ranks[column] - 2 * whole_days

    return sorted(times, key=merit, reverse=True)


def _outranks(table: Table, rival: int, first: int) -> bool:
    """A date outranks a clock that it does not bear out, and an even clock one that is batched."""
    name, times = table.name(first), head_times(table, first)
    wall_s, first_wall_s = _wall_s(table, rival), _wall_s(table, first)
    rival_s = wall_s if len(wall_s) else _stated_s(table, rival, None)
    if names.time_kind(name) != "clock" or not np.ptp(rival_s) > 0 or is_unordered(rival_s):
        return False
    if is_dated(table, rival) and dates.is_date_only(table.cells(rival)[-1]):
        return False
    if is_unordered(times) or not np.ptp(times):
        return len(wall_s) > 0
    unit = table.settings.time_unit or ("s" if (times % 1).any() else None)
    times_s = first_wall_s if len(first_wall_s) else _stated_s(table, first, unit)
    # A collector stamps a whole batch of rows as it arrives, so it misses the first one's span.
    batch_s = np.ptp(times_s) / max(len(np.unique(times_s)) - 1, 1)
    if abs(np.ptp(times_s) - np.ptp(rival_s)) < 2 + max(batch_s, 0.2 * np.ptp(rival_s)):
        usual, other = (np.median(np.diff(t)) * len(t) / np.ptp(t) for t in (times_s, rival_s))
        return bool(usual < 0.1 and other > 0.5 and (len(wall_s) or not table.is_traffic))
    # A simulation's time need not keep up with the wall, and a counter may look like an epoch.
    rank, sure = names.time_rank(name), names.time_rank(table.name(rival)) or is_dated(table, rival)
    trusted = rank and np.isfinite(times_s[0]) and (names.is_plain_time(name) or not sure)
    return bool(len(wall_s) and not (len(first_wall_s) or trusted or rank > 2))


def _stated_s(table: Table, column: int, otherwise: str | None) -> Array:
    """NaN without a unit."""
    unit = stated_unit(table, column) or otherwise or ""
    return head_times(table, column) * TIME_UNITS_S.get(unit, np.nan)


def _wall_s(table: Table, column: int) -> Array:
    """Empty unless the column has dates, or times since the epoch."""
    times = head_times(table, column)
    if is_dated(table, column):
        return times
    if not (unit := epoch_unit(times)):
        return times[:0]
    for other, unit_s in fraction(table, column) if unit == "s" else ():
        if len(parts := table.values(other)) == len(times):
            return times + unit_s * parts
    return times * TIME_UNITS_S[unit]


def fraction(table: Table, column: int) -> tuple[tuple[int, float], ...]:
    """The column beside whole seconds that holds the rest, by its name or by how it runs."""
    seconds = table.values(column)
    for other, name in enumerate(() if (seconds % 1).any() else table.names):
        if other != column and is_fraction_of(name, table.name(column)):
            unit_s = TIME_UNITS_S[unit_of(name, FINE_UNITS[1:]) or "s"]
            if len(parts := table.values(other)) and 0 < parts.max() * unit_s < 1:
                return ((other, unit_s),)
    parts, same = table.values(column + 1), np.diff(seconds) == 0
    if len(parts) != len(seconds) or same.sum() < 8 or names.is_known(table.name(column + 1)):
        return ()
    # It rises within each second, and starts again with the next.
    steps = np.diff(parts)
    runs = (steps[same] > 0).all() and (steps < 0).any() and not (seconds % 1).any()
    return tuple((column + 1, 1 / n) for n in (1e3, 1e6, 1e9) if runs and n / 2 < parts.max() < n)


def _rising(table: Table, columns: list[int]) -> list[int]:
    rising: list[int] = []
    numbers_packets = packet_numbers(table)
    # In a log, what rises without the name of a time is a counter.
    for column in () if table.labelled else columns:
        name = table.name(column)
        if names.is_known(name) or _COUNTERS & set(words(name)):
            continue
        if len(times := head_times(table, column)) < 2:
            continue
        steps = np.diff(times)
        # Frames in coding order step back often, but never far.
        coded = column == 0 and len(times) > 20 and -steps.min() < 0.1 * (times[-1] - times[0])
        # Nobody writes a row's number as 1.0.
        whole = not re.search(r"[.,]", table.cells(column)[-1])
        ones = (steps == 1).all() or (column == numbers_packets and not table.settings.time_unit)
        counter = ones and times[0] < EPOCH_S[0] and (whole or column > 0)
        if counter and not (table.settings.time_unit and table.width == 2):
            continue
        if rises(times, 0.55 if coded else 0.9):
            rising.append(column)
    # A unit that is given is that of a packet number only if nothing else rises.
    return sorted(rising, key=lambda column: column == numbers_packets)


def end_column(table: Table, start: int) -> int | None:
    """Where each row ends, if the rows are intervals of traffic that follow one another."""
    for column in range(table.width) if table.is_traffic else ():
        if column != start and names.is_end(table.name(column)):
            starts, ends = head_times(table, start), head_times(table, column)
            later = len(ends) == len(starts) > 0 and (ends > starts).mean() > 0.8
            if later and 2 * np.isin(ends, starts).sum() >= len(ends) - 1:
                return column
    return None
