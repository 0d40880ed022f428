"""The `pmd` command. A subcommand's module is imported only when it is chosen."""

import argparse
import functools
import importlib
import io
import itertools
import os
import shlex
import sys
from collections.abc import Sequence
from types import ModuleType

from pmd import __version__
from pmd.errors import InputError, PmdError
from pmd_tools.process.interrupts import ignore_signals, is_child, unwind_on_signals

COMMANDS = {
    "demo": "start a daemon and an emulator, run them, and report",
    "serve": "run the daemon",
    "gate": "hold this host's outgoing packets, so that its Wi-Fi or modem can sleep",
    "serial": "connect a board on a serial line to the daemon",
    "library": "write the C library with which a board talks to `pmd serial`",
    "emulate": "run an emulated radio against a daemon",
    "solve": "find the least possible power for a scenario",
    "compare": "run policies side by side, against the limits",
    "reproduce": "repeat the paper's experiments",
    "bench": "measure speed, or the quality of learning, against their targets",
    "replay": "run traces or a recording through the controller",
    "export": "write what a link has learned as C, for a radio with no host",
    "trace": "show how a trace file is read, or convert it",
    "profiles": "list the shipped radio profiles, or print one",
    "status": "show how a running daemon and its links are doing",
    "set": "change a link's target, or hold its radio on",
    "reset": "forget what a link has learned",
    "keys": "make the keys for TCP",
}
HELP_COLUMNS = 80
LAB_MODULES = ("scipy", "matplotlib", "jinja2", "tqdm", "dpkt", "openpyxl")


def main(argv: Sequence[str] | None = None) -> int:
    # The arrays are small, so BLAS threads would only cost memory and wake-ups.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signals = unwind_on_signals()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A link's name may hold characters that the locale lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        return _run(words)
    except PmdError as error:
        return _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (KeyboardInterrupt, Exception) as error:
        # A library that is interrupted while it loads may raise anything.
        if signals or isinstance(error, KeyboardInterrupt):
            ignore_signals()
            if words[:1] == ["serve"]:
                return 0
            return 1 if is_child() else _fail("interrupted", 1)
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        if (package := (missing or "").partition(".")[0]) not in LAB_MODULES:
            raise
        # By name, which works wherever pmd itself came from.
        install = shlex.join([sys.executable, "-m", "pip", "install", *LAB_MODULES])
        return _fail(f"this needs {package}, from the extra pmd[lab]; to add it:\n  {install}", 1)


def _run(words: list[str]) -> int:
    if not words or words[0] not in COMMANDS:
        parser = argparse.ArgumentParser(
            prog="pmd",
            description="A power manager that meets a radio's delay target on the least energy.",
            epilog="example: pmd demo",
        )
        parser.add_argument("--version", action="version", version=f"pmd {__version__}")
        choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
        for name, summary in COMMANDS.items():
            choices.add_parser(name, help=summary)
        parser.parse_args(words)
        parser.error("the command must come first")
    name = words[0]
    parser = command_parser(name)
    _refuse_misplaced_flags(name, parser, words[1:])
    # Operands may come after flags, as in: trace info --kind traffic FILE
    return int(_module(name).run(parser.parse_intermixed_args(words[1:])) or 0)


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"pmd_tools.commands.{name}")


def command_parser(name: str) -> argparse.ArgumentParser:
    command, summary = _module(name), COMMANDS[name]
    parser = argparse.ArgumentParser(
        prog=f"pmd {name}",
        usage=f"pmd {name} {getattr(command, 'OPERANDS', '')}[options]",
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"example:\n  {command.EXAMPLE}",
        # To find the terminal's width, argparse would load half a megabyte into the daemon.
        formatter_class=functools.partial(argparse.RawDescriptionHelpFormatter, width=HELP_COLUMNS),
        allow_abbrev=False,
    )
    command.add_arguments(parser)
    return parser


def _refuse_misplaced_flags(name: str, parser: argparse.ArgumentParser, words: list[str]) -> None:
    """Says which commands do take the flag. One that none takes is left to argparse."""
    for word in itertools.takewhile(lambda word: word not in ("--", "-h", "--help"), words):
        flag = word.partition("=")[0]
        if not flag.startswith("--") or flag in parser._option_string_actions:
            continue
        if takers := [c for c in COMMANDS if flag in command_parser(c)._option_string_actions]:
            raise InputError(f"{flag} does not apply to {name}; it is for: {', '.join(takers)}")


def _fail(message: str, exit_code: int) -> int:
    print(f"pmd: error: {message}", file=sys.stderr)
    return exit_code
