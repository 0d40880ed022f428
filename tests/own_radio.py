"""A radio that shares no slot logic with the emulator or the clients, and checks each decision."""

import math
from collections import Counter, deque
from random import Random

from pmd.controller import Controller
from pmd.wire import protocol
from pmd.wire.messages import MAX_ARRIVAL_ENTRIES, Observation
from support import config


class OwnRadio:
    """It hears only acknowledgements. `counts` are of the last `run`."""

    def __init__(self, tables, leases=False, gives_age=True, first=(-85.0, 10**6)):
        self.controller = Controller(config(**tables))
        self.model, self.random = self.controller.model, Random(5)
        self.leases, self.gives_age = leases, gives_age
        self.restart(first)

    def restart(self, first):
        self.slot, self.state, self.queue = 0, "on", deque()
        self.reading_db, self.age_slots = first
        self.until_slot = self.until_packets = self.sent = self.delivered = self.dropped = 0
        self.arrivals = []

    @property
    def link(self):
        return self.controller.link("a")

    def run(self, slots, rate, gain_db):
        """`gain_db` is a number, or a function of the slot."""
        self.counts = Counter()
        for _ in range(slots):
            if self.slot >= self.until_slot or len(self.queue) >= self.until_packets:
                self._obey(self._ask(), gain_db(self.slot) if callable(gain_db) else gain_db)
            if packets := int(rate + self.random.random()):
                kept = min(packets, self.model.capacity - len(self.queue))
                self.arrivals.append([self.slot, packets])
                self.queue += [self.slot] * kept
                self.dropped += packets - kept
                self.counts.update(arrived=packets, dropped=packets - kept)
            self.slot, self.age_slots = self.slot + 1, self.age_slots + 1
        return self.counts

    def _ask(self):
        assert len(self.arrivals) <= MAX_ARRIVAL_ENTRIES
        counts = sum(n for _, n in self.arrivals), self.dropped, self.sent, self.delivered
        lease = self.age_slots * self.gives_age, self.arrivals if self.leases else None
        seen = Observation(
            "a", self.slot, len(self.queue), self.reading_db, self.state, *counts, *lease
        )
        seen = protocol.read_observation(
            seen._asdict(), self.model.capacity, self.model.power.names
        )
        self.arrivals, self.dropped = [], 0
        self.counts["messages"] += 1
        decision = self.controller.decide(seen)
        self.controller.settle()
        return decision

    def _obey(self, decision, gain_db):
        model, start = self.model, self.model.power.index[self.state]
        self.sent, self.delivered = decision.packets, 0
        if self.sent:
            assert (start, model.power.index[decision.switch]) in model.paths
            assert self.sent <= min(len(self.queue), model.fitting_packets(start, decision.mode))
            snr = model.transmitter.snr(decision.tx_power_w, gain_db)
            loss = model.transmitter.loss_rate(decision.mode, snr)
            self.delivered = sum(self.random.random() >= loss for _ in range(self.sent))
            self.counts.update(sends=1, sent=self.sent, delivered=self.delivered)
        for _ in range(self.delivered):
            self.counts["waited_slots"] += self.slot - self.queue.popleft()
        if self.delivered:
            self.reading_db, self.age_slots = float(round(self.random.gauss(gain_db, 1.5))), 0
        self.state = decision.switch
        self.until_slot = self.slot + decision.lease_slots
        self.until_packets = decision.lease_packets or math.inf
