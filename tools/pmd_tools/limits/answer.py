"""One limit at one target, with its policy in words and as a picture."""

import contextlib
import math
from pathlib import Path

from pmd.errors import InputError
from pmd.model.radio import RadioModel
from pmd_emulator.scenario import Scenario
from pmd_tools.limits import picture
from pmd_tools.limits.clairvoyant import Bound, clairvoyant, tightest_target_packets
from pmd_tools.limits.optimum import OutOfReachError, optimum
from pmd_tools.output.progress import working
from pmd_tools.output.writing import whole_file


def explained_optimum(
    scenario: Scenario, target_packets: float, plot: Path | None
) -> tuple[Bound, list[str]]:
    if plot and plot.suffix[1:].lower() not in picture.FORMATS:
        raise InputError(f"--plot must end in one of .{', .'.join(picture.FORMATS)}")
    model = RadioModel(scenario.profile)
    with whole_file(plot) if plot else contextlib.nullcontext() as scratch:
        with working("solving"):
            best = optimum(scenario, target_packets)
        if scratch:
            title = f"The optimal policy: {best.power_mw:.1f} mW at {best.buffer_cost:.3g} packets"
            picture.draw_policy(model, best, title, scratch)
    where = f"The whole policy is in {plot}." if plot else "Draw the whole policy with --plot FILE."
    heading = "The queue lengths from which it wakes and sends, and the most that it sends:"
    details = ["", heading, *picture.policy_rows(model, best), where]
    return Bound(best.power_mw, best.mu), details


def clairvoyant_bound(scenario: Scenario, target_packets: float) -> Bound:
    (bound,) = clairvoyant(scenario, [target_packets])
    if math.isinf(bound.power_mw):
        raise OutOfReachError(target_packets, tightest_target_packets(scenario))
    return bound
