"""The flags that say which running daemon, and which of its links, a command talks to."""

import argparse
import contextlib
from pathlib import Path

from pmd.client import Connection
from pmd.config.options import build
from pmd.config.settings import DaemonSettings
from pmd.errors import InputError
from pmd.wire.messages import DEFAULT_LINK
from pmd.wire.protocol import Message, read_link
from pmd_tools.arguments import flags


def add_address(parser: flags.Parser) -> None:
    flags.add_section(parser, DaemonSettings, "daemon", only=["endpoint"])
    parser.add_argument(
        "--key-file", type=Path, metavar="FILE", help="for TCP: a client's key from `pmd keys`"
    )


def add_daemon(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("daemon (by default, the local one)")
    add_address(group)
    group.add_argument("--config", type=Path, metavar="FILE", help="take the endpoint from here")
    add_timeout(group, 5, "how long to wait for an answer")


def add_timeout(parser: flags.Parser, default_s: float, meaning: str) -> None:
    parser.add_argument(
        "--timeout-s",
        type=flags.number(float, 0.01, 86_400),
        default=default_s,
        metavar="S",
        help=f"{meaning} (default: {default_s:g})",
    )


def add_link(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--link",
        type=link_name,
        default=DEFAULT_LINK,
        metavar="NAME",
        help=f"the link's name (default: {DEFAULT_LINK})",
    )


def link_name(text: str) -> str:
    try:
        text.encode()
        return read_link({"link": text})
    except UnicodeEncodeError:
        raise argparse.ArgumentTypeError("the name is not valid text; write it in UTF-8") from None
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def connect(arguments: argparse.Namespace) -> "contextlib.closing[Connection]":
    # Only [daemon] is built: a fault elsewhere in the file must not hide the running daemon.
    settings = build(DaemonSettings, flags.tables(arguments).get("daemon", {}), "daemon")
    return contextlib.closing(Connection(settings.endpoint, arguments.key_file))


def ask(arguments: argparse.Namespace, kind: str, body: Message) -> Message:
    with connect(arguments) as connection:
        return connection.request(kind, body, arguments.timeout_s)
