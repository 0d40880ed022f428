"""pmd and its rivals on a radio in ns-3: the table, and the targets."""

import math
from pathlib import Path

from pmd_tools.bench.figures import Figure
from pmd_tools.bench.ns3_runs import DELAY_TARGET_MS, Meters, Policy, Run, measure
from pmd_tools.bench.ns3_tuning import firmware_in_ns3, firmware_text, threshold_in_ns3
from pmd_tools.compare.curve import MOST_DROP_SHARE, Setting
from pmd_tools.output.writing import print_table

DISTANCES_M = {"near": 15, "far": 50}
MOST_OF_MINSTREL = {"near": 0.9, "far": 0.65}
PMD, LEASES = "pmd, within a slot", "pmd, within a slot, leases"
TUNED, PLAIN = "firmware, tuned", "firmware, plain"
SLEEPING, RETUNED = "sleeping Minstrel", "sleeping Minstrel, retuned"
# Programs read these rows from the JSON, so they keep their names and their whole-slot radio.
WHOLE_SLOTS, THRESHOLD, IDLE = "pmd", "threshold, tuned", "idle-timeout"
ALWAYS_ON = "always on, Minstrel"
ROWS = (PMD, LEASES, TUNED, PLAIN, RETUNED, SLEEPING, WHOLE_SLOTS, THRESHOLD, IDLE, ALWAYS_ON)
# Stock Minstrel spends a tenth of its frames on probes, and looks at its counts every 100 ms.
RETUNING = ("LookAroundRate=1", "UpdateStatistics=50ms")
POLICIES = {
    PMD: Policy({}),
    LEASES: Policy({}, ("--readings=heard", "--leases")),
    PLAIN: Policy({"name": "firmware"}),
    RETUNED: Policy(
        None, ("--minstrel", "--sleep", *(f"--ns3::MinstrelWifiManager::{r}" for r in RETUNING))
    ),
    SLEEPING: Policy(None, ("--minstrel", "--sleep")),
    WHOLE_SLOTS: Policy({}, (), "802.11a"),
    IDLE: Policy({"name": "idle-timeout"}, (), "802.11a"),
    ALWAYS_ON: Policy(None, ("--minstrel",)),
}

Rows = dict[str, dict[str, Meters]]
Tunings = dict[str, list[Setting]]


def pair(program: Path, seeds: range, slots: int) -> tuple[Rows, Tunings]:
    rows: Rows = {}
    tunings: Tunings = {}
    for place, distance_m in DISTANCES_M.items():
        run = Run(program, distance_m, seeds, slots, POLICIES[PMD])
        found = dict(zip(POLICIES, measure(run, list(POLICIES.values())), strict=True))
        found[TUNED], tunings[place] = firmware_in_ns3(run)
        found[THRESHOLD] = threshold_in_ns3(
            run._replace(policy=POLICIES[WHOLE_SLOTS]), found[WHOLE_SLOTS].mean_delay_ms
        )
        rows[place] = {name: found[name] for name in ROWS}
    return rows, tunings


def figures_of(rows: Rows, tunings: Tunings) -> list[Figure]:
    return [
        figure._replace(measure=f"{place}: {figure.measure}")
        for place, row in rows.items()
        for figure in _figures(row, MOST_OF_MINSTREL[place], tunings[place])
    ]


def _figures(
    row: dict[str, Meters], most_of_minstrel: float, tuning: list[Setting]
) -> list[Figure]:
    def power(policy: str, rival: str) -> float:
        # Power that is saved by dropping packets meets no target.
        if row[policy].drop_share > MOST_DROP_SHARE:
            return math.inf
        return row[policy].power_mw / row[rival].power_mw

    ours, leased, whole = row[PMD], row[LEASES], row[WHOLE_SLOTS]
    settings = firmware_text(tuning)
    messages = f"{leased.messages_per_slot:.2f} messages a slot"
    return [
        Figure("within a slot, power / sleeping Minstrel", power(PMD, SLEEPING), most_of_minstrel),
        Figure("within a slot, power / retuned Minstrel", power(PMD, RETUNED)),
        Figure("within a slot, power / tuned firmware", power(PMD, TUNED), 1.05, detail=settings),
        Figure("within a slot, mean delay / target", ours.mean_delay_ms / DELAY_TARGET_MS, 1.05),
        Figure("within a slot, share dropped", ours.drop_share, MOST_DROP_SHARE),
        Figure("within a slot, estimate / meter", ours.estimate_mw / ours.power_mw),
        Figure("leases, power / without", power(LEASES, PMD), 1.03, detail=messages),
        Figure("leases, mean delay / target", leased.mean_delay_ms / DELAY_TARGET_MS, 1.05),
        Figure("mean delay / target", whole.mean_delay_ms / DELAY_TARGET_MS, 1.05, 0.95),
        Figure("power / always on", power(WHOLE_SLOTS, ALWAYS_ON), 0.5),
        Figure("power / tuned threshold", power(WHOLE_SLOTS, THRESHOLD), 1),
        Figure("daemon's estimate / meter", whole.estimate_mw / whole.power_mw, 1.05, 0.95),
    ]


def print_rows(rows: Rows) -> None:
    labels = {place: f"{place}, {distance_m} m" for place, distance_m in DISTANCES_M.items()}
    lines = [
        (
            *(labels.get(place, place), policy, f"{meters.power_mw:.1f} mW"),
            *(f"{meters.mean_delay_ms:.1f} ms", f"{meters.p99_delay_ms:.0f} ms"),
            *(f"{meters.frame_loss:.1%}", f"{meters.drop_share:.2%}"),
        )
        for place, row in rows.items()
        for policy, meters in row.items()
    ]
    heading = ("channel", "policy", "power", "mean delay", "p99", "frames lost", "dropped")
    print_table([heading, *lines])
    print()
