"""Table 8: the slots until a learner's values stay within a tenth of the optimal ones.

Each state's error is weighted by its share of time under the optimal policy. The optimal values
move with mu, so mu is held fixed; the paper does not say what it did.

The measure mostly sees an offset common to all states, which decides nothing. An update removes at
most 2 % of it, in one channel state, so T = 1 cannot converge in the paper's 100 slots from these
start values. PDS keeps its high start values in the states that it avoids. Without sleep the values
are nearly all on-power, so there is little to learn.
"""

import functools
import math

import numpy as np
from matplotlib.figure import Figure

from pmd.learners.base import Learner
from pmd.learners.q_learning import QLearner
from pmd.learners.table import TableLearner
from pmd.link.link import Link
from pmd.model.planning import Planner, arrival_law
from pmd.model.radio import RadioModel
from pmd.model.transmitter import Array
from pmd_emulator.channels import Chain
from pmd_emulator.totals import Totals
from pmd_emulator.traffic import Poisson
from pmd_tools.paper import plots
from pmd_tools.paper.discounted import DiscountedOptimum, discounted_optimum
from pmd_tools.paper.history import settling_slot, slot_text
from pmd_tools.paper.plan import PAPER_SLOTS, Data, Plan, Rows
from pmd_tools.paper.trial import LEARNERS, Trial, scenario_of, watch
from pmd_tools.process.parallel import in_parallel

SEEDS = 3
TITLE = f"Table 8: the weighted error of the values, median of {SEEDS} seeds"
# Near the multiplier at which the discounted optimum meets the target. It is held there, because
# V* moves with it.
MULTIPLIER = 0.016
EPSILON = 0.1
STRIDE_SLOTS = 50
PLOTTED_SAMPLES = 300
PAPER_TIMES_SLOTS = dict(zip(LEARNERS, (100, 1500, 4800, 16200, 25100, 24000, 158000), strict=True))
LONG_RUNS_SLOTS = {"pds": 150_000, "q-learning": 500_000}


def measure(plan: Plan) -> Data:
    trials = [
        Trial(
            name,
            {**settings, "fixed_multiplier": MULTIPLIER},
            plan.slots(LONG_RUNS_SLOTS.get(name, PAPER_SLOTS)),
            seed,
        )
        for name, settings in LEARNERS.values()
        for seed in plan.seeds(SEEDS)
    ]
    # Longest first, so that no core is left with a long run at the end.
    found = in_parallel(convergence, trials[::-1], "table8")[::-1]
    return {"runs": {label: found[SEEDS * n : SEEDS * (n + 1)] for n, label in enumerate(LEARNERS)}}


@functools.cache
def _optimum(may_sleep: bool) -> DiscountedOptimum:
    scenario = scenario_of(Trial("pds", {}, slots=1, seed=0))
    assert isinstance(scenario.traffic, Poisson)
    assert isinstance(scenario.channel, Chain)
    model = RadioModel(scenario.profile)
    arrivals = arrival_law("poisson", scenario.traffic.rate_packets, model.capacity)
    return discounted_optimum(model, MULTIPLIER, arrivals, scenario.channel.matrix, may_sleep)


def convergence(trial: Trial) -> Data:
    """A learner that may not sleep is held against the optimum of a radio that may not."""
    best = _optimum(may_sleep=trial.learner != "pds-no-dpm")
    slots: list[float] = []
    errors: list[float] = []
    values = best.values

    def after_slot(totals: Totals, link: Link) -> None:
        nonlocal values
        if totals.slots == 1 or not totals.slots % STRIDE_SLOTS:
            values = learned_values(link.learner)
            slots.append(totals.slots)
            errors.append(weighted_error(values, best))

    watch(trial, after_slot)
    kept = np.unique(np.geomspace(1, len(slots), PLOTTED_SAMPLES).round().astype(int)) - 1
    offset = float(np.vdot(best.shares, values - best.values))
    return {
        "run_slots": trial.slots,
        "converged_slot": settling_slot(slots, errors, EPSILON),
        "last_error_less_offset": weighted_error(values - offset, best),
        "slot": [slots[index] for index in kept],
        "error": [errors[index] for index in kept],
    }


def learned_values(learner: Learner) -> Array:
    """V(s), as `[channel, power state, buffer]`."""
    if isinstance(learner, QLearner):
        return np.stack([learner.table[:, :, rows].min(2) for rows in learner.matrix.rows], axis=1)
    assert isinstance(learner, TableLearner)
    return Planner(learner.model, learner.matrix).state_values(learner.table, MULTIPLIER)


def weighted_error(values: Array, best: DiscountedOptimum) -> float:
    return float(np.vdot(best.shares, np.abs(values / best.values - 1)))


def rows(data: Data) -> Rows:
    table = [["learner", "paper", "median", "each seed", "last error", "less its offset"]]
    for label, runs in data["runs"].items():
        times = sorted((run["converged_slot"] for run in runs), key=lambda slot: slot or math.inf)
        texts = [slot_text(slot, runs[0]["run_slots"]) for slot in times]
        table.append(
            [
                label,
                f"{PAPER_TIMES_SLOTS[label]:,}",
                texts[len(texts) // 2],
                "; ".join(texts) if any(times) else "none",
                f"{np.median([run['error'][-1] for run in runs]):.3f}",
                f"{np.median([run['last_error_less_offset'] for run in runs]):.3f}",
            ]
        )
    return table


def draw(data: Data) -> Figure:
    figure, (panel,) = plots.panels(1, 1)
    for number, (label, runs) in enumerate(data["runs"].items()):
        errors = np.median([run["error"] for run in runs], axis=0)
        panel.plot(runs[0]["slot"], errors, color=f"C{number}", label=label)
        panel.plot(PAPER_TIMES_SLOTS[label], EPSILON, "D", color=f"C{number}")
    plots.reference(panel, EPSILON, "0.1; diamonds: the paper's times")
    panel.set(xlabel="slot", ylabel="weighted error", xscale="log", yscale="log")
    panel.set_xlim(left=STRIDE_SLOTS)
    plots.legend_below(figure)
    return figure
