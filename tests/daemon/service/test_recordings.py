import json
import resource

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pmd import InputError
from pmd.storage.packing import pack
from pmd.storage.recording import START, TURN, Reader
from pmd_tools.replay import recordings
from support import ROOT, daemon, pmd, pmd_json, refusal, stop, wait_until
from wire import ask, drive, new_radio, status

FIXTURES = sorted((ROOT / "tests/fixtures").glob("recording-*"))


def test_verify_follows_warm_starts_sets_resets_and_budget_cuts(endpoint, tmp_path):
    file, tables = tmp_path / "run.rec", {"radio": {"buffer_packets": 300}}
    flags = ("--record", file, "--state-dir", tmp_path, "--buffer", 300)
    first, second = new_radio("a", **tables), new_radio("b", **tables, run={"seed": 1})
    for target in (2, 7):
        with daemon(endpoint, *flags, budget_ms=0.001) as process:
            drive(endpoint, first, 100)
            drive(endpoint, second, 50)
            ask(endpoint, "set", link="a", target={"holding_packets": target}, hold_on=target == 7)
            ask(endpoint, "reset", link="b")
            drive(endpoint, second, 50)
            drive(endpoint, first, 100)
            assert status(endpoint, "a")["budget_cuts"] > 0
            stop(process)
    result = pmd_json("replay", file, "--verify")
    assert (result["verified"], result["slots"]) == (True, 600)
    assert "--link" in refusal("replay", file)
    played = pmd_json("replay", file, "--link", "a", "--holding-target", 1)
    assert (played["slots"], played["target"]) == (400, {"holding_packets": 1})
    assert played["arrived"] == first.totals.arrived - first.observation.arrived


def test_the_first_slot_that_differs_is_named(endpoint, tmp_path):
    with daemon(endpoint, "--record", tmp_path / "r") as process:
        drive(endpoint, new_radio(), 80)
        stop(process)
    records = list(Reader(tmp_path / "r"))
    for record in records:
        if record[0] == TURN and record[1][1] >= 57:
            record[2][2] += 1
    (tmp_path / "r").write_bytes(START + b"".join(map(pack, records)))
    result = pmd("replay", tmp_path / "r", "--verify", "--json")
    assert (result.returncode, json.loads(result.stdout)["first_difference"]["slot"]) == (1, 57)


def test_a_crash_leaves_a_recording_that_opens_and_is_kept(endpoint, tmp_path):
    file, radio = tmp_path / "run.rec", new_radio()
    with daemon(endpoint, "--record", file):
        drive(endpoint, radio, 50)
        wait_until(lambda: file.stat().st_size and sum(r[0] == TURN for r in Reader(file)) == 50)
    file.write_bytes(file.read_bytes()[:-3])
    result = recordings.verify(file)
    assert result["slots"] == 49 and "not whole" in result["notes"][0]
    with daemon(endpoint, "--record", file) as process:
        drive(endpoint, radio, 5)
        stop(process)
    assert [recordings.verify(path)["slots"] for path in (tmp_path / "run.rec.1", file)] == [49, 5]


def test_the_size_is_bounded_and_each_part_stands_alone(endpoint, tmp_path):
    flags = ("--record", tmp_path / "r", "--record-max-mb", 0.5, "--learner", "virtual")
    with daemon(endpoint, *flags) as process:
        drive(endpoint, new_radio(), 9000)
        stop(process)
    parts = sorted(tmp_path.iterdir())
    assert len(parts) == 2 and sum(part.stat().st_size for part in parts) <= 500_000
    assert all(recordings.verify(part)["verified"] for part in parts)


def test_a_full_disk_costs_records_but_leaves_the_rest_exact(endpoint, tmp_path):
    file, radio = tmp_path / "r", new_radio()
    with daemon(endpoint, "--record", file) as process:
        _, most = resource.prlimit(process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1000, most))
        wait_until(lambda: drive(endpoint, radio, 100) and status(endpoint)["warnings"])
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (most, most))
        wait_until(lambda: drive(endpoint, radio, 100) and not status(endpoint)["warnings"])
        lost = status(endpoint)["recording"]["records_lost"]
        stop(process)
    result = recordings.verify(file)
    assert lost and result["verified"] and result["slots"] + lost == radio.totals.slots


def test_another_kind_of_file_is_neither_overwritten_nor_played(endpoint, tmp_path):
    (tmp_path / "notes").write_text("mine")
    assert "not a recording" in refusal("serve", "--record", tmp_path / "notes")
    assert "not a recording" in refusal("replay", tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"


@settings(max_examples=40)
@given(st.data())
def test_damage_never_gives_a_traceback(tmp_path_factory, data):
    content = bytearray(FIXTURES[-1].read_bytes())
    places = st.integers(0, 700) | st.integers(-9000, -1)
    content[data.draw(places)] = data.draw(st.integers(0, 255))
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(content)
    try:
        assert recordings.verify(path)["slots"] <= 200
    except InputError as error:
        assert str(error)


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.name)
def test_every_format_version_still_opens(fixture):
    assert pmd_json("replay", fixture)["slots"] == 200
