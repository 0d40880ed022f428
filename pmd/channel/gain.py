"""From a radio's reports to the gain that its link plans on. Outcomes outrank readings."""

import math

from pmd.channel.belief import Belief
from pmd.channel.contact import CUT_OFF, Contact
from pmd.channel.correction import Correction
from pmd.channel.heard import HeardGain
from pmd.channel.measured import MeasuredGain
from pmd.channel.medium import Medium
from pmd.channel.readings import OWN_READINGS, Readings
from pmd.channel.source import Send, Source
from pmd.model.radio import RadioModel
from pmd.storage.state import Stateful, stored
from pmd.wire.messages import Decision, Observation

# A reading says nothing if it has stood still for so many sends that got through, and is further
# off than a data sheet would be.
STUCK_SENDS, STUCK_OFFSET_DB = 16, 6.0


class Gain(Stateful):
    """It `is_believed` if the radio only hears, or its reading is stuck."""

    saved = stored(
        readings="readings",
        contact="contact",
        correction="correction",
        belief="belief",
        medium="medium",
        measured="_measured",
        heard="_heard",
    )

    def __init__(self, model: RadioModel, calibrate: bool) -> None:
        self._outage_db, self._cheapest_db = model.outage_db, model.transmitter.cheapest_gain_db
        self.readings, self.contact, self.belief = Readings(), Contact(model), Belief()
        self.correction = correction = Correction(calibrate)
        self.medium = Medium()
        self._measured = MeasuredGain(model, correction, self.contact)
        self._heard = HeardGain(model, correction, self.contact, self.readings, self.belief)
        self._send: Send | None = None
        self.rebuild()

    def rebuild(self) -> None:
        self.is_believed = self.readings.heard or self.readings.stuck
        self._source: Source = self._heard if self.is_believed else self._measured

    @property
    def offset_db(self) -> float:
        return self.correction.offset_db

    def fading(self) -> list[float]:
        return self.belief.fading(self.correction.offset_db)

    def probe_aim_db(self, report: Observation) -> float:
        reading_db = -math.inf if self.readings.stuck else report.gain_db - self.offset_db
        return self.contact.aim_db(reading_db)

    def in_outage(self, gain_db: float) -> bool:
        """No policy could do better. A fade that a hearing radio sits out does not count."""
        return self.contact.state == CUT_OFF or (gain_db < self._outage_db and not self.is_believed)

    def to_plan_on_db(
        self, report: Observation, before: Observation, told: Decision | None
    ) -> float:
        """`told` is the decision on the report `before`."""
        readings, contact, passed_slots = self.readings, self.contact, report.slot - before.slot
        changed, self._send = report.gain_db != before.gain_db, None
        readings.note(report, changed, passed_slots)
        is_next = passed_slots == 1 or (passed_slots > 1 and report.arrivals is not None)
        if report.sent and is_next and told and _was_as_told(report, told):
            self._send = before, told, report.sent, report.delivered, contact.failures > 0
        if passed_slots < 1:
            passed_slots = 1
        self._heard.was_cut_off = contact.state == CUT_OFF
        if contact.is_alert or (report.sent and not report.delivered):
            is_low = before.gain_db - self.correction.offset_db < self._outage_db
            was_foreseen = is_low and readings.own_readings >= OWN_READINGS
            contact.note(report, passed_slots, told.tx_power_w if told else 0.0, was_foreseen)
        if (
            readings.heard != self.is_believed
            or readings.stuck
            or readings.same_sends >= STUCK_SENDS
        ):
            passed_slots *= not self._changes_source(report)
        return self._source.to_plan_on_db(report, self._send, passed_slots)

    def _changes_source(self, report: Observation) -> bool:
        readings, offset_db = self.readings, self.correction.offset_db
        stuck = readings.same_sends >= STUCK_SENDS and (
            readings.stuck or abs(offset_db) > STUCK_OFFSET_DB
        )
        if stuck == readings.stuck and (readings.heard or stuck) == self.is_believed:
            return False
        gain_db, readings.stuck = report.gain_db, stuck
        if stuck:
            # Far above every send's need, a belief would take all losses for collisions.
            gain_db = min(gain_db - offset_db, self._cheapest_db)
            self.correction.clear()
        self.rebuild()
        self._heard.begin(gain_db, report)
        self._send = None
        return True

    def learn(self, decision: Decision) -> None:
        """After the reply `decision`."""
        if self._send:
            self._source.learn(self._send)
        if self.is_believed:
            self.belief.consider_refit()
            if not (decision.packets or decision.lease_slots):
                # The next slot will bring no news, so its belief can be worked out now.
                self.belief.present(1)


def _was_as_told(report: Observation, told: Decision) -> bool:
    """A send that was cut short or retried still had that mode and power. A fallback had not."""
    return told.packets >= max(report.delivered, 1) and report.radio == told.switch
