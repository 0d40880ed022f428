import argparse

from pmd.errors import InputError, printable
from pmd.wire.protocol import Message
from pmd_tools.arguments import daemon_flags, flags
from pmd_tools.output.status_text import hold_text, target_text
from pmd_tools.output.writing import print_json

EXAMPLE = "pmd set --link default --holding-target 2"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_json(parser)
    daemon_flags.add_link(parser)
    parser.add_argument(
        "--hold-on", action=argparse.BooleanOptionalAction, help="keep the radio from sleeping"
    )
    parser.add_argument(
        "--configured", action="store_true", help="go back to the configuration's target"
    )
    flags.add_target(parser)
    daemon_flags.add_daemon(parser)


def run(arguments: argparse.Namespace) -> None:
    reply = daemon_flags.ask(arguments, "set", {"link": arguments.link, **_changes(arguments)})
    if arguments.json:
        print_json(reply)
        return
    radio = hold_text(reply) if reply["hold_on"] else "may sleep"
    target = target_text(reply["target"])
    print(printable(f"link {reply['link']}: the target is {target}, and the radio {radio}"))


def _changes(arguments: argparse.Namespace) -> Message:
    changes: Message = {}
    # Flags only: --config says where the daemon is, and its [target] is not a request.
    if target := flags.flag_tables(arguments).get("target"):
        changes["target"] = target
    if arguments.configured:
        if target:
            raise InputError("--configured and a new target contradict each other; give one")
        changes["configured"] = True
    if arguments.hold_on is not None:
        changes["hold_on"] = arguments.hold_on
    if not changes:
        raise InputError(
            "nothing to set; give a target such as --holding-target 2, "
            "or --configured, --hold-on or --no-hold-on"
        )
    return changes
