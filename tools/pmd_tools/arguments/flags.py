"""Command-line flags, made from the options' own declarations."""

import argparse
import dataclasses
import math
import typing
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from pmd.config.learners import LearnerSettings
from pmd.config.options import REQUIRED, Rule, Table, check, plain_kind
from pmd.config.profile import Profile, shipped_profiles
from pmd.config.settings import Target, read_tables
from pmd.errors import InputError

Parser = argparse.ArgumentParser | argparse._ArgumentGroup
# Any other value is named by the last word of its key, which is its unit or its kind.
_METAVARS = {
    **dict.fromkeys(("slots", "seed", "max_links"), "N"),
    **dict.fromkeys(("endpoint", "tcp_endpoint"), "ADDRESS"),
    "update_period_slots": "T",
    "frames_per_s": "FPS",
    "mean_mbit_s": "MBIT/S",
    "scale": "FACTOR",
    "select": "CONDITION",
}


def bounded(kind: type, rule: Rule) -> Callable[[str], Any]:
    """An argparse type that checks a flag as the same key in a file would be checked."""
    if typing.get_origin(kind) is tuple:
        item = bounded(typing.get_args(kind)[0], rule)
        return lambda text: [item(part) for part in text.split(",")]

    def convert(text: str) -> Any:
        if text.lower() == "pmd" and "predictive" in rule.choices:
            return "predictive"  # Answers and reports call it pmd.
        try:
            value = text.lower() if text.lower() in rule.choices else kind(text)
        except ValueError:
            value = text
        try:
            return check(kind, rule, value, "it")
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


def number(kind: type, low: float, high: float) -> Callable[[str], Any]:
    return bounded(kind, Rule("", low, high))


def one_of(*choices: str) -> dict[str, Any]:
    """The keywords of `add_argument` for a choice, which is refused as one in a file is."""
    return {"type": bounded(str, Rule("", choices=choices)), "choices": choices}


def type_of(section: type, key: str) -> Callable[[str], Any]:
    """For a flag that has an option's bounds, but words of its own."""
    (field,) = (field for field in dataclasses.fields(section) if field.name == key)
    return bounded(plain_kind(field.type), field.metadata["rule"])


def add_section(parser: Parser, section: type, table: str, only: Collection[str] = ()) -> None:
    """A flag for each option of `section` that declares one, or for the keys in `only`."""
    for field in dataclasses.fields(section):
        rule: Rule = field.metadata["rule"]
        if rule.flag and (not only or field.name in only):
            add_option(parser, field, rule.flag, f"{table}.{field.name}")


def add_option(
    parser: Parser, field: "dataclasses.Field[Any]", flag: str, key: str, hidden: bool = False
) -> None:
    rule: Rule = field.metadata["rule"]
    kind, meaning = plain_kind(field.type), rule.meaning.replace("%", "%%")
    if kind is bool and field.default is None:
        parser.add_argument(flag, dest=key, action=argparse.BooleanOptionalAction, help=meaning)
        return
    if kind is bool:
        if field.default:
            flag, meaning = f"--no-{flag[2:]}", f"do not {meaning}"
        parser.add_argument(
            flag, dest=key, action="store_const", const=not field.default, help=meaning
        )
        return
    if rule.choices:
        meaning += f": {', '.join(rule.choices)}"
    if field.default not in (None, REQUIRED):
        meaning += f" (default: {str(field.default).removesuffix('.0')})"
    if hidden:
        meaning = argparse.SUPPRESS
    metavar = _METAVARS.get(field.name, field.name.rpartition("_")[2].upper())
    if typing.get_origin(kind) is tuple:
        metavar += ",..."
    parser.add_argument(
        flag,
        dest=key,
        type=bounded(kind, rule),
        choices=rule.choices if kind is str and rule.choices else None,  # For completion.
        metavar=metavar,
        help=meaning,
    )


def add_radio(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("radio")
    group.add_argument("--config", type=Path, metavar="FILE", help="TOML settings; flags win")
    group.add_argument(
        "--profile",
        metavar="NAME",
        help=f"{', '.join(shipped_profiles())}, or a TOML file (default: paper)",
    )
    add_section(group, Profile, "radio")


def add_target(parser: argparse.ArgumentParser) -> None:
    add_section(parser.add_argument_group("target"), Target, "target")


def add_control(parser: argparse.ArgumentParser) -> None:
    """The radio, the target and the learner."""
    add_radio(parser)
    add_target(parser)
    add_section(parser.add_argument_group("learner"), LearnerSettings, "learner")


def add_json(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object, and no more")


def add_duration(parser: Parser) -> None:
    parser.add_argument(
        "--duration-s",
        type=number(float, 0.1, 1e9),
        default=math.inf,
        metavar="S",
        help="stop after this time (default: at Ctrl-C or SIGTERM)",
    )


def flag_tables(arguments: argparse.Namespace) -> Table:
    """What the flags set, shaped like a configuration file."""
    tables: Table = {}
    for name, value in vars(arguments).items():
        table, _, key = name.partition(".")
        if value is not None and key:
            tables.setdefault(table, {})[key] = value
    if getattr(arguments, "profile", None) is not None:
        tables["profile"] = arguments.profile
    return tables


def tables(arguments: argparse.Namespace) -> Table:
    return read_tables(arguments.config, flag_tables(arguments))
