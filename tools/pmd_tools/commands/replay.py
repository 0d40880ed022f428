import argparse
import dataclasses
from pathlib import Path

from pmd.config.options import build, overlay
from pmd.config.profile import Profile, build_profile
from pmd.config.settings import Config, DaemonSettings, Target, build_config, overlay_target
from pmd.errors import InputError, printable
from pmd_emulator.scenario import Scenario, build_scenario
from pmd_tools.arguments import flags, scenario_flags
from pmd_tools.output.summary_text import print_summary
from pmd_tools.output.writing import print_json
from pmd_tools.process.interrupts import signals_put_off
from pmd_tools.replay import recordings
from pmd_tools.replay.battery import add_battery, battery_of
from pmd_tools.replay.replay import Replay
from pmd_tools.report.option import add_report, run_report

OPERANDS = "[RECORDING] "
COMMON = (
    "--traffic",
    "--channel",
    "--profile",
    "--delay-target-ms",
    "--max-wait-ms",
    "--select",
    "--report",
)
EXAMPLE = """pmd replay --traffic-model video --delay-target-ms 50 --slots 6000
  pmd replay --traffic YOUR.pcap --channel YOUR-RSSI.csv"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording", nargs="?", type=Path, metavar="RECORDING", help="from `pmd serve --record`"
    )
    parser.add_argument("--verify", action="store_true", help="check each recorded decision")
    parser.add_argument("--link", metavar="NAME", help="the recorded link to play")
    flags.add_json(parser)
    add_report(parser)
    add_battery(parser)
    parser.add_argument(
        "--budget-ms",
        dest="daemon.budget_ms",
        type=flags.type_of(DaemonSettings, "budget_ms"),
        metavar="MS",
        help="the CPU time for learning after each decision (default: no limit, so runs repeat)",
    )
    flags.add_control(parser)
    scenario_flags.add_scenario(parser)


def run(arguments: argparse.Namespace) -> int:
    if not arguments.recording and (arguments.verify or arguments.link):
        raise InputError("--verify and --link need a recording: pmd replay FILE --verify")
    if arguments.verify:
        return _verify(arguments)
    tables = scenario_flags.tables(arguments)
    if arguments.recording:
        config, scenario = _from_recording(arguments)
    else:
        config = build_config(tables)
        scenario = build_scenario(config.profile, tables)
    battery, budgeted = battery_of(arguments), "budget_ms" in tables.get("daemon", {})
    with run_report(arguments, tables, scenario) as report:
        replay = Replay(config, scenario, battery, budgeted, watched=bool(report.path))
        chose_target = bool(arguments.recording or tables.get("target"))
        with signals_put_off() as signals:
            replay.run(until=lambda: bool(signals))
            summary = replay.summary(chose_target)
            if signals:
                print_summary(summary, arguments.json)
        report.write_replay(summary, replay)
    print_summary(summary, arguments.json)
    return 0


def _verify(arguments: argparse.Namespace) -> int:
    if arguments.report or battery_of(arguments):
        raise InputError("--verify writes no report and no battery life; give those without it")
    if flags.tables(arguments) or arguments.link:
        raise InputError("--verify uses the recorded settings and all links; give no others")
    result = recordings.verify(arguments.recording)
    if arguments.json:
        print_json(result)
    else:
        lines = [f"{result['slots']:,} decisions are reproduced exactly"]
        if found := result["first_difference"]:
            lines.append(f"the first that differs is slot {found['slot']} of link {found['link']}")
            lines += [f"  {side}: {found[side]}" for side in ("recorded", "replayed")]
        print("\n".join(map(printable, lines + [f"note: {note}" for note in result["notes"]])))
    return 0 if result["verified"] else 1


def _from_recording(arguments: argparse.Namespace) -> tuple[Config, Scenario]:
    """The recorded settings hold wherever the flags and the configuration file are silent."""
    link, notes = recordings.recorded_link(arguments.recording, arguments.link)
    tables = scenario_flags.tables(arguments)
    recorded = build(Profile, link.header["profile"], "the recorded radio")
    tables["target"] = overlay_target(
        build(Target, link.target, "target"), tables.get("target", {})
    )
    tables["learner"] = overlay(link.header["learner"], tables.get("learner", {}))
    if "profile" in tables:
        config = build_config(tables)
    else:
        radio = overlay(link.header["profile"], tables.pop("radio", {}))
        config = dataclasses.replace(build_config(tables), profile=build_profile(radio))
    for key in ("slot_ms", "packet_bits"):
        if getattr(config.profile, key) != getattr(recorded, key):
            notes.append(f"{key} is not the recorded one, and packets per slot are not rescaled")
    sources = link.sources().items()
    # How the radio reads the channel, and what collides, can change while the recorded gains stay.
    keys = {key for key in tables.get("channel", {}) if not key.startswith("collision_")}
    only_reading = keys <= link.channel_table().keys()
    reading = tables.pop("channel", {}) if only_reading else {}
    # Other packets are set under [traffic], but are a source of their own.
    replaced = {
        *(name.removesuffix("_trace") for name in tables if name != "traffic"),
        *("others" if key.startswith("other_") else "traffic" for key in tables.get("traffic", {})),
    }
    kept = {kind: source for kind, source in sources if kind not in replaced}
    if recorded.has_tail and not config.profile.has_tail:
        notes.append("this profile has no tail, so the recorded other packets are left out")
    if "channel" in kept:
        reading = link.channel_table() | reading
        if link.hears:
            notes.append("the radio only heard the channel: each reading holds until the next")
    tables.setdefault("channel", reading)
    scenario = build_scenario(config.profile, tables, link.slots, kept)
    return config, dataclasses.replace(scenario, notes=(*notes, *scenario.notes))
