"""Figure 5: the learners side by side on stationary traffic.

Unlike in the paper, mu starts near its final value, so the queue does not first grow. Plain PDS
hardly sleeps: its start values make sleep look costly, and it corrects only the states it visits.
"""

import numpy as np
from matplotlib.figure import Figure

from pmd_tools.limits.optimum import optimum
from pmd_tools.paper import plots
from pmd_tools.paper.history import history
from pmd_tools.paper.plan import Data, Plan, Rows
from pmd_tools.paper.trial import LEARNERS, TARGET_PACKETS, Trial, scenario_of
from pmd_tools.process.parallel import in_parallel

TITLE = "Figure 5: the learners, as cumulative means"
PANELS = (
    ("cost_w", "(a) cost (W)", "log"),
    ("power_mw", "(b) power (mW)", "linear"),
    ("holding_packets", "(c) holding cost (packets)", "linear"),
    ("dropped_packets", "(d) overflows (packets a slot)", "log"),
    ("sleep_share", "(e) share of slots off", "linear"),
    ("mu", "(f) mu over 1,000 slots (W a packet)", "log"),
)


def measure(plan: Plan) -> Data:
    trials = [Trial(*learner, plan.slots(), plan.seed) for learner in LEARNERS.values()]
    return {
        "optimum_mw": optimum(scenario_of(trials[0]), TARGET_PACKETS).power_mw,
        "runs": dict(zip(LEARNERS, in_parallel(history, trials, "fig5"), strict=True)),
    }


def rows(data: Data) -> Rows:
    table = [["learner", "mW to slot 3,000", "mW", "holding", "buffer cost", "off", "last mu"]]
    for label, run in data["runs"].items():
        early = run["slot"].index(3000) if 3000 in run["slot"] else None
        table.append(
            [
                label,
                "" if early is None else f"{run['power_mw'][early]:.1f}",
                f"{run['power_mw'][-1]:.1f}",
                f"{run['holding_packets'][-1]:.2f}",
                f"{run['buffer_cost'][-1]:.2f}",
                f"{run['sleep_share'][-1]:.0%}",
                f"{run['mu'][-1]:.2g}",
            ]
        )
    return [*table, ["optimum", "", f"{data['optimum_mw']:.1f}", "", "4.00", "", ""]]


def draw(data: Data) -> Figure:
    figure, axes = plots.panels(2, 3)
    for panel, (column, title, scale) in zip(axes, PANELS, strict=True):
        for label, run in data["runs"].items():
            shown = np.array(run["slot"]) >= min(100, run["slot"][-1] / 10)
            values = np.array(run[column])
            if scale == "log":
                values[values <= 0] = np.nan
            panel.plot(np.array(run["slot"])[shown], values[shown], label=label)
        panel.set(title=title, xlabel="slot", xscale="log", yscale=scale)
    plots.reference(axes[1], data["optimum_mw"], "optimum, target")
    plots.reference(axes[2], TARGET_PACKETS, "optimum, target")
    plots.legend_below(figure)
    return figure
