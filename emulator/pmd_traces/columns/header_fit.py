"""A header with more or fewer names than its rows have cells: where do the names belong?"""

import numpy as np

from pmd.errors import brief
from pmd.model.transmitter import Array
from pmd_traces.ambiguity import AmbiguousError
from pmd_traces.cells import names
from pmd_traces.cells.units import is_rate, unit_of
from pmd_traces.columns.lookup import head_values
from pmd_traces.columns.ranking import best_names, implied_unit
from pmd_traces.columns.times import head_times
from pmd_traces.settings import TRAFFIC_UNITS
from pmd_traces.table import Table


def align_the_clock(table: Table) -> None:
    """If the name of the time is over a column that does not rise, moves the names to one."""
    named = next((c for c, name in enumerate(table.names) if names.time_rank(name) > 1), None)
    if not table.surplus_names or named is None or _rises(table, named):
        return
    rising = [column for column in _reach(table, named, -1) if _rises(table, column)]
    if len(rising) == 1:
        table.warn(f"{_cause(table)}; only column {rising[0] + 1} can be {table.label(named)}")
        shift = named - rising[0]
        moved = table.names[shift:] if shift > 0 else [""] * -shift + table.names
        table.names = (moved + [""] * table.width)[: table.width]
        table.surplus_names -= shift


def _rises(table: Table, column: int) -> bool:
    times = head_times(table, column)
    return len(times) > 2 and bool((np.diff(times) >= 0).mean() > 0.9 and times[-1] > times[0])


def _cause(table: Table) -> str:
    surplus = table.surplus_names
    return f"its header has {abs(surplus)} name(s) too {'many' if surplus > 0 else 'few'}"


def _reach(table: Table, column: int, direction: int) -> range:
    """Where the header does not fit the rows, any name may be over the wrong column."""
    far = column + direction * table.surplus_names
    return range(max(min(column, far), 0), min(max(column, far) + 1, table.width))


def name_within_reach(table: Table, column: int) -> str:
    near = {c: table.name(c) for c in _reach(table, column, 1)}
    best = best_names(near, table.settings, False)
    return near[best[0]] if len(best) == 1 else ""


def column_within_reach(table: Table, named: int, time: int | None) -> int:
    name, cause = table.name(named), _cause(table)
    reach = {c: head_values(table, c) for c in _reach(table, named, -1) if c != time}
    fitting = [c for c, values in reach.items() if len(values) and _could_be(name, values)]
    # A constant beside the named column is no reason to doubt it.
    fitting = [c for c in fitting if c == named or np.ptp(reach[c])] or fitting
    if len(fitting) != 1:
        raise AmbiguousError(
            f"{cause}, so {brief(name)} may be over the wrong column; mend the header, "
            "or give --value-column the right number",
            [{"value_column": str(column + 1)} for column in fitting],
        )
    told = table.findings.notes if fitting[0] == named else table.findings.warnings
    told.append(f"{cause}; only column {fitting[0] + 1} can be {brief(name)} (--value-column)")
    return fitting[0]


def _could_be(name: str, values: Array) -> bool:
    kind, middle = names.level_kind(name), np.median(values)
    if len(values) > 2 and (np.diff(values) > 0).all() and not np.ptp(np.diff(values)):
        return False
    if kind == "rssi" and implied_unit(name) == "dbm":
        return bool(-150 <= middle < -5)
    if kind:
        return bool(values.any() and -200 <= middle <= (15 if kind == "cqi" else 200))
    in_bytes = unit_of(name, TRAFFIC_UNITS) in (None, "bits", "bytes") and not is_rate(name)
    if in_bytes:
        return bool(values.min() >= 0 and values.max() > 7 and not (values % 1).any())
    return bool(values.min() >= 0 and values.any())
