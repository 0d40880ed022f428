import argparse
import dataclasses
from pathlib import Path

from pmd.config.settings import build_config
from pmd.errors import InputError, printable
from pmd_emulator.scenario import build_scenario
from pmd_tools.arguments import flags, scenario_flags
from pmd_tools.output.writing import print_json

COMMON = (
    "--profile",
    "--holding-target",
    "--delay-target-ms",
    "--traffic-model",
    "--rate",
    "--plot",
)
EXAMPLE = "pmd solve --on-power-mw 160 --holding-target 2 --plot policy.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_json(parser)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the optimal policy")
    parser.add_argument(
        "--clairvoyant",
        action="store_true",
        help="the bound for a policy that knows the future (the default if not Markov)",
    )
    flags.add_radio(parser)
    flags.add_target(parser)
    scenario_flags.add_scenario(parser)


def run(arguments: argparse.Namespace) -> None:
    # Imported late, so that --help works without the lab extra.
    from pmd_tools.limits.answer import clairvoyant_bound, explained_optimum
    from pmd_tools.limits.target import COLLISIONS_NOTE, in_packets, is_markov, packets_of

    tables = scenario_flags.tables(arguments)
    config = build_config(tables)
    if config.profile.has_tail:
        raise InputError(
            f"profile {config.profile.name} has a tail, which the limits do not model; "
            "`pmd compare` with the same flags gives the best tuned rule instead"
        )
    config, scenario = in_packets(config, build_scenario(config.profile, tables))
    target_packets = packets_of(config)
    if config.target.max_wait_ms:
        note = "the limit leaves out the longest wait, which can only raise the power"
        scenario = dataclasses.replace(scenario, notes=(note, *scenario.notes))
    if scenario.collisions.share:
        scenario = dataclasses.replace(scenario, notes=(COLLISIONS_NOTE, *scenario.notes))
    if scenario.hearing:
        note = "the limit is for a radio that is told the true gain; one that only hears needs more"
        scenario = dataclasses.replace(scenario, notes=(note, *scenario.notes))
    if is_markov(scenario) and not arguments.clairvoyant:
        kind, meaning = "optimum", "No policy does better in the long run."
        bound, details = explained_optimum(scenario, target_packets, arguments.plot)
    elif arguments.plot:
        raise InputError("a clairvoyant policy has no picture; leave out --plot")
    else:
        kind = "clairvoyant"
        meaning = f"No policy does better on these {scenario.slots:,} slots, even if it knows them."
        bound, details = clairvoyant_bound(scenario, target_packets), []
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
