"""What tests share: settings, scenarios, and real daemons on real sockets."""

import contextlib
import io
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from pmd import Client, NoReplyError
from pmd.config.settings import build_config
from pmd_emulator.scenario import build_scenario
from pmd_tools import cli
from pmd_tools.process.interrupts import STOP_SIGNALS

ROOT = Path(__file__).parent.parent
VECTORS = ROOT / "docs/wire-v1-vectors.tsv"
PMD = [sys.executable, "-m", "pmd_tools"]
PATIENCE_S = 60
# By on-power and target in the paper scenario, from an independent linear program.
LEAST_POWER_MW = {
    (80, 2): 69.86,
    (80, 4): 61.31,
    (80, 8): 53.14,
    (160, 2): 131.23,
    (160, 4): 112.28,
    (160, 8): 94.39,
    (320, 2): 251.05,
    (320, 4): 210.33,
    (320, 8): 172.28,
}
_scenarios = {}


def config(**tables):
    """config(radio={"on_power_mw": 80}) is the configuration of a file with those tables."""
    return build_config(tables)


def setting(**tables):
    """The configuration and the scenario of a file with these tables.

    Building a scenario samples its sources, so a generated one is built once. It is immutable.
    """
    built = build_config(tables)
    if any(name.endswith("_trace") for name in tables):
        return built, build_scenario(built.profile, tables)
    key = repr((built.profile, *(tables.get(name) for name in ("traffic", "channel", "run"))))
    if key not in _scenarios:
        _scenarios[key] = build_scenario(built.profile, tables)
    return built, _scenarios[key]


def finished(steps):
    """What a generator of short steps returns."""
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value


def public_trace(name):
    path = Path(os.environ.get("PMD_TRACES", ROOT.parent / "shared" / "traces"), name)
    if not path.exists():
        pytest.skip(f"the public trace {name} is absent; set PMD_TRACES to its folder")
    return path


def pmd(*words, cwd=None, **options):
    """Runs in this process, which saves the imports.

    A daemon gets a process of its own, and so does a command with options for `subprocess.run`.
    """
    words = list(map(str, words))
    if options or (words[0] == "serve" and "--print-config" not in words):
        options |= {"cwd": cwd, "capture_output": True, "text": True, "timeout": 240}
        return subprocess.run([*PMD, *words], **options)
    streams = [io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2)]
    with contextlib.ExitStack() as stack:
        for number in STOP_SIGNALS:
            stack.callback(signal.signal, number, signal.getsignal(number))
        stack.enter_context(contextlib.chdir(cwd or "."))
        stack.enter_context(contextlib.redirect_stdout(streams[0]))
        stack.enter_context(contextlib.redirect_stderr(streams[1]))
        try:
            exit_code = cli.main(words)
        except SystemExit as end:
            exit_code = end.code
    texts = (stream.buffer.getvalue().decode() for stream in streams)
    return subprocess.CompletedProcess(words, exit_code, *texts)


def pmd_json(*words, **options):
    result = pmd(*words, "--json", **options)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def json_keys(value, path=""):
    """Each key's path, with the type of its value."""
    if isinstance(value, dict):
        return {key for name, item in value.items() for key in json_keys(item, f"{path}.{name}")}
    if isinstance(value, list):
        return {f"{path} list"}
    return {f"{path} {type(value).__name__}"}


def refusal(*words, exit_code=2, **options):
    """The message of a command that must fail cleanly."""
    result = pmd(*words, **options)
    assert (result.returncode, result.stdout) == (exit_code, ""), result.stderr
    assert "Traceback" not in result.stderr
    return result.stderr


def wait_until(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "the condition never came true"
        time.sleep(0.01)
    return result


@contextlib.contextmanager
def started(*words, **options):
    """A `pmd` process that is gone when the block ends."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    with subprocess.Popen([*PMD, *map(str, words)], text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def daemon(endpoint, *words, key_file=None, budget_ms=60_000, **options):
    """A `pmd serve` process that already answers.

    By default its budget never binds, so that what it learns does not depend on the machine's
    speed. None leaves the daemon its own budget.
    """
    words = words if budget_ms is None else ("--budget-ms", budget_ms, *words)
    with started("serve", "--endpoint", endpoint, *words, **options) as process:
        with Client(endpoint, key_file=key_file) as client:

            def answers():
                assert process.poll() is None, process.stderr and process.stderr.read()
                with contextlib.suppress(NoReplyError):
                    return client.describe(timeout_s=0.5)

            wait_until(answers)
        yield process


@contextlib.contextmanager
def paused(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


def stop(process):
    """Stop a daemon cleanly, and return its log."""
    process.terminate()
    _, log = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 0, log
    return log
