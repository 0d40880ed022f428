import gzip
import io
import json
import os
import zipfile

import numpy as np
import pytest

from made_logs import COUNT, LEVELS, made_log, offered, trace_info
from pmd.errors import InputError
from pmd_traces import opening
from support import pmd

TABLE = made_log("time_s,rssi\n{t},{level}")
PAIRS = np.array([np.arange(COUNT) / 2, LEVELS])


def archive(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in members.items():
            packed.writestr(name, content)
    return file.getvalue()


def saved(array, save=np.save):
    save(file := io.BytesIO(), array)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        archive(**{"logs/": "", "logs/a.csv": TABLE, "__MACOSX/._a.csv": "x"}),
        archive(README="Measured in room 3.", data=gzip.compress(TABLE.encode())),
        saved(PAIRS),
        saved(PAIRS.T.astype(">f4")),
        saved(np.rec.fromarrays(PAIRS, names="time_s,rssi")),
        saved(PAIRS, np.savez_compressed),
    ],
    ids=("zip", "zip with a note", "rows", "columns", "fields", "npz"),
)
def test_archives_and_arrays(read, content):
    samples = read(content).samples
    assert [samples.times_s.tolist(), samples.values.tolist()] == PAIRS.tolist()


def test_each_member_that_is_a_trace_is_offered(read, capsys):
    content = archive(a=TABLE, README="Room 3", b=made_log("time_s,rssi\n{t},-50"))
    with pytest.raises(InputError, match="--member") as refusal:
        read(content)
    assert [info["mean_value"] for info in offered(capsys, refusal.value)] == [-74.5, -50]


@pytest.mark.parametrize(
    ("content", "table", "cause"),
    [
        (archive(a=TABLE), {"member": "b"}, "it holds 'a'"),
        (archive(**{"[Content_Types].xml": ""}), {}, "save the sheet"),
        (archive(a="1\n" * (1 << 20)), {}, "over 1 MiB"),
        (TABLE, {"member": "a"}, "no zip"),
        (saved(np.array([{}])), {}, "Python objects"),
        (saved(PAIRS)[:-9], {}, "cut off"),
        (saved(np.ones(9, complex)), {}, "real numbers"),
        (np.random.default_rng(0).bytes(3000), {}, "binary"),
    ],
    ids=range(8),
)
def test_refusals(read, monkeypatch, content, table, cause):
    monkeypatch.setattr(opening, "MAX_UNPACKED_BYTES", 1 << 20)
    with pytest.raises(InputError, match=cause):
        read(content, **table)


def test_a_pipe_without_a_writer_is_not_waited_for(tmp_path, capsys):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="empty"):
        trace_info(capsys, tmp_path / "pipe", "--kind", "channel")


def test_standard_input_serves_both_traces_and_a_child_process():
    both = made_log("time_s,bytes,rssi\n{t},625,{level}", 0.05)
    result = pmd("demo", "--traffic", "-", "--channel", "-", "--slots", 50, "--json", input=both)
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout)["arrived"] == 10


@pytest.mark.parametrize("kind", ["traffic", "channel"])
def test_the_plot_names_what_was_read(tmp_path, capsys, kind):
    (tmp_path / "$a$").write_text(made_log("time_s,bytes,rssi\n{t},{size},{level}", 86_400))
    trace_info(capsys, tmp_path / "$a$", "--kind", kind, "--plot", tmp_path / "plot.svg")
    picture = (tmp_path / "plot.svg").read_text()
    assert f"$a$: 30 samples of {'bytes' if kind == 'traffic' else 'rssi'}" in picture
    assert "time, days" in picture
