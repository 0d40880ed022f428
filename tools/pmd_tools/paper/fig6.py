"""Figure 6: virtual experience against value iteration on the statistics seen so far."""

import numpy as np
from matplotlib.figure import Figure

from pmd_tools.limits.optimum import optimum
from pmd_tools.paper import plots
from pmd_tools.paper.history import NAMED_SLOTS, history, settling_slot, slot_text
from pmd_tools.paper.plan import Data, Plan, Rows
from pmd_tools.paper.trial import LEARNERS, TARGET_PACKETS, Trial, scenario_of
from pmd_tools.process.parallel import in_parallel

SEEDS = 5
TITLE = f"Figure 6: against value iteration, cumulative means over {SEEDS} seeds"
SLOTS = 20_000
NEAR = 0.05
PAIR = {"virtual, T = 1": LEARNERS["virtual, T = 1"], "value iteration": ("value-iteration", {})}
COLUMNS = {"holding_packets": "holding cost (packets)", "power_mw": "power (mW)"}


def measure(plan: Plan) -> Data:
    runs = {}
    for label, learner in PAIR.items():
        trials = [Trial(*learner, plan.slots(SLOTS), seed) for seed in plan.seeds(SEEDS)]
        found = in_parallel(history, trials, "fig6")
        runs[label] = {
            column: np.mean([run[column] for run in found], axis=0).tolist()
            for column in ("slot", *COLUMNS)
        }
    return {"optimum_mw": optimum(scenario_of(trials[0]), TARGET_PACKETS).power_mw, "runs": runs}


def rows(data: Data) -> Rows:
    ours, best = data["runs"].values()
    slots = ours["slot"]
    marks = [slots.index(slot) for slot in NAMED_SLOTS if slot in slots[:-1]] + [-1]
    header = [f"to slot {slots[mark]:,.0f}" for mark in marks]
    table = [["virtual / value iteration", *header, f"within {NEAR:.0%} from slot"]]
    for column, words in COLUMNS.items():
        gaps = np.abs(np.subtract(ours[column], best[column])) / np.maximum(best[column], 1e-9)
        pairs = [f"{ours[column][mark]:.4g} / {best[column][mark]:.4g}" for mark in marks]
        settled = settling_slot(slots, gaps.tolist(), NEAR)
        table.append([words, *pairs, slot_text(settled, int(slots[-1]))])
    return table


def draw(data: Data) -> Figure:
    figure, axes = plots.panels(1, 2)
    limits = (TARGET_PACKETS, data["optimum_mw"])
    for panel, (column, words), limit in zip(axes, COLUMNS.items(), limits, strict=True):
        for label, run in data["runs"].items():
            panel.plot(run["slot"], run[column], label=label)
        plots.reference(panel, limit, "target, optimum")
        panel.set(xlabel="slot", ylabel=words, xscale="log")
    plots.legend_below(figure)
    return figure
