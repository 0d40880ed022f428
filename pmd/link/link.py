"""One radio: the order of its slots, its account and its learner."""

from typing import Any, NamedTuple

from pmd.config.options import build, to_table
from pmd.config.settings import LearnerSettings, Target
from pmd.errors import InputError
from pmd.learners import learner_class
from pmd.learners.base import Experience
from pmd.learners.multiplier import Multiplier
from pmd.link.accounts import MARK_SLOTS, Meter
from pmd.link.calibration import Calibration
from pmd.link.diagnosis import verdict
from pmd.link.longest_wait import Deadline
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.storage.state import State, StateError
from pmd.wire.messages import Decision, Observation


class Turn(NamedTuple):
    """An observation, as the link understood and answered it."""

    observation: Observation
    decision: Decision
    channel: int
    state: int
    gain_db: float  # As reported, less the calibration's offset.


class Link:
    def __init__(self, model: RadioModel, settings: LearnerSettings, target: Target) -> None:
        self.model = model
        self.configured = target
        self._learner_name = settings.name
        self.multiplier = Multiplier(model, target, settings.fixed_multiplier)
        self.learner = learner_class(settings.name)(model, settings, self.multiplier)
        self.calibration = Calibration(model.transmitter, settings.calibrate)
        self.deadline = Deadline(model)
        self.meter = Meter()
        self.turn: Turn | None = None
        self._turn_before: Turn | None = None

    def aim(self, target: Target) -> None:
        if target != self.multiplier.target:
            self.multiplier.retarget(target)
            self.meter.forget_recent()
            if not target.max_wait_ms:
                self.deadline.clear()

    def configure(self, target: Target) -> None:
        """A target given at run time holds until the configured one changes."""
        if target != self.configured:
            self.configured = target
            self.aim(target)

    def repeated(self, slot: int) -> Decision | None:
        """The decision already given, if `slot` is the last one again."""
        if self.turn is None or self.turn.observation.slot != slot:
            return None
        self.meter.repeats += 1
        return self.turn.decision

    def decide(self, observation: Observation) -> Decision:
        """Only what the reply needs. `learn` must follow before the next call."""
        model = self.model
        name, slot, buffer, gain_db, radio, arrived, _, _, _ = observation
        gain_db -= self.calibration.offset_db
        channel, state = model.channel_state(gain_db), model.power.index[radio]
        if state != AWAKE and (last := self.turn):
            state = model.power.follow(last.state, last.decision.switch, radio)
        action = self.learner.decide(buffer, channel, state, gain_db, arrived)
        if self.multiplier.held or self.multiplier.load.idle or self.multiplier.target.max_wait_ms:
            action = self._keep_promises(action, observation, state, gain_db)
        decision = model.decision(name, slot, action, gain_db)
        self._turn_before, self.turn = (
            self.turn,
            Turn(observation, decision, channel, state, gain_db),
        )
        return decision

    def _keep_promises(self, chosen: int, seen: Observation, state: int, gain_db: float) -> int:
        model, target, action = self.model, self.multiplier.target, chosen
        # No packet is coming to share a wake-up with those that wait.
        flushes = (
            (self.learner.flushes_when_idle or target.delay_ms)
            and self.multiplier.load.idle
            and seen.buffer > seen.arrived == 0
            and gain_db >= model.outage_db
        )
        if flushes or (self.multiplier.held and AWAKE < chosen < model.first_send):
            action = model.plain_send(seen.buffer, state, gain_db)
        if wait_slots := target.wait_slots(model.profile):
            self.meter.late += self.deadline.track(seen, wait_slots)
            action = self.deadline.enforce(action, state, gain_db, wait_slots)
        if action != chosen:
            self.learner.overruled(action)
        return action

    def learn(self) -> None:
        """Account for the slot that the last observation closed, and teach it to the learner."""
        before, turn, meter = self._turn_before, self.turn, self.meter
        meter.slots += 1
        if before is None or turn is None:
            return
        advance = turn.observation.slot - before.observation.slot
        if advance == 1:
            self._close_slot(before, turn)
        elif advance > 1:
            meter.gaps += 1
        else:
            meter.restarts += 1

    def _close_slot(self, before: Turn, turn: Turn) -> None:
        model, meter = self.model, self.meter
        _, _, buffer, _, _, arrived, dropped, sent, delivered = turn.observation
        gain_db = turn.gain_db
        held = buffer - arrived + dropped
        unavoidable = max(arrived - model.capacity, 0)
        buffer_cost = held + model.drop_penalty * (dropped - unavoidable)
        departed = max(before.observation.buffer - held, 0)
        power_w = self._modelled_power_w(before, turn.state, max(sent, departed))
        meter.metered_slots += 1
        meter.asleep_slots += before.state == turn.state != AWAKE
        outage = gain_db < model.outage_db or self.calibration.cut_off
        meter.outage_slots += outage
        meter.power_sum_w += power_w
        meter.holding_sum += held
        meter.cost_sum += buffer_cost
        meter.arrived += arrived
        meter.sent += max(sent, departed)
        meter.delivered += departed
        meter.dropped += dropped
        meter.dropped_unavoidable += unavoidable
        if not meter.metered_slots % MARK_SLOTS:
            meter.mark()
        self._calibrate(before, sent, min(max(delivered, departed), sent))
        self.learner.learn(
            Experience(
                before.channel,
                held,
                arrived - unavoidable,
                power_w,
                buffer_cost,
                turn.channel,
                turn.state,
                gain_db,
            )
        )
        self.multiplier.update(buffer_cost, arrived - unavoidable, outage)

    def _calibrate(self, before: Turn, sent: int, delivered: int) -> None:
        model, decision = self.model, before.decision
        if sent and decision.packets:
            snr = model.transmitter.snr(decision.tx_power_w, before.gain_db)
            self.calibration.observe(decision.mode, snr, sent, delivered)
        elif before.gain_db < model.outage_db <= before.observation.gain_db:
            self.calibration.note_blocked()

    def _modelled_power_w(self, before: Turn, next_state: int, sent: int) -> float:
        """The slot's power (3), for what the radio did, which need not be what it was told."""
        model, decision = self.model, before.decision
        if sent:
            if decision.packets:
                mode, tx_power_w = decision.mode, decision.tx_power_w
            else:
                send = (min(sent, model.max_packets) - 1) * len(model.profile.loss_rates)
                mode, tx_power_w = model.transmitter.setting(send, before.gain_db)
            return model.power.on_w + model.transmitter.draw_w(mode, tx_power_w, sent)
        moves = model.power.moves[before.state]
        move = moves[model.power.index[decision.switch]]
        if next_state != move.goal and (next_state != before.state or move.success == 1):
            move = moves.get(next_state, moves[AWAKE])
        return move.power_w

    def status(self) -> dict[str, Any]:
        target_met, why = verdict(self.meter.recent(), self.model, self.multiplier)
        return {
            **self.meter.report(self.model.profile.slot_ms),
            "mu": self.multiplier.value,
            "target": to_table(self.multiplier.target),
            "target_met": target_met,
            "why": why,
            "hold_on": self.multiplier.held,
            "offset_db": self.calibration.offset_db,
            "updates": self.learner.updates,
            "updates_skipped": self.learner.updates_skipped,
        }

    def snapshot(self) -> State:
        """All that later decisions depend on. Valid once `learn` has followed `decide`."""
        return {
            "target": to_table(self.multiplier.target),
            "configured": to_table(self.configured),
            "hold_on": self.multiplier.held,
            "turn": self.turn,
            "meter": self.meter.snapshot(),
            "multiplier": self.multiplier.snapshot(),
            "calibration": self.calibration.snapshot(),
            "deadline": self.deadline.snapshot(),
            "learner_name": self._learner_name,
            "learner": self.learner.snapshot(),
        }

    def restore(self, state: State) -> None:
        """Of another learner's link, only the targets, counters and offset carry over."""
        try:
            self.configured = build(Target, state["configured"], "configured")
            self.multiplier.retarget(build(Target, state["target"], "target"))
            self.multiplier.held = bool(state["hold_on"])
            self.meter.restore(state["meter"])
            self.deadline.restore(state["deadline"])
            self.calibration.restore(state["calibration"])
            if state["learner_name"] == self._learner_name:
                self.multiplier.restore(state["multiplier"])
                self.learner.restore(state["learner"])
                if state["turn"]:
                    observation, decision, *place = state["turn"]
                    self.turn = Turn(Observation(*observation), Decision(*decision), *place)
        except (KeyError, TypeError, ValueError, InputError) as error:
            raise StateError(f"it is damaged: a link's state is unusable ({error})") from None
