"""Flags, settings and output keys may be added to, and never changed.

The fixtures hold what these functions gave in each release. No entry is ever remade.
An export takes seconds, so its keys are checked where test_packaging.py runs one.
"""

import contextlib
import csv
import dataclasses
import importlib
import inspect
import io
import json
import re
import shlex
import shutil
import subprocess
import typing
from pathlib import Path

import pytest

import pmd
from pmd import Client
from pmd.config.options import to_table
from pmd.config.profile import load_profile, shipped_profiles
from pmd.config.settings import Config
from pmd_emulator.settings import ChannelSettings, RunSettings, TrafficSettings
from pmd_tools.cli import COMMANDS, command_parser
from pmd_traces.settings import ChannelTraceSettings, TrafficTraceSettings
from support import PATIENCE_S, ROOT, daemon, json_keys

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
    "demo --slots 20",
    "replay --profile nrf52840 --delay-target-ms 200 --rate 0.1 --slots 200 --battery-mah 220 "
    "--battery-v 3",
    "solve --buffer 6 --holding-target 3 --clairvoyant --slots 100",
)
FIXTURES = ROOT / "tests/fixtures"
RUNS_WITH_A_DAEMON = ("emulate --slots 20", "set --max-wait-ms 200", "status", "reset")


def output(command):
    name, *words = shlex.split(command)
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), write_through=True)) as printed:
        module = importlib.import_module(f"pmd_tools.commands.{name}")
        module.run(command_parser(name).parse_intermixed_args(words))
    return printed.buffer.getvalue().decode()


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


def rules():
    """Each key of a file, with its default and its choices."""

    def of(kind, path):
        for inner in typing.get_args(kind):
            yield from of(inner, path)
        for field in dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ():
            key = f"{path}.{field.name}"
            yield key
            yield from (f"{key}={choice}" for choice in field.metadata["rule"].choices)
            if field.default not in (None, dataclasses.MISSING):
                yield f"{key} is {field.default}"
            yield from of(field.type, key)

    tables = [field.type for field in dataclasses.fields(Config) if field.name != "links"]
    tables += [RunSettings, TrafficSettings, ChannelSettings]
    for table in (*tables, TrafficTraceSettings, ChannelTraceSettings):
        yield table.__name__, set(of(table, ""))


def profiles():
    def figures(value, path=""):
        if isinstance(value, dict):
            return {each for key, item in value.items() for each in figures(item, f"{path}.{key}")}
        # A spread of gains is computed, so its last digits may depend on the machine.
        return {f"{path} {json.loads(json.dumps(value), parse_float=lambda x: round(float(x), 9))}"}

    for name in shipped_profiles():
        yield name, figures(to_table(load_profile(name)))


def signatures():
    """A new parameter needs a default, and must not move one that can be given by its place."""
    for name in pmd.__all__:
        public = getattr(pmd, name)
        members = [each for each in dir(public) if not each.startswith("_")]
        bases = [base.__name__ for base in public.__mro__ if not base.__name__.startswith("_")]
        yield name, {*members, *(f"is a {base}" for base in bases)}
        for member in ("__new__", "__init__", "__enter__", "__exit__", *members):
            if not inspect.isfunction(function := getattr(public, member, None)):
                continue
            found = inspect.signature(function).parameters.values()
            facts = {f"needs {sorted(p.name for p in found if p.default is p.empty)}"}
            for place, each in enumerate(found):
                facts |= {each.name, str(each.replace(annotation=each.empty))}
                if each.kind is not each.KEYWORD_ONLY:
                    facts.add(f"{each.name} at {place}")
            yield f"{name}.{member}", facts


def headers():
    """Each macro, type and function, word for word: a program may be linked without a rebuild."""
    for name in ("emulator/c/pmd_client.h", "tools/pmd_tools/export/pmd_policy.h.in"):
        text = re.sub(r"/\*.*?\*/", "", (ROOT / name).read_text(), flags=re.S)
        text = re.sub(r"(struct pmd_policy) \{.*?\}", r"\1", text, flags=re.S)  # It is private.
        macros = re.findall(r"^#define .*", text, flags=re.M)
        code = re.sub(r'^(#.*|extern "C" \{|\})$', "", text, flags=re.M)
        declarations = re.findall(r"(?:\{[^}]*\}|[^;{])+;", code)
        yield Path(name).name, {" ".join(each.split()) for each in (*macros, *declarations)}


def printed_keys():
    rows = "".join(f"{n / 100},{300 + n},{-60 - n % 20}\n" for n in range(100))
    Path("log.csv").write_text(f"time_s,bytes,rssi\n{rows}")
    for command in RUNS:
        yield command, json_keys(json.loads(output(f"{command} --json")))
    yield "slots.csv", set(next(csv.reader(Path("slots.csv").read_text().splitlines())))


def keys_of_a_daemon(endpoint):
    with daemon(endpoint), Client(endpoint) as client:
        yield "describe", json_keys(client.describe())
        for command in RUNS_WITH_A_DAEMON:
            if command == "reset":
                lines = output(f"status --endpoint {endpoint} --prometheus").splitlines()
                yield "prometheus", {line for line in lines if line.startswith("# TYPE")}
            yield command, json_keys(json.loads(output(f"{command} --endpoint {endpoint} --json")))


PARTS = [flags, settings, rules, profiles, signatures, headers, printed_keys, keys_of_a_daemon]


@pytest.mark.parametrize("part", PARTS)
def test_nothing_released_is_gone(part, endpoint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    now = dict(part(endpoint) if part is keys_of_a_daemon else part())
    for fixture in ("interface-v1.json", "interface-v2.json", "interface-v3.json"):
        released = json.loads((FIXTURES / fixture).read_text())[part.__name__]
        assert released
        gone = {name: set(old) - now.get(name, set()) for name, old in released.items()}
        assert {name: each for name, each in gone.items() if each} == {}, fixture


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_released_example_compiles_against_the_client():
    words = ["cc", "-std=c11", "-Wall", "-Wextra", "-Werror", "-fsyntax-only", "-I", "emulator/c"]
    subprocess.run([*words, FIXTURES / "example-v2.c"], cwd=ROOT, check=True, timeout=PATIENCE_S)
