"""Flags, settings and output keys may be added to, and never changed.

The fixture holds what these functions gave in 0.1.0. It is never remade.
"""

import contextlib
import csv
import dataclasses
import importlib
import io
import json
import shlex
from pathlib import Path

import pytest

from pmd import Client
from pmd.config.settings import Config
from pmd_emulator.settings import ChannelSettings, RunSettings, TrafficSettings
from pmd_tools.cli import COMMANDS, command_parser
from pmd_traces.settings import ChannelTraceSettings, TrafficTraceSettings
from support import ROOT, daemon

RUNS = (
    "replay --slots 50",
    "replay --traffic log.csv --channel log.csv",
    "trace info log.csv --kind traffic",
    "trace info log.csv --kind channel",
    "trace convert --traffic log.csv -o slots.csv",
    "solve --buffer 6 --holding-target 3",
    "compare --slots 40 --seeds 1 --buffer 6 --delay-target-ms 20 --learners virtual,always-on "
    "--no-files",
    "profiles",
    *(f"profiles {name}" for name in ("paper", "802.11a", "cc2420")),
    "serve --print-config",
    "keys keys",
)
RUNS_WITH_A_DAEMON = ("emulate --slots 20", "set --max-wait-ms 200", "status", "reset")


def output(command):
    name, *words = shlex.split(command)
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), write_through=True)) as printed:
        module = importlib.import_module(f"pmd_tools.commands.{name}")
        module.run(command_parser(name).parse_intermixed_args(words))
    return printed.buffer.getvalue().decode()


def keys(value, path=""):
    """Each key's path, with the type of its value."""
    if isinstance(value, dict):
        return {key for name, item in value.items() for key in keys(item, f"{path}.{name}")}
    if isinstance(value, list):
        return {f"{path} list"}
    return {f"{path} {type(value).__name__}"}


def flags():
    for name in COMMANDS:
        actions = command_parser(name)._actions
        spellings = [(f, a) for a in actions for f in a.option_strings or [a.dest]]
        choices = {f"{flag}={choice}" for flag, a in spellings for choice in a.choices or ()}
        yield name, {flag for flag, _ in spellings} | choices


def settings():
    hints = {field.name: field.type for field in dataclasses.fields(Config)}
    tables = [hints[name] for name in ("target", "learner", "daemon")]
    tables += [RunSettings, TrafficSettings, ChannelSettings]
    for table in (*tables, TrafficTraceSettings, ChannelTraceSettings):
        yield table.__name__, {field.name for field in dataclasses.fields(table)}


def printed_keys():
    rows = "".join(f"{n / 100},{300 + n},{-60 - n}\n" for n in range(20))
    Path("log.csv").write_text(f"time_s,bytes,rssi\n{rows}")
    for command in RUNS:
        yield command, keys(json.loads(output(f"{command} --json")))
    yield "slots.csv", set(next(csv.reader(Path("slots.csv").read_text().splitlines())))


def keys_of_a_daemon(endpoint):
    with daemon(endpoint), Client(endpoint) as client:
        yield "describe", keys(client.describe())
        for command in RUNS_WITH_A_DAEMON:
            if command == "reset":
                lines = output(f"status --endpoint {endpoint} --prometheus").splitlines()
                yield "prometheus", {line for line in lines if line.startswith("# TYPE")}
            yield command, keys(json.loads(output(f"{command} --endpoint {endpoint} --json")))


@pytest.mark.parametrize("part", [flags, settings, printed_keys, keys_of_a_daemon])
def test_nothing_released_is_gone(part, endpoint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    released = json.loads((ROOT / "tests/fixtures/interface-v1.json").read_text())[part.__name__]
    now = dict(part(endpoint) if part is keys_of_a_daemon else part())
    assert released
    assert {name: gone for name, old in released.items() if (gone := set(old) - now[name])} == {}
