import argparse

from pmd.errors import printable
from pmd_tools.arguments import daemon_flags, flags
from pmd_tools.output.writing import print_json

EXAMPLE = "pmd reset --link default"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_json(parser)
    daemon_flags.add_link(parser)
    daemon_flags.add_daemon(parser)


def run(arguments: argparse.Namespace) -> None:
    reply = daemon_flags.ask(arguments, "reset", {"link": arguments.link})
    if arguments.json:
        print_json(reply)
    else:
        print(f"link {printable(reply['link'])} is forgotten; its next observation starts it cold")
