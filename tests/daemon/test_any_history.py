"""Whatever valid things happen to a link, every learner on every shipped profile stays safe.

Each link has a twin that is never saved and restored, and both must decide alike. The controllers
have no `alerts`, so no exception is hidden by starting a link anew.

PMD_PROPERTY_CPU_S=3600 makes it a long run of that much CPU time, with longer stretches of slots.
PMD_PROPERTY_SEED is then the first seed. Give pytest -s to see the seeds and totals.
"""

import contextlib
import functools
import io
import itertools
import json
import math
import os
import time
from collections import Counter
from random import Random

import msgpack
import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from pmd.config.learners import LEARNER_NAMES, TAIL_LEARNERS
from pmd.config.profile import shipped_profiles
from pmd.config.settings import Target
from pmd.controller import Controller
from pmd.errors import InputError
from pmd.storage.packing import pack, unpacker
from pmd.wire import protocol
from pmd.wire.messages import Observation
from pmd.wire.protocol import MAX_ARRIVALS, MAX_GAIN_DB, MAX_SLOT, MIN_GAIN_DB
from support import config

LONG_RUN_CPU_S = float(os.environ.get("PMD_PROPERTY_CPU_S", 0))
STRETCHES_SLOTS = (1, 7, 30, 150, 700) if LONG_RUN_CPU_S else (1, 6, 20)
# Pauses are drawn from a checksum of the name, so the twins' names must have the same.
NAMES = ("plumless", "buckeroo")
DONE = Counter()


def check_can_be_carried_out(model, report, decision):
    power, profile = model.power, model.profile
    start, end = power.index[report.radio], power.index[decision.switch]
    assert (decision.link, decision.slot) == (report.link, report.slot)
    assert 0 <= decision.packets <= min(report.buffer, model.max_packets)
    if model.tail:
        # It takes packets in any state, and `switch` is only what the link expects.
        start = end = power.deepest
    if decision.packets:
        assert (start, end) in model.paths
        if profile.transmitter:
            assert decision.packets <= model.fitting_packets(start, decision.mode)
        assert 0 < decision.tx_power_w <= model.transmitter.most_power_w * (1 + 1e-6) < math.inf
        assert 0 <= decision.bep < 1
    else:
        assert end in power.moves[start]
        assert (decision.tx_power_w, decision.mode) == (0, "")
    if decision.lease_slots:
        assert report.arrivals is not None and power.names[end] != "on"
        assert decision.lease_packets >= 1
    protocol.encode_decision(decision)


class Subject:
    """One learner's link and its twin, with the last observation and decision."""

    def __init__(self, controller):
        self.controller, self.model = controller, controller.model
        for name in list(controller.links):
            controller.forget(name)
        self.held = False
        self.observe(Observation("", 0, 0, self.model.gains_db[-1], "on"))

    def observe(self, report):
        controller, model, decisions = self.controller, self.model, []
        message = msgpack.unpackb(protocol.encode("observe", report._replace(link="a")._asdict()))
        self.report = protocol.read_observation(message, model.capacity, model.power.names)
        for name in NAMES:
            named = self.report._replace(link=name)
            self.decision = controller.decide(named)
            if controller.waiting_to_learn:
                is_on = (
                    not self.decision.lease_slots if model.tail else self.decision.switch == "on"
                )
                assert is_on or not self.held, self
                controller.learn()
            try:
                check_can_be_carried_out(model, named, self.decision)
            except AssertionError as error:
                error.add_note(repr(self))
                raise
            decisions.append((self.decision[1:], vars(self.decision)))
        assert decisions[0] == decisions[1], self
        DONE["decisions"] += 1

    def obey(self, random, rate, gain_db, loss, hears, leases):
        """The next observation of a radio that does as it was told."""
        report, decision, capacity = self.report, self.decision, self.model.capacity
        delivered = sum(random.random() >= loss for _ in range(decision.packets))
        held, slot, arrivals, arrived = report.buffer - delivered, report.slot, [], 0
        wake_slot = slot + (max(decision.lease_slots, 1) if leases else 1)
        while slot < wake_slot:
            if packets := int(rate * random.expovariate(1) + random.random()):
                arrivals.append((slot, packets))
            slot, arrived = slot + 1, arrived + packets
            if held + arrived >= decision.lease_packets:
                break
        if slot > MAX_SLOT:
            slot, arrivals, arrived = 0, [], 0
        gain_db = min(max(random.gauss(gain_db, 3), MIN_GAIN_DB), MAX_GAIN_DB)
        age = (slot - report.slot) * hears if slot else 0
        if hears and not delivered:
            gain_db, age = report.gain_db, min(report.gain_age_slots + age, MAX_SLOT)
        buffer = min(held + arrived, capacity)
        counts = (arrived, held + arrived - buffer, decision.packets, delivered)
        listed = tuple(arrivals) if leases else None
        self.observe(Observation("", slot, buffer, gain_db, decision.switch, *counts, age, listed))

    def __repr__(self):
        return f"{self.controller.config.learner.name}: {self.report} got {self.decision}"


@functools.lru_cache(maxsize=1)
def controllers(profile):
    """Made once, since start values are dear. Their clock counts steps of work."""
    made = []
    has_tail = config(profile=profile).profile.has_tail
    for learner in (*TAIL_LEARNERS, "always-on") if has_tail else LEARNER_NAMES:
        # A learner may refuse a profile at the start.
        with contextlib.suppress(InputError):
            built = config(profile=profile, learner={"name": learner})
            made.append(Controller(built, itertools.count().__next__))
    return made


def counts(most):
    return st.integers(0, min(most, 3)) | st.integers(0, most) | st.just(most)


class AnyHistory(RuleBasedStateMachine):
    def __init__(self, profile, end_s):
        super().__init__()
        self.end_s = end_s
        self.subjects = [Subject(controller) for controller in controllers(profile)]
        self.model = self.subjects[0].model
        usual_db = st.floats(self.model.gains_db[0] - 6, self.model.gains_db[-1] + 6)
        edges_db = st.sampled_from([*self.model.gains_db, self.model.outage_db, -128.0])
        self.gains_db = (usual_db | edges_db | st.floats(MIN_GAIN_DB, MAX_GAIN_DB)).filter(
            lambda gain_db: MIN_GAIN_DB <= gain_db <= MAX_GAIN_DB
        )

    @initialize(steps=st.sampled_from([6, 1, 0]))
    def start(self, steps):
        self.set_budget(steps)

    @rule(steps=st.sampled_from([6, 1, 0]))
    def set_budget(self, steps):
        for subject in self.subjects:
            subject.controller.budget.whole_s = steps

    @rule(data=st.data(), advance=st.sampled_from([1, 1, 0, 2, 300, 10**7]), jump=st.booleans())
    def observe_anything(self, data, advance, jump):
        draw, capacity = data.draw, self.model.capacity
        slot = draw(counts(MAX_SLOT)) if jump else None
        buffer, sent = draw(counts(capacity)), draw(counts(capacity))
        dropped = draw(counts(MAX_ARRIVALS - capacity)) if buffer == capacity else 0
        arrived, delivered = dropped + draw(counts(buffer)), draw(counts(sent))
        gain_db, radio = draw(self.gains_db), draw(st.sampled_from(self.model.power.names))
        age = draw(st.just(0) | counts(MAX_SLOT))
        slots_ago = draw(st.none() | st.sets(st.integers(1, 400), min_size=1, max_size=5))
        for subject in self.subjects:
            now = min(subject.report.slot + advance, MAX_SLOT) if slot is None else slot
            since = subject.report.slot if subject.report.slot < now else 0
            slots = sorted({max(now - ago, since) for ago in slots_ago or () if now})[:arrived]
            listed = [(then, 1) for then in slots[1:]]
            listed[:0] = [(then, arrived - len(listed)) for then in slots[:1]]
            arrivals = tuple(listed) if slots_ago and (listed or not arrived) else None
            tallies = (arrived, dropped, sent, delivered)
            subject.observe(Observation("", now, buffer, gain_db, radio, *tallies, age, arrivals))

    @rule(
        data=st.data(),
        slots=st.sampled_from(STRETCHES_SLOTS),
        rate=st.sampled_from([1, 0.1, 0.003, 0, 6, 200]),
        loss=st.sampled_from([0.02, 0.5, 1]),
        hears=st.booleans(),
        leases=st.booleans(),
        chance=st.integers(0, 1000),
    )
    def obey_for_a_while(self, data, slots, rate, loss, hears, leases, chance):
        gain_db = data.draw(self.gains_db)
        for subject in self.subjects:
            if LONG_RUN_CPU_S and time.process_time() > self.end_s:
                return
            random = Random(chance)
            for _ in range(slots):
                subject.obey(random, rate, gain_db, loss, hears, leases)

    @rule(data=st.data(), by_delay=st.booleans(), waits=st.booleans())
    def aim(self, data, by_delay, waits):
        def between(low, high):
            return data.draw(st.floats(low, 30 * low) | st.floats(low, high) | st.just(high))

        slot_ms = self.model.profile.slot_ms
        target = Target(
            holding_packets=None if by_delay else between(0.01, 4000),
            delay_ms=between(math.nextafter(slot_ms, math.inf), 1e7) if by_delay else None,
            max_wait_ms=between(slot_ms, 1e8) if waits else None,
        )
        target.check(self.model.profile)
        for subject, name in itertools.product(self.subjects, NAMES):
            subject.controller.steer(name, target, None)

    @rule(hold_on=st.booleans())
    def hold(self, hold_on):
        for subject, name in itertools.product(self.subjects, NAMES):
            subject.held = hold_on
            subject.controller.steer(name, None, hold_on)

    @rule(compress=st.booleans())
    def save_and_restore(self, compress):
        for subject in self.subjects:
            controller = subject.controller
            saved = pack(controller.saving.saved_link(NAMES[0]), compress)
            controller.forget(NAMES[0])
            controller.saving.restore(NAMES[0], unpacker(io.BytesIO(saved)).unpack())
            DONE["restores"] += 1

    def teardown(self):
        for subject in self.subjects:
            status = subject.controller.status()
            protocol.encode("status", status)
            json.dumps(status, allow_nan=False)
            pack(subject.controller.saving.saved_link(NAMES[0]))
        DONE["histories"] += len(self.subjects)


@pytest.mark.parametrize("profile", shipped_profiles())
@pytest.mark.long(but=["paper", "cc2420-within-slot", "lte", "linux-wifi"])
def test_no_history_breaks_a_link(profile):
    assert {"predictive", "always-on"} <= {c.config.learner.name for c in controllers(profile)}
    end_s = time.process_time() + LONG_RUN_CPU_S / len(shipped_profiles())
    options = settings(
        max_examples=10 if LONG_RUN_CPU_S else 3,
        stateful_step_count=40 if LONG_RUN_CPU_S else 20,
        derandomize=False,
        phases=[Phase.generate],  # Shrinking would take minutes, and a history is short.
        suppress_health_check=list(HealthCheck),
    )
    for number in itertools.count(int(os.environ.get("PMD_PROPERTY_SEED", 0))):
        print(f"{profile}, seed {number}; so far: {dict(DONE)}")
        machine = seed(f"{profile} {number}")(lambda: AnyHistory(profile, end_s))
        run_state_machine_as_test(machine, settings=options)
        if time.process_time() >= end_s:
            break
    print(f"{profile}: done; so far: {dict(DONE)}")
