import argparse

from pmd.config.settings import DaemonSettings, build_config
from pmd.service.server import serve
from pmd_tools import flags

EXAMPLE = "pmd serve --holding-target 4 --state-dir ~/.local/state/pmd"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_section(parser.add_argument_group("daemon"), DaemonSettings, "daemon")
    flags.add_control(parser)


def run(arguments: argparse.Namespace) -> None:
    serve(build_config(flags.tables(arguments)))
