"""One radio: the order of its slots, and which of its parts sees each when."""

from typing import Any

from pmd.config.learners import LearnerSettings
from pmd.config.options import to_table
from pmd.config.settings import Target
from pmd.learners import learner_class
from pmd.learners.base import Experience, Setup, Situation
from pmd.link.accounts import Accounts
from pmd.link.diagnosis import diagnose
from pmd.link.gain import Gain
from pmd.link.leases import Leases
from pmd.link.promises import Promises
from pmd.link.turn import Slot, Turn, leased_slots, slot_between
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
        self.gain, self.accounts = Gain(model, settings.calibrate), Accounts()
        self._belief = self.gain.belief
        setup = Setup(
            model, settings, self.goal, self.load, self.multiplier, self.gain.readings, self._belief
        )
        self.learner = learner_class(settings.name)(setup)
        self.promises = Promises(setup, self.accounts, self.learner)
        self._leases = Leases(setup, self.learner, self.promises)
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
        leases = report.arrivals is not None
        silent_slots = self._leases.silent_slots(report, last) if leases and last else 0
        gain_db = self.gain.to_plan_on_db(report, last)
        state = model.power.index[report.radio]
        if state != AWAKE and last:
            state = model.power.follow(last.seen.state, last.decision.switch, report.radio)
        seen = Situation(
            report.buffer, model.channel_state(gain_db), state, gain_db, report, silent_slots
        )
        chosen = learner.decide(seen)
        aim_db = learner.aim_db(seen) if chosen >= model.first_send else gain_db
        action, aim_db = self.promises.keep(chosen, aim_db, seen)
        if action != chosen:
            learner.overruled(action)
        decision = model.decision(report.link, report.slot, action, aim_db, state)
        if leases:
            decision = self._leases.granted(decision, action, seen)
        self._turn_before, self.turn = last, Turn(seen, decision, self.promises.probing.is_sending)
        return decision

    def learn(self) -> None:
        """Account for the slots that the last observation closed, and learn from them."""
        before, turn, accounts = self._turn_before, self.turn, self.accounts
        accounts.slots += 1
        if before is None or turn is None:
            return
        advance = turn.decision.slot - before.decision.slot - turn.seen.silent_slots
        if advance == 1:
            self._close_slots(before, turn.seen)
            self.gain.prepare(turn.decision)
        elif advance > 1:
            accounts.gaps += 1
        else:
            accounts.restarts += 1

    def _close_slots(self, before: Turn, seen: Situation) -> None:
        slot, outage = slot_between(self.model, before, seen), self.gain.in_outage(seen.gain_db)
        self.accounts.add(slot, outage)
        self.gain.learn(before, seen.report, slot.delivered)
        arrived = slot.arrived - slot.unavoidable
        if seen.silent_slots:
            self.multiplier.update(slot.buffer_cost, arrived, outage)
            self._close_lease(slot, seen, outage)
            return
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

    def _close_lease(self, first: Slot, seen: Situation, outage: bool) -> None:
        accounts, multiplier = self.accounts, self.multiplier
        accounts.slots += seen.silent_slots
        accounts.leased_slots += seen.silent_slots
        for slot, slots in leased_slots(self.model, first, seen):
            if slot.arrived:
                accounts.add(slot, outage)
                multiplier.update(slot.buffer_cost, slot.arrived - slot.unavoidable, outage)
            else:
                accounts.add_quiet(slot, slots, outage)
                multiplier.pass_slots(slots, slot.held, outage)
        self.learner.learn_silence(1 + seen.silent_slots)

    @property
    def busy(self) -> bool:
        return self.learner.busy or self._belief.busy

    def work(self) -> None:
        """One short step of what is pending."""
        if self._belief.busy:
            self._belief.work()
        else:
            self.learner.work()

    def status(self) -> dict[str, Any]:
        target_met, why = diagnose(self.accounts.recent(), self.model, self.goal, self.multiplier)
        return {
            **self.accounts.report(self.model.profile.slot_ms),
            "mu": self.multiplier.value,
            "target": to_table(self.goal.target),
            "target_met": target_met,
            "why": why,
            "hold_on": self.goal.hold_on,
            "offset_db": self.gain.offset_db,
            "readings": "heard" if self.gain.readings.heard else "measured",
            "updates": self.learner.updates,
            "updates_skipped": self.learner.updates_skipped,
        }
