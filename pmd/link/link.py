"""One radio: the order of its slots, and which of its parts sees each when."""

from typing import Any

from pmd.channel.contact import STATE_NAMES
from pmd.channel.gain import Gain
from pmd.config.learners import LearnerSettings
from pmd.config.options import to_table
from pmd.config.settings import Target
from pmd.learners import learner_class
from pmd.learners.base import Setup, Situation
from pmd.link.accounts import Accounts
from pmd.link.diagnosis import channel_fault, diagnose
from pmd.link.leases import Leases
from pmd.link.promises import Promises
from pmd.link.tail import TailWatch
from pmd.link.turn import Slot, Turn, leased_slots, slot_between
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.steering.backlog import Backlog
from pmd.steering.goal import Goal
from pmd.steering.load import Load
from pmd.steering.multiplier import Multiplier
from pmd.wire.messages import Decision, Observation


class Link:
    def __init__(self, model: RadioModel, settings: LearnerSettings, target: Target) -> None:
        self.model, self.settings = model, settings
        kind, goal = learner_class(settings.name), Goal(model.profile, target)
        self.goal, self.load = goal, Load(model, goal)
        self.multiplier = Multiplier(
            model, goal, self.load, settings.fixed_multiplier, kind.pace(settings)
        )
        self.backlog = Backlog(self.load, self.multiplier)
        self.gain, self.accounts = Gain(model, settings.calibrate), Accounts(self.load)
        self._belief = self.gain.belief
        steering = goal, self.load, self.multiplier, self.backlog
        self.tail = TailWatch(model, model.tail) if model.tail else None
        setup = Setup(model, settings, *steering, self.gain, self.tail.clock if self.tail else None)
        self.learner = kind(setup)
        self.promises = Promises(setup, self.accounts, self.learner)
        self._leases = Leases(setup, self.learner, self.promises)
        self.turn: Turn | None = None
        self._turn_before: Turn | None = None
        self.busy = False

    def aim(self, target: Target) -> None:
        if target != self.goal.target:
            self.goal.aim(target)
            self.load.retarget()
            self.multiplier.start_over()
            self.backlog.clear()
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
        if tail := self.tail:
            # Such a radio picks its own mode and retries by itself, and can send in any state.
            tail.follow(report, last, silent_slots)
            gain_db, state = max(report.gain_db, model.probe_gain_db), model.power.deepest
        else:
            before, told = (last.seen.report, last.decision) if last else (report, None)
            gain_db = self.gain.to_plan_on_db(report, before, told)
            state = model.power.index[report.radio]
            if state != AWAKE and last:
                state = model.power.follow(last.seen.state, last.decision.switch, report.radio)
        seen = Situation(
            report.buffer, model.channel_state(gain_db), state, gain_db, report, silent_slots
        )
        if self.goal.patience_slots:
            self.backlog.track(report, silent_slots)
        if report.awake_us is not None:
            self.gain.medium.add_outcome(report.sent, report.delivered)
            if self.gain.medium.loses_lone_packets:
                self.backlog.renew(report, silent_slots)
        chosen = learner.decide(seen)
        aim_db = learner.aim_db(seen) if chosen >= model.first_send else gain_db
        action, aim_db = self.promises.keep(chosen, aim_db, seen)
        if action != chosen:
            learner.overruled(action)
        decision = model.decision(report.link, report.slot, action, aim_db, state)
        contact, is_probe = self.gain.contact, self.promises.is_probing
        if contact.is_alert and decision.packets and not learner.probes:
            decision = decision._replace(tx_power_w=contact.power_w(decision.tx_power_w, is_probe))
        if tail:
            expected = model.power.names[tail.expected_state(decision.packets)]
            decision = decision._replace(switch=expected)
        if leases and not is_probe:
            decision = self._leases.granted(decision, action, seen)
        self._turn_before, self.turn = last, Turn(seen, decision)
        return decision

    def learn(self) -> None:
        """Account for the slots that the last observation closed, and learn from them."""
        before, turn, accounts = self._turn_before, self.turn, self.accounts
        accounts.slots += 1
        if before is None or turn is None:
            return
        seen = turn.seen
        advance = turn.decision.slot - before.decision.slot - seen.silent_slots
        if advance != 1:
            if advance > 1:
                accounts.add_gap(self.model, before, seen)
            accounts.restarts += advance < 1
            self.note_work()
            return
        gain, slot = self.gain, slot_between(self.model, before, seen)
        if self.tail:
            self.tail.meter(slot, before)
        outage = gain.in_outage(seen.gain_db)
        accounts.compare(self.model, before, seen)
        accounts.add(slot, outage)
        if slot.extra_awake is not None and slot.sent:
            gain.medium.add(slot.extra_awake, slot.sent)
        blocked = outage or seen.gain_db < self.model.outage_db
        if slot.dropped and not slot.sent:
            self._count_drops(slot, blocked)
        if block := self.load.add(slot.buffer_cost, slot.arrived, slot.sent, blocked):
            self.multiplier.follow(block)
        if seen.silent_slots:
            self._close_lease(slot, seen, outage, blocked)
        else:
            self.learner.learn(slot)
        gain.learn(turn.decision)
        self.busy = self.learner.busy or self._belief.busy

    def _close_lease(self, first: Slot, seen: Situation, outage: bool, blocked: bool) -> None:
        accounts, load = self.accounts, self.load
        accounts.slots += seen.silent_slots
        accounts.leased_slots += seen.silent_slots
        for slot, slots in leased_slots(self.model, first, seen):
            accounts.add(slot, outage, slots)
            if slot.dropped:
                self._count_drops(slot, blocked)
            if slot.arrived:
                block = load.add(slot.buffer_cost, slot.arrived, 0, blocked)
            else:
                block = load.add_quiet(slots, slot.held, blocked)
            if block:
                self.multiplier.follow(block)
        self.learner.learn_silence(1 + seen.silent_slots)

    def _count_drops(self, slot: Slot, blocked: bool) -> None:
        """No price shortens an outage, or the pauses between probes."""
        if not (blocked or self.gain.contact.state):
            self.multiplier.count_drops(slot.dropped - slot.unavoidable)

    def work(self) -> None:
        """One short step of what is pending."""
        if self._belief.busy:
            self._belief.work()
        else:
            self.learner.work()
        self.note_work()

    def note_work(self) -> None:
        self.busy = self.learner.busy or self._belief.busy

    def status(self) -> dict[str, Any]:
        gain, seen = self.gain, self.turn and self.turn.seen
        target_met, why = diagnose(
            self.accounts.recent(), self.model, self.goal, self.load, self.multiplier, gain
        )
        return {
            **self.accounts.report(self.model.profile),
            "mu": self.multiplier.value,
            "target": to_table(self.goal.target),
            "target_met": target_met,
            "why": why,
            "hold_on": self.goal.hold_on,
            "fault": channel_fault(gain),
            "channel": STATE_NAMES[gain.contact.state],
            "gain_db": seen and seen.report.gain_db,
            "planned_gain_db": seen and seen.gain_db,
            "offset_db": gain.offset_db,
            "ceiling_w": gain.contact.ceiling_w or None,
            "readings": "heard" if gain.readings.heard else "measured",
            "reading_stuck": gain.readings.stuck,
            **({"tail": self.tail.report()} if self.tail else {}),
            "updates": self.learner.updates,
            "updates_skipped": self.learner.updates_skipped,
        }
