"""An emulated radio: a real FIFO, a true channel and its own meter."""

from collections import deque
from collections.abc import Iterator, Sequence
from random import Random

import numpy as np

from pmd.config.profile import ON
from pmd.errors import PmdError
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.wire.messages import DEFAULT_LINK, Decision, Observation
from pmd_emulator.scenario import Scenario
from pmd_emulator.sources import values
from pmd_emulator.totals import Totals


def draws(scenario: Scenario, number: int = 0) -> tuple[Iterator[int], Iterator[float]]:
    """The arrivals and the gains that radio `number` will meet, whatever it decides."""
    return (
        values(scenario.traffic, np.random.default_rng([scenario.seed, number, 0])),
        values(scenario.channel, np.random.default_rng([scenario.seed, number, 1])),
    )


class EmulatedRadio:
    def __init__(
        self,
        scenario: Scenario,
        link: str = DEFAULT_LINK,
        number: int = 0,
        model: RadioModel | None = None,
    ) -> None:
        self.model = model or RadioModel(scenario.profile)
        self.totals = Totals(scenario.profile.slot_ms, self.model.drop_penalty)
        self._arrivals, self._gains_db = draws(scenario, number)
        self._loss_draw = Random(f"{scenario.seed} {number} loss").random
        self._switch_draw = Random(f"{scenario.seed} {number} switch").random
        # The slot in which each queued packet arrived, oldest first.
        self._queue: deque[int] = deque()
        self._state = AWAKE
        self._error_db = scenario.radio_error_db
        self.observation = Observation(link, 0, 0, next(self._gains_db), ON)
        self.last_power_w = 0.0

    def fallback(self) -> Decision:
        """With no decision: be on, and send what can be sent without a surge of power."""
        link, slot, buffer, gain_db = self.observation[:4]
        action = self.model.plain_send(buffer, self._state, gain_db)
        return self.model.decision(link, slot, action, gain_db)

    def step(self, decision: Decision | None) -> None:
        """Run one slot, and make the next observation."""
        model, totals, queue = self.model, self.totals, self._queue
        link, slot = self.observation[:2]
        if decision is None:
            totals.late_decisions += 1
            decision = self.fallback()
        state = self._state
        power_w = self._switch(decision.switch)
        sent = delivered = 0
        if decision.packets and state == AWAKE and decision.switch == ON:
            sent = min(decision.packets, len(queue))
            delivered = self._transmit(decision, sent)
            power_w += model.transmitter.draw_w(decision.mode, decision.tx_power_w, sent)
        held, arrived = len(queue), next(self._arrivals)
        dropped = max(held + arrived - model.capacity, 0)
        queue.extend([slot] * (arrived - dropped))
        self.last_power_w = power_w
        totals.slots += 1
        totals.power_sum_w += power_w
        totals.holding_sum += held
        totals.asleep_slots += state == self._state != AWAKE
        totals.arrived += arrived
        totals.sent += sent
        totals.delivered += delivered
        totals.queued = len(queue)
        if dropped:
            totals.dropped += dropped
            totals.dropped_unavoidable += max(arrived - model.capacity, 0)
        self.observation = Observation(
            link,
            slot + 1,
            len(queue),
            next(self._gains_db),
            model.power.reported[self._state],
            arrived,
            dropped,
            sent,
            delivered,
        )

    def _switch(self, command: str) -> float:
        power = self.model.power
        if self._state >= len(power.names):
            # A wake-up cannot be called off.
            command = ON
        move = power.moves[self._state].get(power.index.get(command, -1))
        if move is None:
            raise PmdError(
                f"the radio cannot go from {self.observation.radio!r} to {command!r}; "
                "give the daemon and the emulator the same profile"
            )
        if move.success == 1 or self._switch_draw() < move.success:
            self._state = move.goal
        return move.power_w

    def _transmit(self, decision: Decision, packets: int) -> int:
        """Each packet is lost on its own. Those lost keep their place at the head."""
        transmitter, slot = self.model.transmitter, self.observation.slot
        snr = transmitter.snr(decision.tx_power_w, self.observation.gain_db - self._error_db)
        loss_rate = transmitter.loss_rate(decision.mode, snr)
        lost = []
        for _ in range(packets):
            arrival_slot = self._queue.popleft()
            if self._loss_draw() < loss_rate:
                lost.append(arrival_slot)
            else:
                self.totals.waits[slot - arrival_slot] += 1
        self._queue.extendleft(reversed(lost))
        return packets - len(lost)


def many_radios(scenario: Scenario, links: Sequence[str]) -> list[EmulatedRadio]:
    """A radio for each link, with draws of its own. They share the model, which is read-only."""
    model = RadioModel(scenario.profile)
    return [EmulatedRadio(scenario, link, number, model) for number, link in enumerate(links)]
