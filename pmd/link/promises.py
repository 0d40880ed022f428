"""What a link guarantees whatever its learner decides."""

from pmd.learners.base import Learner, Lease, Setup, Situation
from pmd.link.accounts import Accounts
from pmd.link.longest_wait import LongestWait
from pmd.link.probing import Probing
from pmd.model.power_states import AWAKE

# How often packets that are left over are looked at, while the channel bars sending them.
RECHECK_SLOTS = 10


class Promises:
    """The hold, the longest wait, probing, and that no packet is left when traffic stops."""

    def __init__(self, setup: Setup, accounts: Accounts, learner: Learner) -> None:
        self._model, self._goal, self._load = setup.model, setup.goal, setup.load
        self._accounts, self._learner = accounts, learner
        self.longest_wait = LongestWait(setup.model)
        self.probing = Probing(setup.model, setup.readings)

    def keep(self, action: int, seen: Situation) -> int:
        """`action`, or the one that must take its place."""
        model, goal = self._model, self._goal
        # No packet is coming to share a wake-up with those that wait.
        if (
            self._load.idle
            and seen.buffer > seen.report.arrived == 0
            and self._flushes
            and seen.gain_db >= model.outage_db
        ):
            action = model.plain_send(seen.buffer, seen.state, seen.gain_db, model.power.after_send)
        if wait_slots := goal.wait_slots:
            self._accounts.late += self.longest_wait.track(seen.report, wait_slots)
            action = self.longest_wait.bar_slow_sleep(action, seen.state, wait_slots)
        if goal.hold_on:
            action = self._held_on(action, seen)
        if wait_slots:
            action = self.longest_wait.enforce(action, seen.state, seen.gain_db, wait_slots)
        return action

    def _held_on(self, action: int, seen: Situation) -> int:
        model = self._model
        if action >= model.first_send:
            return model.send_action(model.send_of(action), AWAKE)
        return action and model.plain_send(seen.buffer, seen.state, seen.gain_db)

    def probe(self, action: int, seen: Situation) -> int | None:
        """What must take the place of the action that was kept, to get a new reading."""
        probe = None if self._learner.probes else self.probing.probe(action, seen)
        if probe is None or probe < self._model.first_send:
            return probe
        self._accounts.probes += 1
        return self._held_on(probe, seen) if self._goal.hold_on else probe

    def bound(self, lease: Lease, seen: Situation, state: int, left: int) -> Lease:
        """Ends a lease before a promise could fall due. `left` packets wait in `state`."""
        (slots, packets), load, wait_slots = lease, self._load, self._goal.wait_slots
        quiet_slots = load.patience_slots if seen.report.arrived else load.slots_to_idle
        if not left and (wait_slots or (self._flushes and not quiet_slots)):
            # The promises begin with the next packet.
            return Lease(slots, min(packets, 1))
        if self._flushes and (left or packets > 1):
            slots = min(slots, max(quiet_slots if left else load.patience_slots, RECHECK_SLOTS))
        if wait_slots:
            packets = min(packets, self._model.capacity)
            if left < seen.buffer:
                # A send that fails must be heard of at once.
                packets = min(packets, seen.buffer)
            slots = min(slots, 1 + self.longest_wait.spare_slots(state, packets, wait_slots))
        if self.probing.slots_in_vain:
            slots = min(slots, self.probing.patience_slots - self.probing.slots_in_vain)
        return Lease(slots, packets)

    @property
    def _flushes(self) -> bool:
        return self._learner.flushes_when_idle or self._goal.target.delay_ms is not None
