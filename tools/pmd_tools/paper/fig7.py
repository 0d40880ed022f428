"""Figure 7: against threshold-k, on drifting traffic and a drifting channel."""

from dataclasses import replace

from matplotlib.figure import Figure

from pmd_tools.paper import plots, tradeoff
from pmd_tools.paper.drift import drifting
from pmd_tools.paper.plan import Data, Plan, Rows
from pmd_tools.paper.trial import Trial

TITLE = "Figure 7: power and delay under drift (T = 50, loss 1 %)"
ON_POWERS_MW = (80, 160, 320)
# These span the delays of the thresholds.
TARGETS_PACKETS = (0.6, 1.2, 2, 3, 4, 5)


def measure(plan: Plan) -> Data:
    base = drifting(Trial("virtual", {"update_period_slots": 50}, plan.slots(), plan.seed))
    curves = {}
    for on_mw in ON_POWERS_MW:
        trial = replace(base, radio={**tradeoff.ONE_LOSS_RATE, "on_power_mw": on_mw})
        curves[f"{on_mw} mW"] = tradeoff.curves(trial, TARGETS_PACKETS, f"fig7, {on_mw} mW")
    return {"curves": curves}


def rows(data: Data) -> Rows:
    found = data["curves"].items()
    body = [[on_power, *row] for on_power, curves in found for row in tradeoff.rows(curves)]
    return [["on-power", *tradeoff.HEADER], *body]


def draw(data: Data) -> Figure:
    figure, axes = plots.panels(1, len(data["curves"]))
    for panel, (on_power, curves) in zip(axes, data["curves"].items(), strict=True):
        tradeoff.draw(panel, curves, "buffer_cost")
        panel.set_title(f"on-power {on_power}")
    plots.legend_below(figure)
    return figure
