"""From a radio's reports to the gain that its link plans on."""

from pmd.channel.belief import OUTAGE_FAILURES, Belief
from pmd.channel.readings import Readings
from pmd.channel.thresholds import needed_gain_db
from pmd.link.calibration import Calibration
from pmd.link.turn import Turn
from pmd.model.radio import RadioModel
from pmd.wire.messages import Decision, Observation

# With less chance than this for the sturdiest send, promises and rules wait for a better moment.
LEAST_CHANCE = 0.2
# After so many packets lost in a row, nothing gets through, whatever a measured gain says.
CUT_OFF_PACKETS = 8
# No radio can report more.
HIGHEST_GAIN_DB = 100.0
# An age that comes from a clock may be rounded either way.
AGE_TOLERANCE_SLOTS = 2


class Gain:
    """A measured gain needs only the calibration. One that is heard goes into the belief."""

    def __init__(self, model: RadioModel, calibrate: bool) -> None:
        self._model = model
        # At this gain no learner or promise sends, so only probes go out.
        self._out_of_reach_db = model.outage_db - 1
        self.readings, self.belief = Readings(), Belief(calibrate)
        self.calibration = Calibration(model.transmitter, calibrate)

    @property
    def offset_db(self) -> float:
        if self.readings.heard:
            return float(self.belief.filter.fading.offset_db)
        return self.calibration.offset_db

    def in_outage(self, gain_db: float) -> bool:
        """No policy could do better. A fade that a hearing radio sits out does not count."""
        if self.readings.heard:
            return self.belief.in_outage
        return gain_db < self._model.outage_db or self.calibration.losing_streak >= CUT_OFF_PACKETS

    def to_plan_on_db(self, report: Observation, last: Turn | None) -> float:
        readings, before = self.readings, last.seen.report if last else report
        was_heard, changed = readings.heard, report.gain_db != before.gain_db
        readings.note(report, changed, report.slot - before.slot)
        if not readings.heard:
            # Send after send is lost at this gain, and the radio has never read one by itself.
            if readings.failures >= OUTAGE_FAILURES and not readings.own_readings:
                return self._out_of_reach_db
            return report.gain_db - self.calibration.offset_db
        if was_heard and last:
            self._listen(report, last, changed)
        else:
            self.belief.begin(report.gain_db)
            self.belief.take(0, 0, 0, report.gain_db, report.gain_db)
            self.belief.wait(report.gain_age_slots)
        return self._cautious_db()

    def _listen(self, report: Observation, last: Turn, changed: bool) -> None:
        belief, decision = self.belief, last.decision
        passed_slots = max(report.slot - decision.slot, 1)
        belief.wait(passed_slots)
        age_slots = report.gain_age_slots if self.readings.gives_age else passed_slots
        # An age that has stopped at its counter's limit must not make an old reading new.
        is_new = changed or (report.delivered and age_slots <= passed_slots)
        last_age_slots = last.seen.report.gain_age_slots
        is_new = is_new or age_slots < last_age_slots
        # A restarted radio sends a guess, which it marks as older than the reading before.
        is_new = is_new and age_slots <= last_age_slots + passed_slots + AGE_TOLERANCE_SLOTS
        reading_db = report.gain_db if is_new else None
        is_next = passed_slots == 1 or report.arrivals is not None
        # Of a send that was not the one decided, the mode and the power are unknown.
        if is_next and report.sent and report.sent == decision.packets:
            even_loss_rate = 0.5 if report.delivered else 0.5 ** (1 / report.sent)
            needed_db = needed_gain_db(
                self._model.transmitter, decision.mode, decision.tx_power_w, even_loss_rate
            )
            is_answer, outcome = age_slots >= passed_slots, (report.sent, report.delivered)
            belief.take(passed_slots, *outcome, needed_db, reading_db if is_answer else None)
            if is_answer:
                return
        if reading_db is not None:
            belief.take(age_slots, 0, 0, reading_db, reading_db)

    def _cautious_db(self) -> float:
        belief, floor_db = self.belief, self._model.probe_gain_db
        if belief.in_outage:
            # The filter takes such failures for stray ones, and would have the radio send on.
            return self._out_of_reach_db if belief.pause_slots else floor_db
        if (gain_db := belief.cautious_db()) >= floor_db:
            return min(gain_db, HIGHEST_GAIN_DB)
        if belief.filter.chance(belief.present(), floor_db - 1) >= LEAST_CHANCE:
            return floor_db
        return self._out_of_reach_db

    def prepare(self, decision: Decision) -> None:
        """After the reply: work out the next slot's belief, if this slot will bring no news."""
        if self.readings.heard and not (decision.packets or decision.lease_slots):
            self.belief.present(1)

    def learn(self, before: Turn, report: Observation, departed: int) -> None:
        """Take in the slot that `before` began."""
        if self.readings.heard:
            if report.sent or report.gain_db != before.seen.report.gain_db:
                self.belief.consider_refit()
        elif report.sent and (decision := before.decision).packets and not before.probe:
            snr = self._model.transmitter.snr(decision.tx_power_w, before.seen.gain_db)
            delivered = min(max(report.delivered, departed), report.sent)
            self.calibration.observe(decision.mode, snr, report.sent, delivered)
        elif before.seen.gain_db < self._model.outage_db <= before.seen.report.gain_db:
            self.calibration.note_blocked()
