"""The longest wait: the ages of the queued packets, and when they force the radio's hand."""

import math

from pmd.model.power_states import AWAKE, RETRY_SLOTS
from pmd.model.radio import RadioModel
from pmd.storage.state import Stateful, stored
from pmd.wire.messages import Observation


class LongestWait(Stateful):
    """`batches` are `[slot of arrival, packets]`, oldest first: no more than the buffer holds."""

    saved = stored(
        batches="batches",
        queued="queued",
        slot="slot",
    )

    def __init__(self, model: RadioModel) -> None:
        self._model = model
        self.clear()

    def clear(self) -> None:
        self.batches: list[list[int]] = []
        self.queued, self.slot = 0, -1

    def track(self, seen: Observation, wait_slots: int) -> int:
        """Returns how many packets have just left late.

        Any that were lost are taken to be the oldest, and any that came unseen to be old.
        """
        slot, admitted, late = seen.slot, seen.arrived - seen.dropped, 0
        if not 0 <= self.slot < slot:
            # The counter has restarted, and the packets keep their ages.
            for batch in self.batches:
                batch[0] += slot - 1 - self.slot
            self.slot = slot - 1
        held = seen.buffer - admitted
        if held > self.queued:
            self.batches.append([self.slot, held - self.queued])
        elif held < self.queued:
            lost = min(seen.sent - seen.delivered, held)
            late = self._remove(self.queued - held, lost, self.slot - wait_slots)
        for arrival_slot, packets in seen.arrivals or ((slot - 1, admitted),):
            if packets := min(packets, admitted):
                self.batches.append([max(arrival_slot, self.slot), packets])
                admitted -= packets
        self.queued, self.slot = seen.buffer, slot
        return late

    def _remove(self, packets: int, spared: int, oldest_in_time: int) -> int:
        """Remove the oldest packets, after the first `spared`."""
        late = 0
        for batch in self.batches:
            kept = min(spared, batch[1])
            taken = min(packets, batch[1] - kept)
            batch[1], spared, packets = batch[1] - taken, spared - kept, packets - taken
            late += taken * (batch[0] < oldest_in_time)
            if not packets:
                break
        self.batches[:] = [batch for batch in self.batches if batch[1]]
        return late

    def bar_slow_sleep(self, action: int, state: int, wait_slots: int) -> int:
        """`action`, unless it would leave too late a packet that has yet to arrive."""
        model, barred = self._model, self._model.power.too_slow(wait_slots)
        if action in barred:
            return max({*range(model.first_send)} - {*barred}) if state == AWAKE else AWAKE
        if barred and not self.batches and state < model.first_send and state not in barred:
            # A learner may wake only to go into a deeper state, which might then be barred.
            return state or action
        return action

    def spare_slots(self, state: int, packets: int, wait_slots: int) -> int:
        """How many more slots a radio could stay in `state`, and still send that many in time."""
        model = self._model
        # If this slot is not used, the next chance to send comes after this many.
        lead_slots = 1 + model.power.wake_slots[state] + (packets - 1) // model.max_packets
        return self.batches[0][0] + wait_slots - self.slot - RETRY_SLOTS - lead_slots

    def forced(self, action: int, state: int, gain_db: float, wait_slots: int) -> int | None:
        """What must replace `action` lest a packet be late, if anything. "On" stays its end."""
        model, power, end = self._model, self._model.power, self._model.end_of(action)
        if not self.batches or gain_db < model.outage_db:
            return None
        if self.spare_slots(end, self.queued, wait_slots) >= 0:
            return None
        if end not in power.send_states:
            end = power.after_send
        plain = model.plain_send(self.queued, state, gain_db, end)
        packets = max(model.packets_of(action), model.packets_of(plain), 1)
        surest = model.fullest_send(packets, gain_db, math.inf, 0, state, end)
        return None if model.packets_of(surest) < model.packets_of(action) else surest
