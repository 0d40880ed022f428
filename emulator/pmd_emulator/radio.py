"""An emulated radio: a real FIFO, a true channel and its own meter."""

from collections.abc import Iterator, Sequence
from random import Random

import numpy as np

from pmd.config.profile import ON
from pmd.errors import PmdError
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.wire.messages import DEFAULT_LINK, Decision, Observation
from pmd_emulator import skipping
from pmd_emulator.collisions import ShareAt
from pmd_emulator.hearing import Receiver
from pmd_emulator.leasing import Leasing
from pmd_emulator.scenario import Scenario
from pmd_emulator.skipping import ArrivalCursor, GainCursor
from pmd_emulator.sources import values
from pmd_emulator.tail import TailMeter
from pmd_emulator.totals import Totals


def draws(scenario: Scenario, number: int = 0) -> tuple[Iterator[int], Iterator[float]]:
    """The arrivals and the gains that radio `number` will meet, whatever it decides."""
    traffic, channel = _generators(scenario, number)
    return values(scenario.traffic, traffic), values(scenario.channel, channel)


def cursors(scenario: Scenario, number: int = 0) -> tuple[ArrivalCursor, GainCursor]:
    """The values of `draws`, for whoever skips slots."""
    traffic, channel = _generators(scenario, number)
    gains = skipping.gains if scenario.leases else skipping.gains_of_blocks
    return (
        ArrivalCursor(skipping.events(scenario.traffic, traffic)),
        GainCursor(gains(scenario.channel, channel)),
    )


def collision_shares(scenario: Scenario, number: int = 0) -> ShareAt:
    """The collisions that radio `number` will meet, whatever it decides."""
    return scenario.collisions.shares(np.random.default_rng([scenario.seed, number, 2]))


def other_packets(scenario: Scenario, number: int = 0) -> ArrivalCursor:
    """Those that radio `number` will meet, whatever it decides."""
    random = np.random.default_rng([scenario.seed, number, 3])
    return ArrivalCursor(skipping.events(scenario.others, random))


def _generators(scenario: Scenario, number: int) -> list[np.random.Generator]:
    return [np.random.default_rng([scenario.seed, number, kind]) for kind in (0, 1)]


def chance_seed(scenario: Scenario, event: str, number: int = 0) -> str:
    """For draws that fall where the radio's decisions put them."""
    return f"{scenario.seed} {number} {event}"


class EmulatedRadio:
    """In mid-lease, `observation` is what it would report if it woke now."""

    def __init__(
        self,
        scenario: Scenario,
        link: str = DEFAULT_LINK,
        number: int = 0,
        model: RadioModel | None = None,
    ) -> None:
        self.model = model or RadioModel(scenario.profile)
        self.totals = Totals(scenario.profile.slot_ms, self.model.drop_penalty)
        self.leasing = Leasing(scenario, *cursors(scenario, number)) if scenario.leases else None
        self._arrivals, self._gains_db = (
            (self.leasing.arrivals, self.leasing.gains_db)
            if self.leasing
            else draws(scenario, number)
        )
        self._loss_draw = Random(chance_seed(scenario, "loss", number)).random
        self._collision_share_at = collision_shares(scenario, number)
        self._switch_draw = Random(chance_seed(scenario, "switch", number)).random
        self._queue = self.totals.waiting
        self._state, tail = AWAKE, self.model.tail
        self._tail = tail and TailMeter(tail, other_packets(scenario, number))
        self._error_db, self._faults = scenario.radio_error_db, scenario.faults
        # The true gain of the slot that the observation begins, and that the last one began.
        self.gain_db = self.last_gain_db = reading_db = next(self._gains_db)
        self._receiver = None
        if scenario.hearing:
            seed = chance_seed(scenario, "reading", number)
            self._receiver = Receiver(scenario.hearing, seed, self.gain_db)
            reading_db = self._receiver.reading_db
        if self._faults:
            reading_db = self._faults.reported_db(reading_db, 0)
        self.observation = Observation(link, 0, 0, reading_db, ON)
        self.last_power_w = 0.0

    @property
    def longest_wait_ms(self) -> float:
        """Of the packets delivered, and of those that still wait."""
        waiting_slots = self.observation.slot - self._queue[0] if self._queue else 0
        return max(self.totals.delay_quantile_ms(1), waiting_slots * self.totals.slot_ms)

    def fallback(self) -> Decision:
        """With no decision: be on, and send what can be sent without a surge of power."""
        link, slot, buffer, gain_db = self.observation[:4]
        if self._receiver:
            # Only a send brings a new reading, so none may rule out sending.
            gain_db = max(self._receiver.cautious_db, self.model.transmitter.sturdiest_gain_db)
        action = self.model.plain_send(buffer, self._state, gain_db)
        return self.model.decision(link, slot, action, gain_db, self._state)

    def step(self, decision: Decision | None) -> None:
        """Run one slot, and make the next observation."""
        model, totals, queue = self.model, self.totals, self._queue
        link, slot = self.observation[:2]
        if decision is None:
            totals.late_decisions += 1
            decision = self.fallback()
        sent = delivered = 0
        end = model.power.index.get(decision.switch, -1)
        if self._tail:
            sent = delivered = min(decision.packets, len(queue), model.max_packets)
        elif decision.packets and (self._state, end) in model.paths:
            sent = min(decision.packets, len(queue))
            if self._state != AWAKE:
                sent = min(sent, model.fitting_packets(self._state, decision.mode))
            if not sent and AWAKE not in (self._state, end):
                end = self._state
        others = 0
        if self._tail:
            others = self._tail.others.take(slot)
            power_w = self._hand_over(self._tail, sent, others)
        elif sent:
            sent, delivered = self._transmit(decision, sent)
            power_w = self._meter_send(decision, end, sent, delivered)
            self._state = end
        else:
            power_w = self._switch(end, decision)
        held, arrived = len(queue), next(self._arrivals)
        dropped = max(held + arrived - model.capacity, 0)
        queue.extend([slot] * (arrived - dropped))
        self.last_power_w = power_w
        totals.slots += 1
        totals.power_sum_w += power_w
        totals.holding_sum += held
        totals.arrived += arrived
        totals.sent += sent
        totals.delivered += delivered
        totals.queued = len(queue)
        if dropped:
            totals.dropped += dropped
            totals.dropped_unavoidable += max(arrived - model.capacity, 0)
        self.last_gain_db, self.gain_db = self.gain_db, next(self._gains_db)
        reading_db, age_slots = self.gain_db, 0
        if receiver := self._receiver:
            if delivered:
                receiver.hear(slot, self.last_gain_db)
            elif sent:
                receiver.failed_sends += 1
            reading_db, age_slots = receiver.reading_db, receiver.age_slots(slot + 1)
        if self._faults:
            read_slot = receiver.read_slot if receiver else slot + 1
            reading_db = self._faults.reported_db(reading_db, read_slot)
        arrivals = None
        if self.leasing:
            self.leasing.take(decision, slot, bool(self._tail) or self._state == end != AWAKE)
            arrivals = ((slot, arrived),) if arrived else ()
        self.observation = Observation(
            link,
            slot + 1,
            len(queue),
            reading_db,
            model.power.reported[self._state],
            arrived,
            dropped,
            sent,
            delivered,
            age_slots,
            arrivals,
            other_packets=others,
        )

    def sleep(self, most_slots: int) -> int:
        """Run the slots that a lease covers, but no more than `most_slots`. Returns how many."""
        leasing, seen = self.leasing, self.observation
        if not (leasing and most_slots and leasing.holds(seen)):
            return 0
        tail, totals, others = self._tail, self.totals, 0
        if tail:
            most_slots = min(most_slots, tail.others.next_slot + 1 - seen.slot)
        slot, arrived, dropped, arrivals = leasing.sleep(seen, most_slots, self._queue, totals)
        if tail:
            others = tail.others.take(slot - 1)
            sum_w = tail.run(totals, slot - seen.slot, others > 0)
            totals.power_sum_w += sum_w
            self.last_power_w, self._state = sum_w / (slot - seen.slot), int(not tail.is_on)
        else:
            self.last_power_w = self.model.power.moves[self._state][self._state].power_w
            leasing.meter(totals, slot - seen.slot, self.last_power_w)
        self.last_gain_db, self.gain_db = self.gain_db, leasing.gains_db.take(slot)
        reading_db = self._faults.reported_db(self.gain_db, slot) if self._faults else self.gain_db
        self.observation = Observation(
            seen.link,
            slot,
            len(self._queue),
            seen.gain_db if self._receiver else reading_db,
            self.model.power.reported[self._state],
            arrived,
            dropped,
            seen.sent,
            seen.delivered,
            self._receiver.age_slots(slot) if self._receiver else 0,
            tuple(arrivals),
            other_packets=others,
        )
        return slot - seen.slot

    def end_lease(self) -> None:
        if self.leasing:
            self.leasing.end()

    def _hand_over(self, tail: TailMeter, packets: int, others: int) -> float:
        """Run and meter a slot of a radio with a tail, which retries by itself."""
        model, totals = self.model, self.totals
        power_w = tail.run(totals, 1, packets + others > 0)
        self._state = int(not tail.is_on)
        for _ in range(packets):
            totals.waits[self.observation.slot - self._queue.popleft()] += 1
        if packets:
            mode, tx_power_w = model.transmitter.setting(0, max(self.gain_db, model.probe_gain_db))
            sending_w = model.transmitter.draw_w(mode, tx_power_w, packets)
            air_share = model.transmitter.air_share(mode, packets)
            totals.air_slots += air_share
            totals.sending_sum_w += sending_w + air_share * model.power.on_w
            power_w += sending_w
        return power_w

    def _switch(self, command: int, decision: Decision) -> float:
        """Run and meter a slot without a send. Returns its power."""
        power, totals, state = self.model.power, self.totals, self._state
        if state >= len(power.names):
            # A wake-up cannot be called off.
            command = AWAKE
        move = power.moves[state].get(command)
        if move is None:
            raise PmdError(
                f"the radio cannot go from {self.observation.radio!r} to {decision.switch!r}; "
                "give the daemon and the emulator the same profile"
            )
        if move.success == 1 or self._switch_draw() < move.success:
            self._state = move.goal
        totals.asleep_slots += power.sleeps_through(state, self._state)
        if command != AWAKE and move.power_w == power.moves[command][command].power_w:
            totals.asleep_sum_w += move.power_w
        elif state in power.within_slot:
            path = power.paths[state, AWAKE]
            totals.waking_sum_w += path.wake_share * power.on_w + path.transition_w
        elif state != command:
            totals.waking_sum_w += move.power_w
        return move.power_w

    def _meter_send(self, decision: Decision, end: int, sent: int, delivered: int) -> float:
        """Returns the slot's power."""
        model, totals, start = self.model, self.totals, self._state
        mode, on_w = decision.mode, model.power.on_w
        power_w = model.slot_power_w(start, end, mode, decision.tx_power_w, sent)
        air_share = model.transmitter.air_share(mode, sent)
        totals.air_slots += air_share
        on_air_w = power_w - (1 - air_share) * on_w
        if start != AWAKE or end != AWAKE:
            path, asleep = model.power.paths[start, end], model.asleep_share(start, end, mode, sent)
            totals.asleep_slots += asleep
            totals.asleep_sum_w += asleep * path.rest_w
            totals.waking_sum_w += path.wake_share * on_w + path.transition_w
            on_air_w += asleep * (on_w - path.rest_w) - path.transition_w
        totals.sending_sum_w += on_air_w * delivered / sent
        totals.retries_sum_w += on_air_w * (sent - delivered) / sent
        return power_w

    def _transmit(self, decision: Decision, packets: int) -> tuple[int, int]:
        """Returns the packets sent and delivered. Those lost keep their place at the head."""
        transmitter, slot = self.model.transmitter, self.observation.slot
        snr = transmitter.snr(decision.tx_power_w, self.gain_db - self._error_db)
        loss_rate = transmitter.loss_rate(decision.mode, snr)
        loss_rate += self._collision_share_at(slot) * (1 - loss_rate)
        faults, lost = self._faults, []
        if faults and faults.blocks(slot, decision.tx_power_w):
            loss_rate = 1.0
        for number in range(packets):
            arrival_slot = self._queue.popleft()
            if self._loss_draw() < loss_rate:
                lost.append(arrival_slot)
                if faults and faults.stops_at_loss:
                    packets = number + 1
                    break
            else:
                self.totals.waits[slot - arrival_slot] += 1
        self._queue.extendleft(reversed(lost))
        return packets, packets - len(lost)


def many_radios(scenario: Scenario, links: Sequence[str]) -> list[EmulatedRadio]:
    """A radio for each link, with draws of its own. They share the model, which is read-only."""
    model = RadioModel(scenario.profile)
    return [EmulatedRadio(scenario, link, number, model) for number, link in enumerate(links)]
