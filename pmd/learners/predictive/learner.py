"""The `predictive` learner: how it decides, and when it refits its model and sweeps its table."""

import functools
import math

import numpy as np

from pmd.learners.base import Experience, Learner, Setup, Situation
from pmd.learners.predictive.forecast import Forecaster
from pmd.learners.predictive.history import History, traffic_law
from pmd.learners.predictive.values import Values
from pmd.model.radio import RadioModel
from pmd.steering.load import RATE_SLOTS
from pmd.storage.state import stored

PERIOD_SLOTS = 20
REFIT_SLOTS = 512
# The table is left alone until log(mu) has moved by this much, or the model is refitted.
SETTLED_MULTIPLIER = 0.05
SWEEPS_PER_UPDATE = 2
COLD_SLOTS, COLD_SWEEPS = 500, 3
# A change reaches one slot further with each sweep, so long sleeps need many.
LEAST_SWEEPS_OWED, MOST_SWEEPS_OWED = 4, 60
START_SWEEPS = 30
# A gain this far under or over its channel state's mean takes the action kept for that mean.
# Under it, a send might be out of the radio's reach.
NEAR_DB = (1e-10, 0.3)
# The stages of an update.
FILTERS, STATISTICS, SWEEPING = range(3)


@functools.lru_cache(maxsize=4)
def _start_values(model: RadioModel, multiplier: float) -> Values:
    """For steady traffic at the usual rate. Links share the result."""
    history = History(model)
    values = Values(model, history.channels)
    values.multiplier = multiplier
    values.set_channel(*history.channel_model())
    packets = np.array([model.usual_rate_packets])
    values.set_traffic(traffic_law(packets, np.zeros(2, np.intp), values.grid, 1))
    for _ in range(START_SWEEPS):
        values.sweep()
    return values


class PredictiveLearner(Learner):
    flushes_when_idle = True
    saved = stored(
        history="history",
        forecast="forecaster",
        plan="values",
        channel="channel",
        updating="busy",
        sweeps_due="sweeps_owed",
        slots_to_update="slots_to_update",
        refitted_slot="refitted_slot",
        updates="updates",
        updates_skipped="updates_skipped",
    )
    saved_while_busy = stored(
        stage="stage",
        sweeps_left="sweeps_left",
        step="values.step",
        state_values="values._best",
        actions="values._actions",
        context_scores="forecaster.scores",
        context_biases="forecaster.biases",
    )

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        model, settings, multiplier = self.model, self.settings, self.multiplier
        self._period_slots = settings.update_period_slots or PERIOD_SLOTS
        multiplier.pace = min(math.sqrt(PERIOD_SLOTS / self._period_slots), 1)
        self.history = History(model)
        self.values = Values(model, self.history.channels)
        self.values.start_from(_start_values(model, multiplier.value))
        self._actions = self.values.actions.data.cast("B").cast("H")
        self.forecaster = Forecaster(self.values.most_contexts)
        self.stage = self.sweeps_left = self.sweeps_owed = 0
        self.slots_to_update = self.refitted_slot = self.channel = self._channel_before = 0

    def decide(self, seen: Situation) -> int:
        buffer, channel, state, gain_db = seen.buffer, seen.channel, seen.state, seen.gain_db
        model, history = self.model, self.history
        if gain_db < model.outage_db:
            channel = history.channels - 1
        self._channel_before, self.channel = self.channel, channel
        if (arrived := seen.report.arrived) or not self.load.idle:
            history.add_arrivals(min(arrived, model.capacity))
        values = self.values
        place = (channel * model.power.count + state) * (model.capacity + 1) + buffer
        context = self.forecaster.context(history) if values.contexts > 1 else 0
        action = self._actions[place * values.contexts + context]
        if not buffer or state not in model.power.send_states:
            return action
        # A look-up spares the calls into numpy, which are most of a decision's time.
        if -NEAR_DB[0] <= gain_db - values.gains_db[channel] <= NEAR_DB[1] and not self.busy:
            return action
        return values.best_action(values.padded[channel, ..., context], state, buffer, gain_db)

    def learn(self, experience: Experience) -> None:
        if self.load.idle:
            return
        self.history.add_move(self._channel_before, self.channel, experience.next_gain_db)
        self.slots_to_update -= 1
        if self.slots_to_update <= 0:
            # Links that start together must not work in the same slots for ever after.
            stagger = (experience.held + experience.channel) % 4
            self.slots_to_update = min(self._period_slots, 1 + stagger + self.history.slots // 8)
            if self.busy:
                self.updates_skipped += 1
            else:
                self._plan_update()

    def _plan_update(self) -> None:
        slots, multiplier, load = self.history.slots, self.multiplier, self.load
        # The model is refitted sooner while the link, or its present rate, is new.
        refit_slots = REFIT_SLOTS if load.seen_slots >= RATE_SLOTS else 40 + load.seen_slots // 3
        self.stage, owed = SWEEPING, self.sweeps_owed
        if slots - self.refitted_slot >= min(slots // 4, refit_slots):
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
            self.values.barred = self.model.power.too_slow(self.goal.wait_slots)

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
        elif values.sweep_step(self.sweeps_left == 1):
            self.sweeps_left -= 1
            if not self.sweeps_left:
                self.busy = False
                self.updates += 1
