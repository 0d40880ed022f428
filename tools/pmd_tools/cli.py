"""The `pmd` command. A subcommand's module is imported only when it is chosen."""

import argparse
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence

from pmd import __version__
from pmd.errors import InputError, PmdError

COMMANDS = {
    "demo": "start a daemon and an emulator, run them, and report",
    "serve": "run the daemon",
    "emulate": "run an emulated radio against a daemon",
    "solve": "find the least possible power for a scenario",
    "compare": "run policies side by side, against the limits",
    "reproduce": "repeat the paper's experiments",
    "bench": "measure speed, or the quality of learning, against their targets",
    "replay": "run traces or a recording through the controller",
    "trace": "show how a trace file is read, or convert it",
    "profiles": "list the shipped radio profiles, or print one",
    "status": "show how a running daemon and its links are doing",
    "set": "change a link's target, or hold its radio on",
    "reset": "forget what a link has learned",
    "keys": "make the keys for TCP",
}
LAB_MODULES = ("scipy", "matplotlib", "jinja2", "tqdm", "dpkt")


def main(argv: Sequence[str] | None = None) -> int:
    # The arrays are small, so BLAS threads would only cost memory and wake-ups.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Unwind on SIGTERM as on Ctrl-C, so that children and scratch files are cleaned up.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A link's name may hold characters that the locale lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        return _run(words)
    except KeyboardInterrupt:
        return 0 if words[:1] == ["serve"] else _fail("interrupted", 1)
    except PmdError as error:
        return _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in LAB_MODULES:
            raise
        return _fail(
            f"this needs {error.name}, from the lab extra; "
            "in pmd's source folder, run: pip install '.[lab]'",
            1,
        )


def _run(words: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="pmd",
        description="A power manager that meets a radio's delay target on the least energy.",
        epilog="example: pmd demo",
    )
    parser.add_argument("--version", action="version", version=f"pmd {__version__}")
    if not words or words[0] not in COMMANDS:
        choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
        for name, summary in COMMANDS.items():
            choices.add_parser(name, help=summary)
        parser.parse_args(words)
        parser.error("the command must come first")
    name, summary = words[0], COMMANDS[words[0]]
    command = importlib.import_module(f"pmd_tools.commands.{name}")
    parser = argparse.ArgumentParser(
        prog=f"pmd {name}",
        usage=f"pmd {name} {getattr(command, 'OPERANDS', '')}[options]",
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"example:\n  {command.EXAMPLE}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    command.add_arguments(parser)
    # Operands may come after flags, as in: trace info --kind traffic FILE
    return int(command.run(parser.parse_intermixed_args(words[1:])) or 0)


def _fail(message: str, exit_code: int) -> int:
    print(f"pmd: error: {message}", file=sys.stderr)
    return exit_code
