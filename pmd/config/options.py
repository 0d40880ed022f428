"""Options are dataclass fields that carry their own bounds. This module checks values by them."""

import dataclasses
import itertools
import math
import types
import typing
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple, TypeVar

from pmd.errors import InputError, brief, did_you_mean

Section = TypeVar("Section")
Table = dict[str, Any]

REQUIRED: Any = dataclasses.MISSING
MAX_LIST_LENGTH = 256
MAX_NAME_BYTES = 63
_KIND_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


class Rule(NamedTuple):
    """What an option means and may be. Bounds and choices apply to each item of a list."""

    meaning: str
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    flag: str = ""


def option(
    default: Any,
    meaning: str,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    choices: tuple[str, ...] = (),
    flag: str = "",
) -> Any:
    metadata = {"rule": Rule(meaning, low, high, choices, flag)}
    if default == {}:
        return dataclasses.field(default_factory=dict, metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


def build(section: type[Section], table: object, where: str) -> Section:
    """Make a settings object from a TOML table. `where` is the table's name, for messages."""
    table = as_table(table, where)
    fields = {field.name: field for field in dataclasses.fields(section)}  # type: ignore[arg-type]
    refuse_unknown(table, list(fields), where)
    values = {}
    for key, field in fields.items():
        rule: Rule = field.metadata["rule"]
        if key in table:
            values[key] = check(field.type, rule, table[key], f"{where}.{key}")
        elif field.default is REQUIRED and field.default_factory is REQUIRED:
            raise InputError(f"{where}.{key} is missing: give {rule.meaning}")
    try:
        return section(**values)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def as_table(value: object, name: str) -> Table:
    if not isinstance(value, dict):
        raise InputError(f"{name} must be a table, as in [{name}], not {brief(value)}")
    return value


def refuse_unknown(table: Mapping[str, Any], known: list[str], where: str) -> None:
    for key in table:
        if key not in known:
            cure = did_you_mean(str(key), known) or f"; the keys are {', '.join(known)}"
            raise InputError(f"unknown key {brief(key)} in {where}{cure}")


def require_names(key: str, names: Collection[str], most: int) -> None:
    """These names go on the wire, and small clients keep them in fixed space."""
    if not 1 <= len(names) <= most or not all(0 < len(n.encode()) <= MAX_NAME_BYTES for n in names):
        raise InputError(
            f"{key} needs 1 to {most} tables, with names of 1 to {MAX_NAME_BYTES} bytes"
        )


def require_rising(key: str, values: tuple[float, ...], most: int) -> None:
    if len(values) > most:
        raise InputError(f"{key} has {len(values)} values; the limit is {most}")
    if any(low >= high for low, high in itertools.pairwise(values)):
        raise InputError(f"{key} must be listed from least to greatest, with no repeats")


def plain_kind(kind: Any) -> Any:
    """The type of an option, without its `| None`."""
    return typing.get_args(kind)[0] if isinstance(kind, types.UnionType) else kind


def check(kind: Any, rule: Rule, value: Any, name: str) -> Any:
    """Return `value` as a `kind`, or raise an error that names the option."""
    kind = plain_kind(kind)
    if dataclasses.is_dataclass(kind):
        return build(typing.cast(type, kind), value, name)
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is dict:
        items = as_table(value, name).items()
        return {key: check(arguments[1], rule, item, f"{name}.{key}") for key, item in items}
    if origin is tuple:
        if not isinstance(value, list | tuple) or not 1 <= len(value) <= MAX_LIST_LENGTH:
            raise InputError(
                f"{name} must be a list of 1 to {MAX_LIST_LENGTH} values, not {brief(value)}"
            )
        return tuple(check(arguments[0], rule, item, name) for item in value)
    if type(value) is not kind and (kind, type(value)) != (float, int):
        raise InputError(f"{name} must be {_KIND_NAMES[kind]}, not {brief(value)}")
    if kind in (int, float) and not rule.low <= value <= rule.high:
        raise InputError(f"{name} must be {rule.low:.10g} to {rule.high:.10g}, not {brief(value)}")
    if rule.choices and value not in rule.choices:
        raise InputError(
            f"{name} must be one of {', '.join(rule.choices)}, not {brief(value)}"
            + did_you_mean(value, rule.choices)
        )
    if kind is str and "\0" in value:
        raise InputError(f"{name} must not contain a NUL character")
    return kind(value)


def to_table(value: Any) -> Any:
    """The inverse of `build`: plain values, without the options that are not set."""
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: to_table(item) for key, item in value.items() if item not in (None, {})}
    if isinstance(value, tuple):
        return [to_table(item) for item in value]
    return value


def overlay(base: Table, changes: Table) -> Table:
    """Merge nested tables, with `changes` on top. A change to None removes the key."""
    merged = dict(base)
    for key, value in changes.items():
        if value is None:
            merged.pop(key, None)
        elif isinstance(value, dict) and isinstance(merged.get(key), dict):
            merged[key] = overlay(merged[key], value)
        else:
            merged[key] = value
    return merged


def differences(ours: Any, theirs: Any, name: str = "") -> list[tuple[str, Any, Any]]:
    """Each dotted key at which two nested tables differ, with both values."""
    if not (isinstance(ours, dict) and isinstance(theirs, dict)):
        return [] if ours == theirs else [(name, ours, theirs)]
    return [
        difference
        for key in {**ours, **theirs}
        for difference in differences(ours.get(key), theirs.get(key), f"{name}.{key}".lstrip("."))
    ]
