"""pmd and its rivals in ns-3 on a channel that others use too: the table, and the targets."""

import math
from pathlib import Path

from pmd_tools.bench.figures import Figure
from pmd_tools.bench.ns3 import DISTANCES_M, PMD, POLICIES, SLEEPING, TUNED, Rows, Tunings
from pmd_tools.bench.ns3_runs import DELAY_TARGET_MS, Crowd, Meters, Run, measure
from pmd_tools.bench.ns3_tuning import firmware_in_crowd, firmware_text
from pmd_tools.compare.curve import MOST_DROP_SHARE

OTHERS, ALIGNED = "two other stations", "four aligned"
CROWDS = {
    OTHERS: Crowd(("--others-share=0.65",)),
    "a hidden station": Crowd(("--hidden-share=0.3",)),
    "four staggered": Crowd(("--staggered",), 4),
    ALIGNED: Crowd((), 4),
    "four aligned, random wait": Crowd(("--wake-spread-us=2000",), 4),
}


def pair(program: Path, seed: int, clear_slots: int) -> tuple[Rows, Tunings]:
    """Each station makes a slot dearer to simulate, so runs are shorter than on a clear channel."""
    rows: Rows = {}
    tunings: Tunings = {}
    for place, distance_m in DISTANCES_M.items():
        for crowd_name, crowd in CROWDS.items():
            name, slots = f"{place}, {crowd_name}", max(clear_slots // (1 + crowd.senders), 1)
            run = Run(program, distance_m, [seed], slots, POLICIES[PMD], crowd)
            ours, minstrel = measure(run, [POLICIES[PMD], POLICIES[SLEEPING]])
            tuned, tunings[name] = firmware_in_crowd(run)
            rows[name] = {PMD: ours, TUNED: tuned, SLEEPING: minstrel}
    return rows, tunings


def figures_of(rows: Rows, tunings: Tunings) -> list[Figure]:
    return [
        figure._replace(measure=f"{name}: {figure.measure}")
        for name, row in rows.items()
        for figure in _figures(row[PMD], row[TUNED], firmware_text(tunings[name]))
    ]


def _figures(ours: Meters, tuned: Meters, settings: str) -> list[Figure]:
    # Power that is saved by dropping packets meets no target.
    power_mw = math.inf if ours.drop_share > MOST_DROP_SHARE else ours.power_mw
    return [
        Figure("power / tuned firmware", power_mw / tuned.power_mw, 1.05, detail=settings),
        Figure("mean delay / target", ours.mean_delay_ms / DELAY_TARGET_MS),
        Figure("share dropped", ours.drop_share, MOST_DROP_SHARE),
        Figure("estimate / meter", ours.estimate_mw / ours.power_mw, 1.1, 0.9),
    ]
