import argparse
import contextlib
import math
import signal
from pathlib import Path

from pmd.client import Connection, accepted
from pmd.config.learners import LearnerSettings
from pmd.config.options import overlay
from pmd.config.settings import Target, build_config
from pmd.errors import InputError, brief
from pmd.service.log import log
from pmd.wire.protocol import MAX_LINK_CHARACTERS
from pmd_emulator.radio import EmulatedRadio, draws, many_radios
from pmd_emulator.remote import LockStep, RealTime
from pmd_emulator.scenario import NO_OTHERS, Scenario, build_scenario
from pmd_emulator.simulation import Watcher, simulate
from pmd_emulator.simulation import run as run_slots
from pmd_tools.arguments import daemon_flags, flags, scenario_flags
from pmd_tools.output.progress import run_with_progress, strides
from pmd_tools.output.status_text import target_text
from pmd_tools.output.summary import Rival, summarise, summarise_links
from pmd_tools.output.summary_text import print_summary
from pmd_tools.output.writing import whole_file
from pmd_tools.replay.rival import rival_of
from pmd_tools.report.files import refuse_to_overwrite_input
from pmd_tools.report.option import add_report, run_report
from pmd_traces.slots.slot_csv import write_slot_csv

COMMON = ("--profile", "--endpoint", "--link", "--realtime", "--slots", "--traffic", "--channel")
EXAMPLE = "pmd emulate --realtime --slots 1000 --channel-model rayleigh --doppler-hz 8"
# On a lease, the emulator wakes this often to show progress and to see if it is to stop.
LEASED_STRIDE_S = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_json(parser)
    add_report(parser)
    daemon_flags.add_address(parser)
    daemon_flags.add_link(parser)
    parser.add_argument(
        "--links",
        type=flags.number(int, 1, 4096),
        metavar="N",
        help="run N radios, named NAME-1 to NAME-N, each with its own random draws",
    )
    parser.add_argument("--realtime", action="store_true", help="pace the slots by the clock")
    daemon_flags.add_timeout(parser, 10, "in lock-step, how long to wait for a silent daemon")
    parser.add_argument(
        "--write-trace",
        type=Path,
        metavar="FILE",
        help="first write the (first) radio's arrivals and gains, as a per-slot CSV",
    )
    # For `pmd demo`, whose report is written here.
    parser.add_argument("--with-rival", action="store_true", help=argparse.SUPPRESS)
    flags.add_radio(parser)
    group = parser.add_argument_group(
        "what the daemon must be running", "These are checked. `pmd serve` and `pmd set` set them."
    )
    flags.add_section(group, Target, "target")
    flags.add_section(group, LearnerSettings, "learner", only=["name"])
    scenario_flags.add_scenario(parser)


def run(arguments: argparse.Namespace) -> None:
    tables = scenario_flags.tables(arguments)
    config = build_config(tables)
    # The daemon may be of a release that grants no leases, so they are used only if asked for.
    scenario = build_scenario(config.profile, overlay({"run": {"leases": False}}, tables))
    names = _names(arguments.link, arguments.links)
    radios = many_radios(scenario, names)
    if arguments.write_trace:
        if scenario.others != NO_OTHERS:
            raise InputError(
                "the per-slot CSV has no column for other packets; leave out --write-trace, and "
                "keep the run with `pmd serve --record FILE`"
            )
        refuse_to_overwrite_input(arguments.write_trace, tables, arguments.config, arguments.report)
        arrivals, gains_db = draws(scenario)
        with whole_file(arguments.write_trace) as scratch:
            streams = {"traffic": arrivals, "channel": gains_db}
            write_slot_csv(scratch, streams, scenario.slots, config.profile.slot_ms)
    with run_report(arguments, tables, scenario, names[0]) as report:
        with contextlib.closing(
            Connection(config.daemon.endpoint, arguments.key_file)
        ) as connection:
            _check_daemon(connection, arguments, names)
            responder: RealTime | LockStep
            if arguments.realtime:
                responder = RealTime(
                    connection, config.profile, names[0], _warn_of_starving, scenario.leases
                )
                _run_by_the_clock(radios, responder, scenario, report.watchers)
            else:
                responder = LockStep(connection, config.profile, arguments.timeout_s, names[0])
                run_with_progress(radios, responder, scenario.slots, report.watchers)
        if arguments.links is None:
            totals, rival = radios[0].totals, None
            ran_to_the_end = totals.slots == scenario.slots
            if arguments.with_rival and ran_to_the_end and (rule := rival_of(config)):
                rival = Rival(rule, simulate(rule, scenario, report.watch_rival()))
            summary = summarise(totals, scenario, responder.description, rival)
        else:
            links = {radio.observation.link: radio.totals for radio in radios}
            summary = summarise_links(links, scenario, responder.description)
        report.write(summary, config)
    print_summary(summary, arguments.json)


def _run_by_the_clock(
    radios: list[EmulatedRadio], responder: RealTime, scenario: Scenario, watchers: list[Watcher]
) -> None:
    """SIGTERM is how a service is stopped, so the slots until then count as the whole run."""
    stops: list[int] = []
    signal.signal(signal.SIGTERM, lambda number, _: stops.append(number))
    least_slots = math.ceil(LEASED_STRIDE_S / scenario.profile.slot_s) if scenario.leases else 1
    with contextlib.closing(strides(scenario.slots, least_slots)) as counts:
        for count in counts:
            run_slots(radios, responder, count, watchers)
            if scenario.leases:
                responder.wait_for(radios[0].observation.slot)
            if stops:
                break
    if scenario.leases and radios[0].observation.slot < scenario.slots:
        # One more slot tells the daemon what arrived during the leases.
        for radio in radios:
            radio.end_lease()
        run_slots(radios, responder, 1, watchers)


def _warn_of_starving() -> None:
    log(
        "warning",
        "the emulator cannot keep to the clock, so its slots now take longer than slot_ms; "
        "give it more CPU time, fewer --links or a longer slot",
    )


def _check_daemon(connection: Connection, arguments: argparse.Namespace, links: list[str]) -> None:
    """A radio does not steer the daemon, but a run must not seem to have had other settings."""
    given = flags.flag_tables(arguments)
    target, learner = given.get("target", {}), given.get("learner", {}).get("name")
    for link in links if target or learner else ():
        theirs = accepted(connection.request("describe", {"link": link}, arguments.timeout_s))
        if learner not in (None, theirs["learner"]):
            raise InputError(
                f"the daemon runs the learner {theirs['learner']}; "
                f"give --learner {learner} to `pmd serve`, or use `pmd demo`"
            )
        if not target.items() <= theirs["target"].items():
            raise InputError(
                f"the daemon's target for link {brief(link)} is {target_text(theirs['target'])}; "
                "give yours to `pmd serve` or `pmd set`, or use `pmd demo`"
            )


def _names(link: str, count: int | None) -> list[str]:
    if count is None:
        return [link]
    if len(f"{link}-{count}") > MAX_LINK_CHARACTERS:
        raise InputError(
            f"with -{count} added, the name is over {MAX_LINK_CHARACTERS} characters; "
            "give a shorter --link"
        )
    return [f"{link}-{number}" for number in range(1, count + 1)]
