"""Power against delay for the learner and for threshold-k, as Figures 7 and 8 compare them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from pmd_tools.paper.plan import Data, Rows
from pmd_tools.paper.trial import Trial, operating_point
from pmd_tools.process.parallel import in_parallel

THRESHOLDS_PACKETS = (3, 5, 7, 9, 11, 13, 15)
ONE_LOSS_RATE = {"loss_rates": [0.01]}
# The capped rule is not in the paper. It shows how much of the lead is owed to a weak rival.
RIVALS = {"threshold": "threshold-k", "threshold-capped": "threshold-k, capped"}
MEASURES = {"buffer_cost": "buffer cost", "holding_packets": "holding cost"}
HEADER = ["rival", "at equal", "k compared", "mW saved", "% saved"]


def curves(learner: Trial, targets_packets: Sequence[float], label: str) -> Data:
    """Each policy's points, by learner name. All meet the same arrivals and gains."""
    trials = [replace(learner, target_packets=target) for target in targets_packets]
    trials += [
        replace(learner, learner=name, settings={"threshold_packets": k})
        for name in RIVALS
        for k in THRESHOLDS_PACKETS
    ]
    found: Data = {}
    for trial, point in zip(trials, in_parallel(operating_point, trials, label), strict=True):
        knob = (
            trial.settings if trial.learner in RIVALS else {"target_packets": trial.target_packets}
        )
        found.setdefault(trial.learner, []).append({**knob, **point})
    return found


def savings_mw(learner: list[Data], rival: list[Data], measure: str) -> list[tuple[Data, float]]:
    """The rival's points that the learner's curve spans, each with the learner's lead there."""
    delays, powers_mw = zip(*sorted((p[measure], p["power_mw"]) for p in learner), strict=True)
    return [
        (point, point["power_mw"] - float(np.interp(point[measure], delays, powers_mw)))
        for point in rival
        if delays[0] <= point[measure] <= delays[-1]
    ]


def rows(found: Data) -> Rows:
    table = []
    for name, label in RIVALS.items():
        for measure, words in MEASURES.items():
            pairs = savings_mw(found["virtual"], found[name], measure)
            thresholds = [point["threshold_packets"] for point, _ in pairs]
            leads_mw = [lead_mw for _, lead_mw in pairs]
            percents = [100 * lead_mw / point["power_mw"] for point, lead_mw in pairs]
            table.append([label, words, *map(_span, (thresholds, leads_mw, percents))])
    return table


def _span(values: Sequence[float]) -> str:
    return f"{round(min(values))} to {round(max(values))}" if values else "none"


def draw(panel: Axes, found: Data, measure: str) -> None:
    for (name, label), style in zip(
        {"virtual": "virtual", **RIVALS}.items(), ("o-", "s-", "^--"), strict=True
    ):
        delays, powers_mw = ([point[key] for point in found[name]] for key in (measure, "power_mw"))
        panel.plot(delays, powers_mw, style, markersize=4, label=label)
    panel.set(xlabel=f"{MEASURES[measure]} (packets)", ylabel="power (mW)")
    panel.set_ylim(0, 1.08 * panel.get_ylim()[1])
