import json
import os
import signal
from pathlib import Path

import pytest

from pmd_emulator.simulation import simulate
from support import PATIENCE_S, pmd, refusal, setting, started, wait_until

KEYS = {
    *("slots", "power_mw", "holding_packets", "buffer_cost", "arrived", "delivered"),
    *("dropped", "dropped_unavoidable", "queued", "delay_ms", "late_decisions"),
}
needs_proc = pytest.mark.skipif(not Path("/proc/self/stat").exists(), reason="needs Linux's /proc")


def children(pid):
    """The command line of each child that has become a `serve` or an `emulate`."""
    found = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            if int(stat.read_text().rpartition(")")[2].split()[1]) == pid:
                words = stat.with_name("cmdline").read_text().split("\0")
                if {"serve", "emulate"} & set(words):
                    found[int(stat.parent.name)] = words
        except OSError:
            continue
    return found


def belongings(demo):
    """Paths that exist while a demo runs: its two children and its scratch folder."""
    found = wait_until(lambda: len(both := children(demo.pid)) == 2 and both)
    flag = next(word for words in found.values() for word in words if word.startswith("--config="))
    paths = [Path(flag.partition("=")[2]).parent, *(Path("/proc", str(pid)) for pid in found)]
    assert all(path.exists() for path in paths)
    return paths


@needs_proc
def test_json_follows_the_flags_and_nothing_is_left(tmp_path):
    words = ("--slots", 1000, "--seed", 3, "--holding-target", 6, "--on-power-mw", 80)
    with started("demo", *words, "--budget-ms", 60_000, "--json", cwd=tmp_path) as demo:
        paths = belongings(demo)
        output, log = demo.communicate(timeout=PATIENCE_S)
    assert (demo.returncode, log) == (0, "")
    assert not any(path.exists() for path in paths) and not any(tmp_path.iterdir())
    result = json.loads(output)
    assert result.keys() >= KEYS and result["delay_ms"].keys() >= {"mean", "p50", "p99", "max"}
    assert result["arrived"] == result["delivered"] + result["dropped"] + result["queued"]
    tables = {"target": {"holding_packets": 6}, "radio": {"on_power_mw": 80}}
    expected = simulate(*setting(run={"slots": 1000, "seed": 3}, **tables)).summary()
    assert {key: result[key] for key in expected} == expected


def test_the_report_for_people():
    result = pmd("demo", "--slots", 30, "--realtime")
    assert result.returncode == 0, result.stderr
    for words in ("30 slots", "idle-timeout", "(target 4)", "p99", "dropped", "late decisions"):
        assert words in result.stdout


@needs_proc
@pytest.mark.parametrize(
    ("send", "number"),
    [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)],
    ids=["ctrl-c", "term"],
)
def test_an_interrupted_demo_leaves_nothing(send, number):
    def heed_the_signal():
        """A shell starts its background jobs with SIGINT ignored, and the demo would respect it."""
        signal.signal(number, signal.SIG_DFL)

    words = ("demo", "--realtime", "--slots", 6000)
    with started(*words, process_group=0, preexec_fn=heed_the_signal) as demo:
        paths = belongings(demo)
        send(demo.pid, number)
        output, log = demo.communicate(timeout=PATIENCE_S)
    assert (demo.returncode, output) == (1, "")
    assert "interrupted" in log
    assert not any(path.exists() for path in paths)


def test_bad_input_is_named():
    assert "--holding-target" in refusal("demo", "--holding-target", -1)
