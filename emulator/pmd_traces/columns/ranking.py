"""Which of several names fits a kind of trace best."""

from pmd_traces.cells import names
from pmd_traces.cells.units import unit_of
from pmd_traces.settings import CHANNEL_UNITS, TRAFFIC_UNITS, TraceSettings


def name_rank(name: str, traffic: bool) -> int:
    """0 unless it names a value of this kind of trace."""
    return names.size_rank(name, TRAFFIC_UNITS) if traffic else bool(names.level_kind(name))


def best_names(found: dict[int, str], settings: TraceSettings, is_log: bool) -> list[int]:
    """Those of the numbered names that fit the trace best."""
    ranks = {
        n: rank
        for n, name in found.items()
        if (rank := name_rank(name, settings.kind == "traffic"))
    }
    best = list(ranks)
    if settings.value_unit:
        best = [n for n in best if implied_unit(found[n]) == settings.value_unit] or best
    best = [n for n in best if ranks[n] == max(ranks[other] for other in best)]
    kinds = {n: names.level_kind(found[n]) for n in best}
    direct = {kinds[n] for n in best if not names.is_derived(found[n])}
    best = [n for n in best if not (names.is_derived(found[n]) and kinds[n] in direct)]
    if not is_log:
        return best
    # A radio prints whatever it knows of a packet. A power in dBm may be the one it sends with.
    best = [n for n in best if names.level_kind(found[n].partition("[")[0])] or best
    return [n for n in best if kinds[n] == "rssi"] or best


def implied_unit(name: str) -> str | None:
    implied = {"rssi": "dbm", "snr": "db", "gain": "db", "loss": "db"}
    stated = unit_of(name, (*TRAFFIC_UNITS, *CHANNEL_UNITS))
    return stated or implied.get(names.level_kind(name) or "")
