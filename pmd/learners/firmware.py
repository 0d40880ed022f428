"""The wake-send-sleep rule of hand-written firmware. It does not learn, and steers to no target."""

import math

from pmd.learners.base import Learner, Lease, Setup, Situation
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.storage.state import stored
from pmd.wire.messages import Observation

USUAL_LOSS_RATE = 0.01


class Sender:
    """All that fits, in the mode and at the level that are cheapest for a packet."""

    def __init__(self, model: RadioModel, loss_rate: float) -> None:
        self._model = model
        rates, wanted = model.profile.loss_rates, loss_rate or USUAL_LOSS_RATE
        self._loss_index = min(range(len(rates)), key=lambda index: abs(rates[index] - wanted))
        self.end = model.power.after_send

    def action(self, buffer: int, state: int, aim_db: float) -> int:
        model = self._model
        path = model.paths.get((state, self.end))
        if path is not None and model.profile.transmitter:
            mode, _ = model.transmitter.setting(self._loss_index, aim_db, path)
            buffer = min(buffer, max(model.fitting_packets(state, mode), 1))
        cap_w = model.plain_cap_w
        return model.fullest_send(buffer, aim_db, cap_w, self._loss_index, state, self.end)


class Firmware(Learner):
    """Sends when k packets wait, or after a time-out, at its last reading less a margin.

    A slot with nothing delivered lowers that reading by a step, and is followed by a pause. It
    goes by the readings as reported, since firmware has no calibration.
    """

    probes = True
    saved = stored(
        slot="_slot",
        reported_db="_reported_db",
        lowered_db="_lowered_db",
        waited_slots="_waited_slots",
        pause_slots="_pause_slots",
    )

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        model, settings = self.model, self.settings
        self._sender = Sender(model, settings.loss_rate)
        self._batch_packets = min(settings.batch_packets, model.capacity)
        self._timeout_slots = whole_slots(settings.send_timeout_ms, model.profile.slot_ms)
        self._slot = self._waited_slots = self._pause_slots = 0
        self._reported_db = self._lowered_db = 0.0

    def decide(self, seen: Situation) -> int:
        self._follow(seen.report)
        due = seen.buffer >= self._batch_packets or self._waited_slots >= self._timeout_slots
        if seen.buffer and due and not self._pause_slots:
            return self._sender.action(seen.buffer, seen.state, self.aim_db(seen))
        if seen.state == AWAKE and self._sender.end != AWAKE:
            return self._sender.end
        return self.model.power.rest(seen.state)

    def aim_db(self, seen: Situation) -> float:
        aim_db = self._reported_db - self._lowered_db - self.settings.margin_db
        return max(aim_db, self.model.transmitter.sturdiest_gain_db)

    def lease(self, seen: Situation, state: int, buffer: int) -> Lease:
        if 0 < buffer == seen.buffer:
            return Lease(self._timeout_slots - self._waited_slots, self._batch_packets)
        return super().lease(seen, state, buffer)

    def _follow(self, report: Observation) -> None:
        passed_slots, self._slot = max(report.slot - self._slot, 1), report.slot
        if report.buffer > report.arrived - report.dropped:
            self._waited_slots += passed_slots
        else:
            self._waited_slots = report.slot - 1 - report.arrivals[0][0] if report.arrivals else 0
        if report.sent and not report.delivered:
            self._lowered_db += self.settings.step_db
            self._pause_slots = 1 + whole_slots(self.settings.pause_ms, self.model.profile.slot_ms)
        self._pause_slots = max(self._pause_slots - passed_slots, 0)
        if report.delivered or report.gain_db != self._reported_db:
            self._reported_db, self._lowered_db = report.gain_db, 0.0


def whole_slots(time_ms: float, slot_ms: float) -> int:
    return math.ceil(round(time_ms / slot_ms, 9))
