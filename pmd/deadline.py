"""The longest wait: the ages of the queued packets, and when they force the radio's hand."""

import math

from pmd.messages import Observation
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.state import Stateful

# A packet goes this long before its deadline, so that it can be lost once.
RETRY_SLOTS = 1


class Deadline(Stateful):
    """`batches` are `[slot of arrival, packets]`, oldest first: no more than the buffer holds."""

    saved = ("batches", "queued", "slot")

    def __init__(self, model: RadioModel) -> None:
        self._model = model
        self.clear()

    def clear(self) -> None:
        self.batches: list[list[int]] = []
        self.queued, self.slot = 0, -1

    def track(self, seen: Observation) -> None:
        """Any that were lost are taken to be the oldest, and any that came unseen to be old."""
        slot, buffer, admitted = seen.slot, seen.buffer, seen.arrived - seen.dropped
        if slot <= self.slot:
            self.clear()
        if self.slot < 0:
            self.slot = slot - 1
        batches, held = self.batches, buffer - admitted
        if held > self.queued:
            batches.append([self.slot, held - self.queued])
        if held < self.queued:
            self._remove(self.queued - held, min(seen.sent - seen.delivered, held))
        if admitted:
            batches.append([slot - 1, admitted])
        self.queued, self.slot = buffer, slot

    def _remove(self, packets: int, spared: int) -> None:
        """Remove the oldest packets, after the first `spared`."""
        for batch in self.batches:
            kept = min(spared, batch[1])
            taken = min(packets, batch[1] - kept)
            batch[1], spared, packets = batch[1] - taken, spared - kept, packets - taken
            if not packets:
                break
        self.batches[:] = [batch for batch in self.batches if batch[1]]

    def enforce(self, action: int, state: int, gain_db: float, max_wait_ms: float) -> int:
        """`action`, unless it would leave a packet too late."""
        model, power = self._model, self._model.power
        if not self.batches:
            return action
        if AWAKE < action < model.first_send:
            lead_slots = 1 + power.wake_slots[action]
        else:
            lead_slots = 1 if state == AWAKE else power.wake_slots[state]
        wait_slots = math.floor(max_wait_ms / model.profile.slot_ms + 1e-9)
        # If this slot is not used, the next chance to send comes after `lead_slots`.
        spare_slots = self.batches[0][0] + wait_slots - self.slot - RETRY_SLOTS - lead_slots
        if spare_slots >= (self.queued - 1) // model.max_packets:
            return action
        return model.plain_send(self.queued, state, gain_db)
