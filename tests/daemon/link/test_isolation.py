"""No link harms another: by failing, by sharing a name, or by staying when its radio is gone."""

import functools
from operator import attrgetter
from unittest import mock

import numpy as np
import pytest

from pmd.config.settings import Target
from pmd.controller import Controller
from pmd.errors import ProtocolError
from pmd.links.presence import Presence
from pmd.service import requests
from pmd.storage.packing import pack
from pmd.wire.messages import Decision, Observation
from support import config
from wire import new_radio


class Daemon(Controller):
    """A controller with a clock that the test sets."""

    def __init__(self, now_s=0.0, **tables):
        self.now_s, self.alerts = now_s, mock.Mock()
        super().__init__(config(**tables), clock_s=lambda: self.now_s, alerts=self.alerts)

    def drive(self, radios, slots):
        decisions = []
        for _ in range(slots):
            for radio in radios:
                decisions.append(self.decide(radio.observation))
                assert decisions[-1].packets <= radio.observation.buffer
                radio.step(decisions[-1])
            self.settle()
            self.now_s += 0.01
        return decisions

    def hear(self, name, slot=0, buffer=0):
        return self.decide(Observation(name, slot, buffer, -5.0, "on"))

    def of(self, name):
        return self.status(name)["links"][name]


@functools.cache
def run_with_broken(method):
    """The daemon and the good link's decisions, if that method of the bad link raises."""
    daemon, radios = Daemon(), [new_radio("bad"), new_radio("good")]
    daemon.drive(radios, 20)
    daemon.steer("bad", None, hold_on=True)
    if method:
        part, name = method.split(".")
        setattr(attrgetter(part)(daemon.link("bad")), name, lambda *_: 1 / 0)
    daemon.steer("bad", Target(holding_packets=7), None)
    decisions = daemon.drive(radios, 20)
    pack([daemon.status(), *map(daemon.saving.saved_link, daemon.links)])
    return daemon, (decisions + daemon.drive(radios, 20))[1::2]


@pytest.mark.parametrize(
    "method",
    [
        *("learner.decide", "learner.learn", "learner.work", "learner.snapshot"),
        *("promises.keep", "gain.learn", "multiplier.follow", "load.add", "multiplier.start_over"),
        *("accounts.add", "accounts.report", "accounts.snapshot"),
    ],
)
def test_a_link_that_raises_starts_anew_and_the_others_never_notice(method):
    (daemon, decisions), (_, undisturbed) = run_with_broken(method), run_with_broken(None)
    assert decisions == undisturbed
    (name, error), _ = daemon.alerts.failed.call_args
    assert (name, type(error), daemon.alerts.failed.call_count) == ("bad", ZeroDivisionError, 1)
    bad = daemon.of("bad")
    assert (bad["failures"], bad["target"], bad["hold_on"]) == (1, {"holding_packets": 7}, True)
    assert bad["updates"] > 0 == daemon.of("good")["failures"]
    assert bad["slots"] >= (20 if method == "accounts.snapshot" else 59)


def test_a_decision_that_cannot_be_carried_out_is_replaced():
    daemon = Daemon()
    daemon.hear("a")
    daemon.link("a").learner.decide = lambda seen: daemon.model.plain_send(9, 0, -5.0)
    decision = daemon.hear("a", slot=1, buffer=2)
    assert (decision.switch, decision.packets, daemon.of("a")["failures"]) == ("on", 2, 1)


def test_a_table_that_is_not_finite_is_never_saved():
    daemon = Daemon(learner={"name": "virtual"})
    daemon.hear("a")
    daemon.link("a").learner.table[0, 0, 0] = np.nan
    daemon.saving.restore("b", daemon.saving.saved_link("a"))
    assert daemon.of("b")["failures"] == 1


def test_with_nobody_to_alert_the_exception_goes_to_the_caller():
    controller = Controller(config())
    controller.decide(Observation("a", 0, 0, -5.0, "on"))
    controller.link("a").learner.decide = lambda seen: 1 / 0
    with pytest.raises(ZeroDivisionError):
        controller.decide(Observation("a", 1, 0, -5.0, "on"))


def test_a_decision_is_repeated_only_for_the_same_observation():
    daemon = Daemon(learner={"name": "always-on"})
    first = daemon.hear("a", buffer=5)
    assert daemon.hear("a", buffer=5) is first and not daemon.alerts.clashed.called
    assert (first.packets, daemon.hear("a", buffer=2).packets) == (5, 2)
    assert daemon.hear("a", buffer=5) is first
    assert [daemon.of("a")[key] for key in ("slots", "repeats", "clashes")] == [1, 2, 1]
    daemon.alerts.clashed.assert_called_once_with("a")


@pytest.mark.parametrize("starts", [(0, 0), (0, 1), (0, 2), (900, 0), (0, 500, 90)])
def test_radios_with_one_name_are_noticed(starts):
    daemon = Daemon()
    for slot in range(4):
        for number, start in enumerate(starts):
            assert daemon.hear("a", start + slot, buffer=number).packets <= number
    assert daemon.of("a")["clashes"] >= 3 and daemon.alerts.clashed.called


def test_gaps_and_restarts_of_one_radio_are_no_clash():
    daemon = Daemon()
    for slot in (0, 1, 2, 5, 7, 8, 0, 1, 2, 3, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 40):
        daemon.hear("a", slot)
    assert [daemon.of("a")[key] for key in ("restarts", "gaps", "clashes")] == [2, 3, 0]


def test_the_longest_silent_link_gives_way_once_its_time_is_up():
    daemon = Daemon(daemon={"max_links": 3, "evict_after_s": 100})
    for daemon.now_s, name, slot in ((0, "a", 0), (1, "b", 0), (2, "c", 0), (3, "a", 1)):
        daemon.hear(name, slot)
    daemon.now_s = 100.5
    with pytest.raises(ProtocolError, match="none silent for 100 s"):
        daemon.hear("d")
    daemon.now_s = 200
    daemon.hear("d")
    assert (list(daemon.links), daemon.eviction.count) == (["a", "c", "d"], 1)
    daemon.alerts.gave_way.assert_called_once_with("b", 199, "d")


def test_silence_outlasts_a_restart_and_radios_get_time_to_come_back():
    limits = {"max_links": 2, "evict_after_s": 100}
    before = Daemon(daemon=limits)
    for before.now_s, name in ((0.0, "gone"), (50.0, "here")):
        before.hear(name)
    after = Daemon(now_s=7.0, daemon=limits)
    for name in ("here", "gone"):
        after.saving.restore(name, before.saving.saved_link(name), age_s=1000)
    assert [after.status()["radios"][name]["silent_s"] for name in ("here", "gone")] == [1000, 1050]
    with pytest.raises(ProtocolError):
        after.hear("new")
    after.now_s += 60
    after.hear("new")
    assert list(after.links) == ["here", "new"]


@pytest.mark.parametrize(("lease_slots", "contact"), [(0, "active"), (1000, "leased")])
def test_the_rate_of_messages_and_when_a_radio_is_quiet(lease_slots, contact):
    presence, period_slots = Presence(0.01, 0.0, None), lease_slots or 1
    for slot in range(0, 20 * period_slots, period_slots):
        decision = Decision("a", slot, 0.0, "off", 0, 0.0, "").with_lease(lease_slots, 1)
        assert not presence.hear(slot / 100, decision)
    due_s = 20 * period_slots / 100
    report = presence.report(due_s + 0.5)
    assert report["contact"] == contact
    assert report["messages_per_s"] == pytest.approx(100 / period_slots)
    assert presence.report(due_s + 1.5)["contact"] == "quiet"
    assert presence.report(due_s + 300)["messages_per_s"] < 1e-3


def test_a_restored_link_shows_its_power_even_under_a_new_target():
    before, after = Daemon(), Daemon(target={"holding_packets": 9})
    before.drive([new_radio()], 30)
    after.saving.restore("default", before.saving.saved_link("default"))
    assert after.of("default")["recent"]["power_mw"] == before.of("default")["power_mw"] > 0


def test_a_link_that_raises_when_asked_what_it_learned_starts_anew():
    daemon = Daemon()
    daemon.hear("a")
    daemon.link("a").learner.arrivals.by_slot = lambda *_: 1 / 0
    reply = requests.answer({"type": "learned", "link": "a"}, daemon, dict)
    assert (reply["arrived"], daemon.of("a")["failures"]) == ([], 1)
