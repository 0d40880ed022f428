import argparse
import contextlib
import sys
import time

from pmd.client import Connection
from pmd.errors import InputError, NoReplyError, ProtocolError, printable
from pmd.wire.protocol import Message
from pmd_tools.arguments import daemon_flags, flags
from pmd_tools.output.prometheus import exposition
from pmd_tools.output.status_text import print_status
from pmd_tools.output.writing import print_json

EXAMPLE = "pmd status --watch"
CLEAR_SCREEN = "\x1b[H\x1b[2J"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--link", type=daemon_flags.link_name, metavar="NAME", help="show only this link"
    )
    parser.add_argument(
        "--watch",
        nargs="?",
        const=2.0,
        type=flags.number(float, 0.05, 86_400),
        metavar="S",
        help="show it again every S seconds (default: 2); with --json, one object a line",
    )
    form = parser.add_mutually_exclusive_group()
    flags.add_json(form)
    form.add_argument("--prometheus", action="store_true", help="print metrics for Prometheus")
    daemon_flags.add_daemon(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.watch and arguments.prometheus:
        raise InputError("--prometheus prints one scrape; drop --watch, and run it from a timer")
    with daemon_flags.connect(arguments) as connection:
        if arguments.watch:
            with contextlib.suppress(KeyboardInterrupt):
                _watch(connection, arguments)
        else:
            _show(_fetch(connection, arguments), arguments)


def _fetch(connection: Connection, arguments: argparse.Namespace) -> Message:
    body = {} if arguments.link is None else {"link": arguments.link}
    return connection.request("status", body, arguments.timeout_s)


def _show(status: Message, arguments: argparse.Namespace) -> None:
    if arguments.json:
        print_json(status)
    elif not arguments.prometheus:
        print_status(status)
    elif sys.stdout.isatty():
        print("\n".join(map(printable, exposition(status).split("\n"))), end="")
    else:
        # The format is UTF-8, whatever the locale.
        sys.stdout.buffer.write(exposition(status).encode())


def _watch(connection: Connection, arguments: argparse.Namespace) -> None:
    """Goes on through a restart of the daemon, or a reset of the link."""
    while True:
        try:
            status = _fetch(connection, arguments)
        except (NoReplyError, ProtocolError) as error:
            print(f"pmd: {printable(str(error))}", file=sys.stderr)
        else:
            if not arguments.json:
                print(CLEAR_SCREEN if sys.stdout.isatty() else "\n", end="")
                print(time.strftime("%Y-%m-%d %H:%M:%S"))
            _show(status, arguments)
            sys.stdout.flush()
        time.sleep(arguments.watch)
