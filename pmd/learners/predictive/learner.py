"""The `predictive` learner: how it decides, and when it refits its model and sweeps its table."""

import functools
import math

import numpy as np

from pmd.config.settings import LearnerSettings
from pmd.learners.base import Experience, Learner
from pmd.learners.load import RATE_SLOTS
from pmd.learners.multiplier import Multiplier
from pmd.learners.predictive.forecast import Forecaster
from pmd.learners.predictive.history import History, traffic_law
from pmd.learners.predictive.values import Values, action_matrix
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.model.transmitter import IMPOSSIBLE
from pmd.state import State

PERIOD_SLOTS = 20
REFIT_SLOTS = 512
# The table is left alone until log(mu) has moved by this much, or the model is refitted.
SETTLED_MULTIPLIER = 0.05
SWEEPS_PER_UPDATE = 2
COLD_SLOTS, COLD_SWEEPS = 500, 6
# A change reaches one slot further with each sweep, so long sleeps need many.
LEAST_SWEEPS_OWED, MOST_SWEEPS_OWED = 4, 60
START_SWEEPS = 30
# The stages of an update.
FILTERS, STATISTICS, SWEEPING = range(3)


@functools.lru_cache(maxsize=4)
def _start_values(model: RadioModel, multiplier: float) -> State:
    """For steady traffic at the usual rate. Links share the result."""
    history = History(model)
    values = Values(model, history.channels)
    values.multiplier = multiplier
    values.set_channel(*history.channel_model())
    packets = np.array([model.usual_rate_packets])
    values.set_traffic(traffic_law(packets, np.zeros(2, np.intp), values.grid, 1))
    for _ in range(START_SWEEPS):
        values.sweep()
    return values.snapshot()


class PredictiveLearner(Learner):
    flushes_when_idle = True
    saved = (
        *("history", "forecaster", "values", "channel", "busy", "stage", "sweeps_left"),
        *("sweeps_owed", "slots_to_update", "refitted_slot", "updates", "updates_skipped"),
    )

    def __init__(
        self, model: RadioModel, settings: LearnerSettings, multiplier: Multiplier
    ) -> None:
        super().__init__(model, settings, multiplier)
        self._period_slots = settings.update_period_slots or PERIOD_SLOTS
        multiplier.pace = min(math.sqrt(PERIOD_SLOTS / self._period_slots), 1)
        self._moves = action_matrix(model).moves
        self._goodput = np.ascontiguousarray(model.goodput[:, ::-1])
        self.history = History(model)
        self.values = Values(model, self.history.channels)
        self.values.restore(_start_values(model, multiplier.value))
        self.forecaster = Forecaster(self.values.most_contexts)
        self.stage = self.sweeps_left = self.sweeps_owed = 0
        self.slots_to_update = self.refitted_slot = self.channel = self._channel_before = 0

    def decide(self, buffer: int, channel: int, state: int, gain_db: float, arrived: int) -> int:
        model, history = self.model, self.history
        if gain_db < model.outage_db:
            channel = history.channels - 1
        self._channel_before, self.channel = self.channel, channel
        if arrived or not self.multiplier.load.idle:
            history.add_arrivals(min(arrived, model.capacity))
        context = self.forecaster.context(history) if self.values.contexts > 1 else 0
        value_at, best, best_value = self.values.table.item, AWAKE, IMPOSSIBLE
        for command, (power_w, goal, success) in self._moves[state]:
            value = power_w + success * value_at(channel, goal, buffer, context)
            if success < 1:
                value += (1 - success) * value_at(channel, state, buffer, context)
            if value < best_value:
                best, best_value = command, value
        if state == AWAKE and buffer:
            reach = slice(buffer, buffer + model.max_packets + 1)
            values = self._goodput.dot(self.values.padded[channel, AWAKE, reach, context])
            values += model.transmitter.prices_w(gain_db)
            send = int(values.argmin())
            if values.item(send) + model.power.on_w < best_value:
                return model.first_send + send
        return best

    def learn(self, experience: Experience) -> None:
        if self.multiplier.load.idle:
            return
        self.history.add_move(self._channel_before, self.channel, experience.next_gain_db)
        self.slots_to_update -= 1
        if self.slots_to_update <= 0:
            self.slots_to_update = min(self._period_slots, 1 + self.history.slots // 16)
            if self.busy:
                self.updates_skipped += 1
            else:
                self._plan_update()

    def _plan_update(self) -> None:
        slots, multiplier, load = self.history.slots, self.multiplier, self.multiplier.load
        # The model is refitted sooner while the link, or its present rate, is new.
        refit_slots = REFIT_SLOTS if load.seen_slots >= RATE_SLOTS else 40 + load.seen_slots // 3
        self.stage, owed = SWEEPING, self.sweeps_owed
        if slots - self.refitted_slot >= min(slots // 8, refit_slots):
            self.refitted_slot, self.stage = slots, FILTERS
            owed = max(owed, SWEEPS_PER_UPDATE)
        if abs(math.log(multiplier.value / self.values.multiplier)) > SETTLED_MULTIPLIER:
            delay_slots = int(multiplier.target_packets / max(load.rate_packets, 0.01))
            owed = min(max(delay_slots, LEAST_SWEEPS_OWED), MOST_SWEEPS_OWED)
        sweeps = min(owed, max(SWEEPS_PER_UPDATE, owed // 5))
        if slots < COLD_SLOTS:
            sweeps = COLD_SWEEPS
        if sweeps:
            self.busy, self.sweeps_left, self.sweeps_owed = True, sweeps, max(owed - sweeps, 0)
            self.values.set_multiplier(multiplier.value)

    def work(self) -> None:
        history, values, forecaster = self.history, self.values, self.forecaster
        if self.stage == FILTERS:
            forecaster.fit_filters(history)
            self.stage = STATISTICS
        elif self.stage == STATISTICS:
            path, packets = forecaster.fit_contexts(history), np.rint(history.recent() ** 2)
            values.set_channel(*history.channel_model())
            values.set_traffic(traffic_law(packets, path, values.grid, forecaster.contexts))
            self.stage = SWEEPING
        elif values.sweep_step():
            self.sweeps_left -= 1
            if not self.sweeps_left:
                self.busy = False
                self.updates += 1
