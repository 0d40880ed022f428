"""What a link guarantees whatever its learner decides."""

from pmd.channel.contact import BARRED, THROUGH
from pmd.channel.readings import OWN_READINGS
from pmd.learners.base import FOR_EVER, Learner, Lease, Setup, Situation
from pmd.link.accounts import Accounts
from pmd.link.longest_wait import LongestWait
from pmd.model.power_states import AWAKE

# How often packets that are left over are looked at, while the channel bars sending them.
RECHECK_SLOTS = 10


class Promises:
    """The hold, the longest wait, probing, and that no packet is left when traffic stops."""

    def __init__(self, setup: Setup, accounts: Accounts, learner: Learner) -> None:
        self._model, self._goal, self._load = setup.model, setup.goal, setup.load
        self._accounts, self._learner = accounts, learner
        self._gain, self._contact = setup.gain, setup.gain.contact
        self._backlog, self._needs_probes = setup.backlog, not (learner.probes or setup.model.tail)
        self.longest_wait = LongestWait(setup.model)
        self.is_probing = False

    def keep(self, action: int, aim_db: float, seen: Situation) -> tuple[int, float]:
        """The learner's action and its aim, or those that must take their place."""
        model, goal, gain_db = self._model, self._goal, seen.gain_db
        if (
            (goal.patience_slots or self._load.idle)
            and action < model.first_send
            and seen.buffer
            and self._spare_slots(seen) <= 0
            and gain_db >= model.outage_db
        ):
            end = model.power.after_send
            action, aim_db = model.plain_send(seen.buffer, seen.state, gain_db, end), gain_db
        if wait_slots := goal.longest_wait_slots:
            self._accounts.late += self.longest_wait.track(seen.report, wait_slots)
            action = self.longest_wait.bar_slow_sleep(action, seen.state, wait_slots)
        self.is_probing = is_led = False
        if self._contact.state or (action < model.first_send and seen.buffer):
            is_led = self._needs_probes and self._contact_leads(action, seen)
        if is_led:
            aim_db = self._gain.probe_aim_db(seen.report)
            action = self._contact.action(seen.buffer, seen.state, aim_db)
            self.is_probing = action >= model.first_send
            self._accounts.probes += self.is_probing
        if goal.hold_on:
            if action >= model.first_send:
                action = model.send_action(model.send_of(action), AWAKE)
            elif is_led:
                action = AWAKE
            elif action != AWAKE:
                action, aim_db = model.plain_send(seen.buffer, seen.state, gain_db), gain_db
        if wait_slots and not is_led:
            forced = self.longest_wait.forced(action, seen.state, gain_db, wait_slots)
            if forced is not None:
                return forced, gain_db
        return action, aim_db

    def _contact_leads(self, action: int, seen: Situation) -> bool:
        """Whether the learner's action must give way to a probe, or to the pause before one."""
        contact, model = self._contact, self._model
        if contact.state > BARRED:
            return True
        if action >= model.first_send or not seen.buffer:
            return False
        if seen.gain_db < model.outage_db or (
            # A learner may be waiting for a better reading, which only a send can bring.
            self._gain.readings.own_readings < OWN_READINGS
            and (
                seen.gain_db < model.probe_gain_db
                or seen.buffer == model.capacity
                or action == seen.state == AWAKE
            )
        ):
            contact.bar(1 + seen.silent_slots)
            return not contact.pause_slots
        return False

    def _spare_slots(self, seen: Situation) -> int:
        """How long the queue may still wait for company. Under a holding target, until idleness."""
        if patience_slots := self._goal.patience_slots:
            return patience_slots - self._backlog.slots
        if not self._learner.flushes_when_idle:
            return FOR_EVER
        quiet_slots = 0 if seen.report.arrived else self._load.quiet_slots + seen.silent_slots
        return self._load.patience_slots - quiet_slots

    def bound(self, lease: Lease, seen: Situation, state: int, left: int) -> Lease:
        """Ends a lease before a promise could fall due. `left` packets wait in `state`."""
        contact_state = self._contact.state if self._needs_probes else THROUGH
        pause_slots = self._contact.pause_slots
        if contact_state > BARRED:
            return Lease(pause_slots, FOR_EVER) if left else Lease(FOR_EVER, 1)
        (slots, packets), load, wait_slots = lease, self._load, self._goal.longest_wait_slots
        if not left and (wait_slots or (load.idle and not seen.report.arrived)):
            # The promises begin with the next packet.
            return Lease(slots, min(packets, 1))
        if (spare_slots := self._spare_slots(seen)) > 0:
            # This also holds for the packets that a send may lose.
            slots = min(slots, spare_slots) if left or packets > 1 else slots
        elif left:
            slots = min(slots, RECHECK_SLOTS)
        else:
            packets = 1
        if wait_slots:
            # What waits goes in so many full slots. One packet more would need an earlier start.
            room = -(-left // self._model.max_packets) * self._model.max_packets
            packets = min(packets, room + 1)
            if left < seen.buffer:
                # A send that fails must be heard of at once.
                packets = min(packets, seen.buffer)
            slots = min(slots, 1 + self.longest_wait.spare_slots(state, left, wait_slots))
        if contact_state != THROUGH and left and seen.gain_db < self._model.probe_gain_db:
            slots = min(slots, pause_slots)
        return Lease(slots, packets)
