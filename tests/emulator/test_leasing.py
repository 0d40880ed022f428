"""A radio that jumps over leased slots must be the radio that steps through them."""

import dataclasses
import itertools

import numpy as np
import pytest

from pmd.wire.lease import LeaseKeeper
from pmd.wire.messages import MAX_ARRIVAL_ENTRIES
from pmd_emulator.radio import EmulatedRadio, cursors, draws, many_radios
from pmd_emulator.simulation import InProcess, run, simulate
from pmd_emulator.slot_log import COLUMNS, SlotLog
from pmd_emulator.sources import Looped
from pmd_tools.bench.real_radios import settings
from pmd_tools.compare.history import History
from support import setting

SPARSE = {"profile": "cc2420", "target": {"delay_ms": 2000}, "traffic": {"rate_packets": 0.01}}
SETTINGS = {
    "sparse": SPARSE,
    "hearing": settings()["module-near"],
    "bursts overflow": {
        "learner": {"name": "threshold-capped", "threshold_packets": 20},
        "traffic": {"model": "video", "rate_packets": 1, "frames_per_s": 8},
    },
    "switches fail": {**SPARSE, "radio": {"sleep": {"off": {"switch_success": 0.7}}}},
}


def leased(tables, slots, leases=True):
    return setting(**tables, run={"slots": slots, "seed": 4, "leases": leases})


class Heard(InProcess):
    def __init__(self, config):
        super().__init__(config)
        self.reports = []

    def answer(self, observations):
        self.reports += observations
        return super().answer(observations)


class ThroughKeeper(Heard):
    """Keeps the lease as the clients do, for a radio that steps through every slot."""

    def __init__(self, config, slots):
        super().__init__(config)
        self._keeper, self._last_slot = LeaseKeeper(), slots - 1

    def answer(self, observations):
        (seen,), keeper = observations, self._keeper
        keeper.note(seen)
        if seen.slot == self._last_slot or not (decision := keeper.leased_decision(seen)):
            (decision,) = super().answer([keeper.make_report(seen)])
            keeper.take(decision)
        return [decision]


@pytest.mark.parametrize("name", SETTINGS)
def test_jumping_gives_the_reports_and_totals_of_stepping(name):
    slots, logs = 1500, (SlotLog(), SlotLog())
    config, scenario = leased(SETTINGS[name], slots)
    stepper = EmulatedRadio(dataclasses.replace(scenario, leases=False))
    run([stepper], kept := ThroughKeeper(config, slots), slots, logs[:1])
    run([jumper := EmulatedRadio(scenario)], heard := Heard(config), slots)
    assert heard.reports == kept.reports
    assert jumper.totals.messages == len(heard.reports) < 0.7 * slots
    expected = {**vars(stepper.totals), "leased_slots": jumper.totals.leased_slots}
    assert vars(jumper.totals) == {
        key: pytest.approx(value, rel=1e-12) if isinstance(value, float) else value
        for key, value in expected.items()
    }
    assert simulate(config, scenario, logs[1:]) == jumper.totals
    for column in COLUMNS:
        assert np.array_equal(logs[0][column], logs[1][column]), column
    status = heard.controller.status()["links"]["default"]
    assert (status["slots"], status["gaps"]) == (slots, 0)


def test_links_and_strides_change_nothing():
    config, scenario = leased(SPARSE, 3000)
    together, responder = many_radios(scenario, "abc"), Heard(config)
    for slots in (1, 7, 992, 2000):
        run(together, responder, slots)
    reported = [report.slot for report in responder.reports]
    assert reported == sorted(reported)
    for radio, alone in zip(together, many_radios(scenario, "abc"), strict=True):
        run([alone], InProcess(config), 3000)
        assert radio.totals == alone.totals


def test_a_history_skips_only_what_it_does_not_draw():
    config, scenario = leased(SPARSE, 5000)
    skips, steps, calls = History(5000), History(5000), []
    simulate(config, scenario, [steps, lambda *_: calls.append(1)])
    simulate(config, scenario, [skips])
    assert (len(calls), skips.means) == (5000, steps.means)
    for column in COLUMNS:
        assert np.array_equal(skips.ending[column], steps.ending[column]), column


def test_a_lease_never_outgrows_a_message():
    radio = EmulatedRadio(
        dataclasses.replace(
            leased({"radio": {"buffer_packets": 500}}, 1000)[1], traffic=Looped(np.array([1]))
        )
    )
    radio.step(radio.fallback()._replace(switch="off", lease_slots=900, lease_packets=500))
    assert radio.sleep(900) == MAX_ARRIVAL_ENTRIES - 1
    assert (len(radio.observation.arrivals), radio.sleep(900)) == (MAX_ARRIVAL_ENTRIES, 0)


def test_an_idle_link_sends_one_message_for_each_longest_lease():
    totals = simulate(*leased({**SPARSE, "traffic": {"rate_packets": 0}}, 1_000_000, True))
    assert 1000 <= totals.messages <= 1020


STICKY = (0.999 * np.eye(8) + 0.001 / 8).tolist()


@pytest.mark.parametrize(
    "channel",
    [{}, {"matrix": STICKY}, {"matrix": np.roll(np.eye(8), 1, 1).tolist()}]
    + [{"model": model} for model in ("drifting", "rician")],
)
def test_skipping_meets_the_very_gains(channel):
    scenario = setting(channel=channel, run={"slots": 9, "leases": True})[1]
    slots = np.cumsum([0, 1, 1, 5, 600, 1, 3000, 40, 9000, 1]).tolist()
    every = list(itertools.islice(draws(scenario)[1], slots[-1] + 1))
    gain_db_at = cursors(scenario)[1].take
    assert [gain_db_at(slot) for slot in slots] == [every[slot] for slot in slots]


@pytest.mark.parametrize(
    ("slots", "rate", "given", "expected"),
    [
        (100_000, 0.01, {}, True),
        (100_000, 0.01, {"leases": False}, False),
        (100_000, 2, {}, False),
        (1000, 0.01, {}, False),
    ],
)
def test_long_sparse_runs_use_leases_and_say_so(slots, rate, given, expected):
    scenario = setting(traffic={"rate_packets": rate}, run={"slots": slots, **given})[1]
    assert scenario.leases == any("leases" in note for note in scenario.notes) == expected
