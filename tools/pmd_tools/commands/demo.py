import argparse
import json
import subprocess
from pathlib import Path

from pmd.config.options import Table, to_table
from pmd.config.settings import SCENARIO_TABLES, DaemonSettings, build_config
from pmd.config.toml_text import to_toml
from pmd.errors import PmdError, printable
from pmd_emulator.scenario import build_scenario
from pmd_tools.arguments import flags, scenario_flags
from pmd_tools.output.summary_text import print_summary
from pmd_tools.process.children import PMD, child
from pmd_tools.process.private_daemon import private_daemon, socket_folder
from pmd_tools.report.option import add_report, run_report
from pmd_traces.opening import path_for_a_child

COMMON = ("--profile", "--delay-target-ms", "--traffic-model", "--rate", "--slots", "--report")
EXAMPLE = "pmd demo --holding-target 8 --traffic-model video"
REALTIME_SLOTS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_json(parser)
    add_report(parser)
    parser.add_argument("--realtime", action="store_true", help="pace the slots by the clock")
    flags.add_section(parser, DaemonSettings, "daemon", only=["budget_ms"])
    flags.add_control(parser)
    scenario_flags.add_scenario(parser)


def run(arguments: argparse.Namespace) -> None:
    tables = scenario_flags.tables(arguments)
    config = build_config(tables)
    # Bad input is refused here, once, before any process starts.
    if arguments.realtime:
        scenario = build_scenario(config.profile, tables, REALTIME_SLOTS)
    else:
        scenario = build_scenario(config.profile, tables)
    with (
        run_report(arguments, tables, scenario) as report,
        socket_folder("demo") as folder,
    ):
        profile_file, config_file = Path(folder, "profile.toml"), Path(folder, "demo.toml")
        socket_file = Path(folder, "pmd.sock")
        # The emulator writes the report, and finds what is assumed in the profile's comments.
        comments = "".join(f"# {printable(line)}\n\n" for line in report.subject.assumed)
        profile_file.write_text(comments + to_toml(to_table(config.profile)), "utf-8")
        shared: Table = {
            **{name: tables[name] for name in SCENARIO_TABLES if name in tables},
            "profile": str(profile_file),
            "target": to_table(config.target),
            "learner": to_table(config.learner),
            "daemon": {
                "endpoint": f"ipc://{socket_file}",
                "budget_ms": config.daemon.budget_ms,
            },
        }
        for trace in (shared.get("traffic_trace"), shared.get("channel_trace")):
            if trace:
                trace["file"] = path_for_a_child(trace["file"])
        config_file.write_text(to_toml(shared), "utf-8")
        emulate = [
            *PMD,
            "emulate",
            f"--config={config_file}",
            f"--slots={scenario.slots}",
            "--leases" if scenario.leases else "--no-leases",
            "--with-rival",
            "--json",
        ]
        if arguments.realtime:
            emulate.append("--realtime")
        if report.path:
            emulate.append(f"--report={report.path}")
        with (
            private_daemon(config_file, socket_file),
            child(emulate, stdout=subprocess.PIPE) as emulator,
        ):
            output, _ = emulator.communicate()
        if emulator.returncode:
            raise PmdError(f"the emulator ended early, with status {emulator.returncode}")
    print_summary(json.loads(output), arguments.json)
