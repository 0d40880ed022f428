"""The rules that radios run today. They do not learn, and steer to no target."""

import math

from pmd.learners.base import FOR_EVER, Learner, Lease, Setup, Situation
from pmd.model.power_states import AWAKE
from pmd.storage.state import stored


class AlwaysOn(Learner):
    """Sends all it can at once, under a cap on the power for sending."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        model, settings = self.model, self.settings
        self._cap_w = self._default_cap_w() if settings.cap_mw is None else settings.cap_mw / 1e3
        rates = model.profile.loss_rates
        self._loss_index = min(range(len(rates)), key=lambda i: abs(rates[i] - settings.loss_rate))

    def _default_cap_w(self) -> float:
        return self.model.plain_cap_w

    def decide(self, seen: Situation) -> int:
        return self._send(seen, AWAKE)

    def _send(self, seen: Situation, end: int) -> int:
        return self.model.fullest_send(
            seen.buffer, seen.gain_db, self._cap_w, self._loss_index, seen.state, end
        )

    def _send_then_rest(self, seen: Situation, left_packets: int) -> int:
        """A radio that can sleep within the slot does so, unless it has sent and more are left."""
        action = self._send(seen, self.model.power.after_send)
        if 0 < self.model.packets_of(action) < seen.buffer - left_packets:
            return self.model.send_action(self.model.send_of(action), AWAKE)
        return action


class IdleTimeout(AlwaysOn):
    """Sleeps after a time without traffic, and wakes for any packet."""

    saved = stored(idle_slots="idle_slots")
    idle_slots = 0

    def decide(self, seen: Situation) -> int:
        self.idle_slots = 0 if seen.buffer else self.idle_slots + 1
        if self.idle_slots * self.model.profile.slot_ms > self.settings.idle_timeout_ms:
            return self.model.power.rest(seen.state)
        if seen.buffer and self.settings.idle_timeout_ms < self.model.profile.slot_ms:
            return self._send_then_rest(seen, 0)
        return super().decide(seen)


class CappedThreshold(AlwaysOn):
    """Wakes when more than k packets wait, sends until none does, and sleeps again."""

    def _sleep_packets(self) -> int:
        return 0

    def _wake_packets(self) -> int:
        threshold = self.settings.threshold_packets
        return round(2 * self.load.target_packets) if threshold is None else threshold

    def lease(self, seen: Situation, state: int, buffer: int) -> Lease:
        return Lease(FOR_EVER, self._wake_packets() + 1)

    def decide(self, seen: Situation) -> int:
        threshold = self._wake_packets()
        if seen.state == AWAKE:
            threshold = min(threshold, self._sleep_packets())
        if seen.buffer > min(threshold, self.model.capacity - 1):
            return self._send_then_rest(seen, min(threshold, self._sleep_packets()))
        return self.model.power.rest(seen.state)


class Hysteresis(CappedThreshold):
    """Sleeps at j packets or fewer, and so spends no slot on the last few."""

    def _sleep_packets(self) -> int:
        return self.settings.sleep_packets


class Threshold(CappedThreshold):
    """The paper's threshold-k, which sends at any power under the ceiling."""

    def _default_cap_w(self) -> float:
        return math.inf
