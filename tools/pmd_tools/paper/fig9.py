"""Figure 9: how much the traffic assumed for the start values matters."""

from dataclasses import replace

from matplotlib.figure import Figure

from pmd.config.options import Table
from pmd_tools.paper import plots
from pmd_tools.paper.drift import drifting
from pmd_tools.paper.plan import Data, Plan, Rows
from pmd_tools.paper.trial import Trial, operating_point
from pmd_tools.process.parallel import in_parallel

TITLE = "Figure 9: the arrivals assumed at the start (T = 25)"
GUESSES: dict[str, Table] = {
    **{f"{packets} a slot": {"guess_packets": packets} for packets in (1, 2, 3, 5, 8)},
    "uniform on 0 to 25": {"guess_shape": "uniform"},
}


def measure(plan: Plan) -> Data:
    stationary = Trial("virtual", {"update_period_slots": 25}, plan.slots(), plan.seed)
    points = {}
    for name, base in (("stationary", stationary), ("drifting", drifting(stationary))):
        trials = [replace(base, settings=base.settings | guess) for guess in GUESSES.values()]
        points[name] = dict(zip(GUESSES, in_parallel(operating_point, trials, "fig9"), strict=True))
    return {"points": points}


def rows(data: Data) -> Rows:
    table = [["guess"], *([guess] for guess in GUESSES)]
    for name, points in data["points"].items():
        table[0] += [f"{name}: mW", "buffer cost"]
        for row, point in zip(table[1:], points.values(), strict=True):
            row += [f"{point['power_mw']:.1f}", f"{point['buffer_cost']:.2f}"]
    return table


def draw(data: Data) -> Figure:
    figure, axes = plots.panels(1, 2)
    for panel, (name, points) in zip(axes, data["points"].items(), strict=True):
        for (guess, point), marker in zip(points.items(), "os^vDX", strict=True):
            panel.plot(point["buffer_cost"], point["power_mw"], marker, markersize=8, label=guess)
        panel.set(title=name, xlabel="buffer cost (packets)", ylabel="power (mW)")
        panel.margins(0.15)
    plots.legend_below(figure)
    return figure
