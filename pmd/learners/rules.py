"""The rules that radios run today. They do not learn, and steer to no target."""

import math

from pmd.config.settings import LearnerSettings
from pmd.learners.base import Learner
from pmd.learners.multiplier import Multiplier
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel


class AlwaysOn(Learner):
    """Sends all it can at once, under a cap on the power for sending."""

    def __init__(
        self, model: RadioModel, settings: LearnerSettings, multiplier: Multiplier
    ) -> None:
        super().__init__(model, settings, multiplier)
        self._settings = settings
        self._cap_w = self._default_cap_w() if settings.cap_mw is None else settings.cap_mw / 1e3
        rates = model.profile.loss_rates
        self._loss_index = min(range(len(rates)), key=lambda i: abs(rates[i] - settings.loss_rate))

    def _default_cap_w(self) -> float:
        return self.model.plain_cap_w

    def decide(self, buffer: int, channel: int, state: int, gain_db: float, arrived: int) -> int:
        sendable = buffer if state == AWAKE else 0
        return self.model.fullest_send(sendable, gain_db, self._cap_w, self._loss_index)


class IdleTimeout(AlwaysOn):
    """Sleeps after a time without traffic, and wakes for any packet."""

    saved = ("idle_slots",)
    idle_slots = 0

    def decide(self, buffer: int, channel: int, state: int, gain_db: float, arrived: int) -> int:
        self.idle_slots = 0 if buffer else self.idle_slots + 1
        if self.idle_slots * self.model.profile.slot_ms > self._settings.idle_timeout_ms:
            return self.model.power.rest(state)
        return super().decide(buffer, channel, state, gain_db, arrived)


class CappedThreshold(AlwaysOn):
    """Wakes when more than k packets wait, sends until none does, and sleeps again."""

    def decide(self, buffer: int, channel: int, state: int, gain_db: float, arrived: int) -> int:
        threshold = self._settings.threshold_packets
        if threshold is None:
            threshold = round(2 * self.multiplier.target_packets)
        if buffer > (0 if state == AWAKE else min(threshold, self.model.capacity - 1)):
            return super().decide(buffer, channel, state, gain_db, arrived)
        return self.model.power.rest(state)


class Threshold(CappedThreshold):
    """The paper's threshold-k, which sends at any power."""

    def _default_cap_w(self) -> float:
        return math.inf
