"""The flags that describe a run's traffic and channel."""

import argparse
import dataclasses
import zipfile

from pmd.config.options import Table
from pmd.errors import InputError
from pmd_emulator.settings import ChannelSettings, RunSettings, TrafficSettings
from pmd_tools.arguments import flags
from pmd_traces.ambiguity import AmbiguousError
from pmd_traces.columns.lookup import is_dated, lookup
from pmd_traces.columns.time_units import stated_unit
from pmd_traces.columns.times import time_column
from pmd_traces.formats.registry import open_table
from pmd_traces.loading import KINDS, trace_settings
from pmd_traces.settings import (
    TRAFFIC_UNITS,
    ChannelTraceSettings,
    TraceSettings,
    TrafficTraceSettings,
)
from pmd_traces.table import Findings


def add_generated(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("scenario")
    flags.add_section(group, RunSettings, "run")
    flags.add_section(group, TrafficSettings, "traffic")
    flags.add_section(group, ChannelSettings, "channel")


def add_scenario(parser: argparse.ArgumentParser) -> None:
    add_generated(parser)
    add_traces(parser)


def add_traces(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("traces")
    for kind, meaning in zip(KINDS, ("logged traffic", "logged signal levels"), strict=True):
        group.add_argument(f"--{kind}", dest=f"{kind}_trace.file", metavar="FILE", help=meaning)
    flags.add_section(group, TrafficTraceSettings, "traffic_trace")
    flags.add_section(group, ChannelTraceSettings, "channel_trace")
    group = parser.add_argument_group(
        "reading a trace", "With two traces, write --traffic-select, --channel-time-unit and so on."
    )
    for field in dataclasses.fields(TraceSettings)[1:]:
        flags.add_option(group, field, f"--{_dashed(field.name)}", f"trace.{field.name}")
        for kind in KINDS:
            flag, key = f"--{kind}-{_dashed(field.name)}", f"{kind}_trace.{field.name}"
            flags.add_option(group, field, flag, key, hidden=True)


def _dashed(key: str) -> str:
    return key.replace("_", "-")


def tables(arguments: argparse.Namespace) -> Table:
    """The settings, with each plain reading flag in the table of the trace that it is for."""
    result = flags.tables(arguments)
    plain = result.pop("trace", {})
    for kind in KINDS:
        table = result.get(f"{kind}_trace")
        if table and "file" not in table:
            raise InputError(f"{next(iter(table))} is for a {kind} trace; give --{kind} FILE")
    kinds = [kind for kind in KINDS if f"{kind}_trace" in result]
    for key, value in plain.items():
        flag = _dashed(key)
        if not kinds:
            raise InputError(f"--{flag} is for a trace; give --traffic FILE or --channel FILE")
        takers = [k for k in kinds if getattr(arguments, f"{k}_trace.{key}") is None]
        if len(takers) > 1:
            takers = [kind for kind in takers if _takes(kind, result, key, value)]
        if len(takers) != 1:
            raise InputError(
                f"it is not clear which trace --{flag} is for; "
                f"give --traffic-{flag} or --channel-{flag} instead"
            )
        result[f"{takers[0]}_trace"][key] = value
    return result


def _takes(kind: str, tables: Table, key: str, value: str) -> bool:
    """Whether the flag could be meant for this trace."""
    if key == "value_unit":
        return (value in TRAFFIC_UNITS) == (kind == "traffic")
    settings = trace_settings(kind, tables)
    if key == "member":
        return zipfile.is_zipfile(settings.file)
    if key == "pattern":
        return _opens(dataclasses.replace(settings, pattern=value))
    with open_table(settings, Findings()) as table:
        if key.endswith("_column"):
            return lookup(table, value) is not None
        if key == "select":
            name, equals, _ = value.partition("=")
            if equals:
                return lookup(table, name) is not None
            return any(value.lower() == cell.strip().lower() for row in table.head for cell in row)
        try:
            column = time_column(table)
        except AmbiguousError:
            return True
        if column is None or key == "interval_ms":
            timed = column is not None or getattr(settings, "frames_per_s", None)
            return key == "interval_ms" and not timed
        if key == "time_kind" or is_dated(table, column):
            return key in ("time_kind", "date_order")
        return key == "time_unit" and not stated_unit(table, column)


def _opens(settings: TraceSettings) -> bool:
    try:
        with open_table(settings, Findings()):
            return True
    except InputError:
        return False
