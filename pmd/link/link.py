"""One radio: the order of its slots, and which of its parts sees each when."""

from typing import Any

from pmd.config.learners import LearnerSettings
from pmd.config.options import to_table
from pmd.config.settings import Target
from pmd.learners import learner_class
from pmd.learners.base import Experience, Setup, Situation
from pmd.link.accounts import Accounts
from pmd.link.calibration import Calibration
from pmd.link.diagnosis import diagnose
from pmd.link.promises import Promises
from pmd.link.turn import Slot, Turn, slot_between
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.steering.goal import Goal
from pmd.steering.load import Load
from pmd.steering.multiplier import Multiplier
from pmd.wire.messages import Decision, Observation


class Link:
    def __init__(self, model: RadioModel, settings: LearnerSettings, target: Target) -> None:
        self.model, self.settings = model, settings
        self.goal, self.load = Goal(model.profile, target), Load(model)
        self.multiplier = Multiplier(model, self.goal, self.load, settings.fixed_multiplier)
        setup = Setup(model, settings, self.goal, self.load, self.multiplier)
        self.learner = learner_class(settings.name)(setup)
        self.calibration = Calibration(model.transmitter, settings.calibrate)
        self.accounts = Accounts()
        self.promises = Promises(setup, self.accounts, self.learner.flushes_when_idle)
        self.turn: Turn | None = None
        self._turn_before: Turn | None = None

    def aim(self, target: Target) -> None:
        if target != self.goal.target:
            self.goal.aim(target)
            self.multiplier.start_over()
            self.accounts.forget_recent()
            if not target.max_wait_ms:
                self.promises.longest_wait.clear()

    def configure(self, target: Target) -> None:
        if target != self.goal.configured:
            self.goal.configured = target
            self.aim(target)

    def hold(self, hold_on: bool) -> None:
        if hold_on != self.goal.hold_on:
            self.goal.hold_on = hold_on
            self.accounts.forget_recent()

    def decide(self, report: Observation) -> Decision:
        """Only what the reply needs. `learn` must follow before the next call."""
        model, learner, last = self.model, self.learner, self.turn
        gain_db = report.gain_db - self.calibration.offset_db
        state = model.power.index[report.radio]
        if state != AWAKE and last:
            state = model.power.follow(last.seen.state, last.decision.switch, report.radio)
        seen = Situation(report.buffer, model.channel_state(gain_db), state, gain_db, report)
        chosen = learner.decide(seen)
        action = self.promises.keep(chosen, seen)
        if action != chosen:
            learner.overruled(action)
        elif action >= model.first_send:
            gain_db = learner.aim_db(seen)
        decision = model.decision(report.link, report.slot, action, gain_db, state)
        self._turn_before, self.turn = last, Turn(seen, decision)
        return decision

    def learn(self) -> None:
        """Account for the slot that the last observation closed, and teach it to the learner."""
        before, turn, accounts = self._turn_before, self.turn, self.accounts
        accounts.slots += 1
        if before is None or turn is None:
            return
        advance = turn.decision.slot - before.decision.slot
        if advance == 1:
            self._close_slot(before, turn.seen)
        elif advance > 1:
            accounts.gaps += 1
        else:
            accounts.restarts += 1

    def _close_slot(self, before: Turn, seen: Situation) -> None:
        slot = slot_between(self.model, before, seen)
        outage = seen.gain_db < self.model.outage_db or self.calibration.cut_off
        self.accounts.add(slot, outage)
        self._calibrate(before, slot, seen.report)
        arrived = slot.arrived - slot.unavoidable
        self.learner.learn(
            Experience(
                before.seen.channel,
                slot.held,
                arrived,
                slot.power_w,
                slot.buffer_cost,
                seen.channel,
                seen.state,
                seen.gain_db,
            )
        )
        self.multiplier.update(slot.buffer_cost, arrived, outage)

    def _calibrate(self, before: Turn, slot: Slot, report: Observation) -> None:
        model, decision, gain_db = self.model, before.decision, before.seen.gain_db
        if report.sent and decision.packets:
            snr = model.transmitter.snr(decision.tx_power_w, gain_db)
            delivered = min(max(report.delivered, slot.delivered), report.sent)
            self.calibration.observe(decision.mode, snr, report.sent, delivered)
        elif gain_db < model.outage_db <= before.seen.report.gain_db:
            self.calibration.note_blocked()

    def status(self) -> dict[str, Any]:
        target_met, why = diagnose(self.accounts.recent(), self.model, self.goal, self.multiplier)
        return {
            **self.accounts.report(self.model.profile.slot_ms),
            "mu": self.multiplier.value,
            "target": to_table(self.goal.target),
            "target_met": target_met,
            "why": why,
            "hold_on": self.goal.hold_on,
            "offset_db": self.calibration.offset_db,
            "updates": self.learner.updates,
            "updates_skipped": self.learner.updates_skipped,
        }
