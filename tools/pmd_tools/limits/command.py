"""What `pmd solve` does with its flags: it picks the limit, finds it and prints it."""

import argparse
import contextlib
import dataclasses
import math
from pathlib import Path

from pmd.config.settings import build_config
from pmd.errors import InputError, printable
from pmd.model.radio import RadioModel
from pmd_emulator.scenario import Scenario, build_scenario
from pmd_tools import scenario_flags
from pmd_tools.limits import picture
from pmd_tools.limits.clairvoyant import Bound, clairvoyant, tightest_target_packets
from pmd_tools.limits.optimum import OutOfReachError, is_markov, optimum
from pmd_tools.limits.target import in_packets, packets_of
from pmd_tools.output import print_json, whole_file
from pmd_tools.progress import working


def run(arguments: argparse.Namespace) -> None:
    tables = scenario_flags.tables(arguments)
    config = build_config(tables)
    config, scenario = in_packets(config, build_scenario(config.profile, tables))
    target_packets = packets_of(config)
    if config.target.max_wait_ms:
        note = "the limit leaves out the longest wait, which can only raise the power"
        scenario = dataclasses.replace(scenario, notes=(note, *scenario.notes))
    if is_markov(scenario) and not arguments.clairvoyant:
        kind, meaning = "optimum", "No policy does better in the long run."
        bound, details = _optimum(scenario, target_packets, arguments.plot)
    elif arguments.plot:
        raise InputError("a clairvoyant policy has no picture; leave out --plot")
    else:
        kind = "clairvoyant"
        meaning = f"No policy does better on these {scenario.slots:,} slots, even if it knows them."
        bound, details = _clairvoyant(scenario, target_packets), []
    if arguments.json:
        extra = {"warnings": scenario.warnings, "notes": scenario.notes}
        print_json({**bound._asdict(), "limit": kind, "holding_target": target_packets, **extra})
        return
    lines = [
        *(f"warning: {warning}" for warning in scenario.warnings),
        f"{kind}: {bound.power_mw:.2f} mW for a buffer cost of {target_packets:.3g} packets, "
        f"at mu = {bound.mu:.3g} W per packet",
        meaning,
        *details,
        *(f"note: {note}" for note in scenario.notes),
    ]
    print("\n".join(map(printable, lines)))


def _optimum(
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
    details = ["", "By packets queued:", *picture.policy_rows(model, best), where]
    return Bound(best.power_mw, best.mu), details


def _clairvoyant(scenario: Scenario, target_packets: float) -> Bound:
    (bound,) = clairvoyant(scenario, [target_packets])
    if math.isinf(bound.power_mw):
        raise OutOfReachError(target_packets, tightest_target_packets(scenario))
    return bound
