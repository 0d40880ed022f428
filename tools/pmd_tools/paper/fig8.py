"""Figure 8: video traffic, which is not Markov."""

from dataclasses import replace

from matplotlib.figure import Figure

from pmd_emulator.sources import Looped
from pmd_tools.paper import plots, tradeoff
from pmd_tools.paper.plan import Data, Plan, Rows
from pmd_tools.paper.trial import LEARNERS, TARGET_PACKETS, Trial, config_of, operating_point
from pmd_tools.paper.video import blend, video_arrivals
from pmd_tools.process.parallel import in_parallel

TITLE = "Figure 8: video at 1.7 Mbit/s (T = 1, loss 1 %)"
SLOTS = 30_000
# These span the delays of the thresholds.
TARGETS_PACKETS = (3, 4, 6, 8, 12, 16, 21)
VIDEO_SHARES = (0, 0.2, 0.4, 0.6, 0.8, 1)


def measure(plan: Plan) -> Data:
    slots, radio = plan.slots(SLOTS), tradeoff.ONE_LOSS_RATE
    base = Trial(*LEARNERS["virtual, T = 1"], slots, plan.seed, radio=radio)
    profile = config_of(base).profile
    video = video_arrivals(plan.frame_sizes_bytes, profile, slots, plan.seed)
    blends = [replace(base, traffic=blend(video, w, profile, plan.seed)) for w in VIDEO_SHARES]
    points = in_parallel(operating_point, blends, "fig8")
    generated = plan.frame_sizes_bytes is None
    return {
        "note": "generated video; give a trace with --video" if generated else "",
        "curves": tradeoff.curves(replace(base, traffic=Looped(video)), TARGETS_PACKETS, "fig8"),
        "blends": [{"video_share": w, **p} for w, p in zip(VIDEO_SHARES, points, strict=True)],
    }


def rows(data: Data) -> Rows:
    blends = [
        [
            f"{point['video_share']:.0%}",
            f"{point['power_mw']:.1f}",
            f"{point['holding_packets']:.2f}",
            f"{point['buffer_cost']:.2f}",
            f"{point['dropped_share']:.1%}",
        ]
        for point in data["blends"]
    ]
    header = ["share of video", "mW", "holding", "buffer cost", "dropped"]
    return [tradeoff.HEADER, *tradeoff.rows(data["curves"]), [""] * len(header), header, *blends]


def draw(data: Data) -> Figure:
    figure, (curve, power, delay) = plots.panels(1, 3)
    tradeoff.draw(curve, data["curves"], "buffer_cost")
    curve.set_title("(a) video alone")
    column = {key: [point[key] for point in data["blends"]] for key in data["blends"][0]}
    shares = column["video_share"]
    power.plot(shares, column["power_mw"], "o-")
    power.set(title="(b) blended with Poisson", xlabel="share of video", ylabel="power (mW)")
    delay.plot(shares, column["buffer_cost"], "o-", color="C3", label="buffer cost")
    delay.plot(shares, column["holding_packets"], "o--", color="C4", label="holding cost")
    plots.reference(delay, TARGET_PACKETS, "target")
    delay.set(title="(c) the blend's delay", xlabel="share of video", ylabel="packets")
    delay.set_ylim(0, 1.15 * max(TARGET_PACKETS, *column["buffer_cost"]))
    plots.legend_below(figure)
    return figure
