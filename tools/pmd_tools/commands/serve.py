import argparse
import os
import sys

from pmd.config.options import Table, to_table
from pmd.config.settings import Config, DaemonSettings, build_config
from pmd.config.toml_text import to_toml
from pmd.service.server import serve
from pmd.service.sockets.listener import endpoints_of
from pmd_tools.arguments import flags
from pmd_tools.output.writing import print_json

COMMON = (
    "--config",
    "--profile",
    "--delay-target-ms",
    "--max-wait-ms",
    "--state-dir",
    "--endpoint",
)
EXAMPLE = "pmd serve --holding-target 4 --state-dir ~/.local/state/pmd"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--print-config", action="store_true", help="print the effective settings, and exit"
    )
    parser.add_argument(
        "--json", action="store_true", help="print them as one JSON object, also before serving"
    )
    flags.add_section(parser.add_argument_group("daemon"), DaemonSettings, "daemon")
    flags.add_control(parser)


def run(arguments: argparse.Namespace) -> None:
    def load_config() -> Config:
        tables = flags.tables(arguments)
        if from_systemd := os.environ.get("STATE_DIRECTORY", "").partition(":")[0]:
            tables.setdefault("daemon", {}).setdefault("state_dir", from_systemd)
        return build_config(tables)

    if arguments.json:
        print_json(_effective(load_config(), arguments))
        sys.stdout.flush()
    elif arguments.print_config:
        print(to_toml(_effective(load_config(), arguments)), end="")
    if not arguments.print_config:
        serve(load_config)


def _effective(config: Config, arguments: argparse.Namespace) -> Table:
    tables = to_table(config)
    tables["daemon"] = {"endpoint": endpoints_of(config.daemon)[0], **tables["daemon"]}
    radio = tables.pop("profile")
    return {"profile": flags.tables(arguments).get("profile", "paper"), "radio": radio, **tables}
