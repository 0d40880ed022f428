import json
import resource

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pmd import InputError
from pmd.controller import Controller
from pmd.service.faults import Faults
from pmd.service.files.recorder import Recorder
from pmd.service.scheduler import Scheduler
from pmd.storage.packing import pack
from pmd.storage.recording import START, TURN, Reader, recorded_decision, turn_record
from pmd.wire.messages import Observation
from pmd_tools.replay import recordings
from support import ROOT, config, daemon, pmd, pmd_json, refusal, stop, wait_until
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


def test_the_first_slot_that_differs_is_named(tmp_path):
    record(tmp_path / "r", [Observation("a", slot, 2, -5.0, "on") for slot in range(80)])
    records = list(Reader(tmp_path / "r"))
    for kind, *content in records:
        if kind == TURN and content[0][1] >= 57:
            content[1][2] += 1
    (tmp_path / "r").write_bytes(START + b"".join(map(pack, records)))
    result = pmd("replay", tmp_path / "r", "--verify", "--json")
    assert (result.returncode, json.loads(result.stdout)["first_difference"]["slot"]) == (1, 57)


def record(path, reports, **tables):
    controller, scheduler = Controller(config(**tables)), Scheduler(lambda _: None)
    controller.listeners.recorder = Recorder(path, controller, scheduler, Faults())
    for report in reports:
        controller.decide(report)
        scheduler.run_due()
    controller.listeners.recorder.close()


# A radio that hears, and is silent between its reports.
SILENT = [
    Observation("a", 100, 0, -80.0, "off", arrivals=()),
    Observation("a", 107, 3, -80.0, "off", 3, gain_age_slots=7, arrivals=((101, 1), (106, 2))),
    Observation("a", 110, 0, -86.0, "off", 0, 0, 3, 3, gain_age_slots=3, arrivals=()),
    Observation("a", 113, 1, -86.0, "off", 1, gain_age_slots=6, arrivals=((110, 1),)),
]


def test_silent_slots_and_old_readings_are_played_where_they_belong(tmp_path):
    record(tmp_path / "r", SILENT, profile="cc2420-within-slot")
    assert recordings.verify(tmp_path / "r")["slots"] == 4
    link, notes = recordings.recorded_link(tmp_path / "r", None)
    traffic, channel = (
        next(link.sources()[kind].blocks(None))[: link.slots].tolist()
        for kind in ("traffic", "channel")
    )
    assert traffic == [0, 1, 0, 0, 0, 0, 2, 0, 0, 0, 1, 0, 0, 0]
    assert (channel, link.hears, notes) == ([-80] * 7 + [-86] * 7, True, [])
    played = pmd_json("replay", tmp_path / "r")
    assert (played["slots"], played["arrived"]) == (14, 4)


def test_the_time_awake_is_recorded(tmp_path):
    reports = [Observation("a", slot, 0, -80.0, "off", awake_us=slot) for slot in range(3)]
    record(tmp_path / "r", reports, profile="cc2420-within-slot")
    assert [Observation(*r[1]) for r in Reader(tmp_path / "r") if r[0] == TURN] == reports
    assert recordings.verify(tmp_path / "r")["slots"] == 3


def test_a_lease_is_recorded_and_checked(tmp_path):
    record(tmp_path / "r", SILENT, profile="cc2420-within-slot")
    records = list(Reader(tmp_path / "r"))
    decision = recorded_decision(SILENT[0], records[2][2])
    longer = decision.with_lease(decision.lease_slots + 1, 5)
    records[2] = turn_record(SILENT[0], longer, records[2][3])
    (tmp_path / "r").write_bytes(START + b"".join(map(pack, records)))
    difference = recordings.verify(tmp_path / "r")["first_difference"]
    assert difference["slot"] == 100 and "lease_packets=5" in difference["recorded"]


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


def test_the_size_is_bounded_and_each_part_stands_alone(tmp_path):
    reports = (Observation("a" * 64, slot, 2, -5.0, "on") for slot in range(6000))
    record(tmp_path / "r", reports, daemon={"record_max_mb": 0.5}, learner={"name": "pds"})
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


@pytest.fixture(scope="module")
def both_versions(tmp_path_factory):
    path = tmp_path_factory.mktemp("recording") / "r"
    record(path, SILENT, profile="cc2420-within-slot")
    return FIXTURES[0].read_bytes(), path.read_bytes()


@settings(max_examples=60)
@given(data=st.data())
def test_damage_never_gives_a_traceback(tmp_path_factory, both_versions, data):
    content = bytearray(both_versions[data.draw(st.integers(0, 1))])
    places = st.integers(0, 3000) | st.integers(-3000, -1)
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
