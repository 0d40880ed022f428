"""The `pmd` command. A subcommand's module is imported only when it is chosen."""

import argparse
import functools
import importlib
import io
import itertools
import os
import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from types import ModuleType

from pmd import __version__
from pmd.errors import InputError, PmdError, brief, did_you_mean, printable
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
    "completion": "print a script for Tab completion in a shell",
}
HELP_COLUMNS = 80
HELP_WORDS = ("help", "-h", "--help")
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
        package = (missing or "").partition(".")[0]
        for extra, packages in (("lab", LAB_MODULES), ("completion", ("shtab",))):
            if package in packages:
                # By their own names: in an index, the name pmd is not this project's.
                install = shlex.join([sys.executable, "-m", "pip", "install", *packages])
                return _fail(f"this needs {package}, from the {extra} extra; run:\n  {install}", 1)
        raise


def _run(words: list[str]) -> int:
    if len(words) > 1 and words[0] in HELP_WORDS and words[1] not in HELP_WORDS:
        words = [words[1], "--help"]
    name, *words = words or ["help"]
    if name in (*HELP_WORDS, "--version"):
        main_parser().parse_args([name if name != "help" else "--help"])  # This exits.
    if name not in COMMANDS:
        if name.startswith("-") and (meant := [word for word in words if word in COMMANDS]):
            raise InputError(
                f"the command must come first, as in: pmd {meant[0]} {printable(name)}"
            )
        cure = did_you_mean(name, [*COMMANDS, "help", "--version"]) or "; `pmd help` lists them"
        raise InputError(f"{brief(name)} is not a command{cure}")
    parser = command_parser(name)
    _refuse_unknown_flags(name, parser, words)
    # Operands may come after flags, as in: trace info --kind traffic FILE
    return int(_module(name).run(parser.parse_intermixed_args(words)) or 0)


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"pmd_tools.commands.{name}")


def main_parser(
    parsers: Mapping[str, argparse.ArgumentParser] | None = None,
) -> argparse.ArgumentParser:
    """Lists the commands. Given their `parsers`, it describes the whole command line."""
    parser = argparse.ArgumentParser(
        prog="pmd",
        usage="pmd COMMAND [options]",
        description="A power manager that meets a radio's delay target on the least energy.",
        epilog="Start with `pmd demo`. `pmd help COMMAND` shows a command's flags.",
    )
    parser.add_argument("--version", action="version", version=f"pmd {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", prog="pmd")
    for name, summary in COMMANDS.items():
        parents = [parsers[name]] if parsers else []
        commands.add_parser(name, help=summary, parents=parents, add_help=False)
    helping = commands.add_parser("help", help="show this list, or a command's flags")
    helping.add_argument("command", nargs="?", choices=list(COMMANDS))
    return parser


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
    if common := getattr(command, "COMMON", ()):
        _put_first(parser, common)
    return parser


def _put_first(parser: argparse.ArgumentParser, common: Sequence[str]) -> None:
    """Moves these flags out of their groups, to the top of the help."""
    actions = [parser._option_string_actions[flag] for flag in common]
    for group in parser._action_groups:
        group._group_actions[:] = [each for each in group._group_actions if each not in actions]
    parser.add_argument_group("common options")._group_actions.extend(actions)
    parser._action_groups.insert(1, parser._action_groups.pop())  # After the operands.
    parser._optionals.title = "other options"


def _refuse_unknown_flags(name: str, parser: argparse.ArgumentParser, words: list[str]) -> None:
    """Says which flag may be meant, and which commands do take this one."""
    known = parser._option_string_actions
    for word in itertools.takewhile(lambda word: word not in ("--", "-h", "--help"), words):
        flag = word.partition("=")[0]
        # To argparse, a negative number or a word with a space is a value, and so is -oFILE's end.
        has_value = word[:2] in known and known[word[:2]].nargs != 0
        if flag in known or has_value or not re.fullmatch("--?[A-Za-z][^ ]*", word):
            continue
        # Each command has its own name for the file that it writes.
        outputs = [each for each in ("--output", "--report", "--plot") if each in known]
        asks_for_a_file = flag in ("-o", "--out", "--output") and outputs
        hint = did_you_mean(outputs[0] if asks_for_a_file else flag, known)
        if takers := [c for c in COMMANDS if flag in command_parser(c)._option_string_actions]:
            raise InputError(
                f"{flag} does not apply to {name}; it is for: {', '.join(takers)}{hint}"
            )
        raise InputError(f"{name} has no flag {brief(flag)}{hint or f'; see `pmd help {name}`'}")


def _fail(message: str, exit_code: int) -> int:
    print(f"pmd: error: {message}", file=sys.stderr)
    return exit_code
