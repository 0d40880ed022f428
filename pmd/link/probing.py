"""No link waits for ever on a reading: a radio may learn of a better channel only by sending."""

import math

from pmd.channel.readings import OWN_READINGS, Readings
from pmd.learners.base import Situation
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.storage.state import Stateful, stored

# The slots in vain before the first probe. A belief gives up on bad news by itself, and a radio
# that has shown readings of its own will report a change, so those two need it less.
UNKNOWN_SLOTS, HEARD_SLOTS, LONGEST_SLOTS = 8, 64, 256


class Probing(Stateful):
    """Packets wait *in vain* while the reading stands still, and none can go or get through."""

    saved = stored(
        gain_db="_gain_db",
        failing="_failing",
        slots_in_vain="slots_in_vain",
        probes="_probes",
    )

    def __init__(self, model: RadioModel, readings: Readings) -> None:
        self._model, self._readings = model, readings
        self._gain_db, self._failing = 0.0, False
        self.slots_in_vain = self._probes = 0
        self.is_sending = False

    @property
    def patience_slots(self) -> int:
        """It doubles with each probe."""
        if self._readings.own_readings >= OWN_READINGS:
            return LONGEST_SLOTS
        first_slots = HEARD_SLOTS if self._readings.heard else UNKNOWN_SLOTS
        return min(first_slots << min(self._probes, LONGEST_SLOTS.bit_length()), LONGEST_SLOTS)

    def bound_slots(self, lease_slots: int) -> int:
        """A lease must end when the next probe is due."""
        if not self.slots_in_vain:
            return lease_slots
        return min(lease_slots, self.patience_slots - self.slots_in_vain)

    def probe(self, action: int, seen: Situation) -> int | None:
        """What must take the place of `action`, if anything. It aims at `probe_gain_db`."""
        report, model, self.is_sending = seen.report, self._model, False
        if report.delivered or report.gain_db != self._gain_db:
            self._gain_db, self._failing = report.gain_db, False
            self.slots_in_vain = self._probes = 0
            return None
        if report.sent:
            self._failing = True
        if not seen.buffer or not (
            self._failing
            or self.slots_in_vain
            or seen.gain_db < model.probe_gain_db
            or seen.buffer == model.capacity
            or action == seen.state == AWAKE
        ):
            return None
        self.slots_in_vain += 1 + seen.silent_slots
        if self.slots_in_vain < self.patience_slots:
            return None
        end = model.power.after_send
        probe = model.fullest_send(1, model.probe_gain_db, math.inf, 0, seen.state, end)
        if probe >= model.first_send:
            self.slots_in_vain, self._probes, self.is_sending = 0, self._probes + 1, True
        return probe
