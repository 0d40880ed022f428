"""Planning for a radio that measures its gain: how to decide, and when to refit and sweep."""

import functools
import math

import numpy as np

from pmd.learners.base import FOR_EVER, Experience, Lease, Setup, Situation
from pmd.learners.predictive.forecast import Forecaster
from pmd.learners.predictive.history import KEPT_SLOTS, History, traffic_law
from pmd.learners.predictive.long_waits import STEPS_PER_WAIT, longest_step_slots
from pmd.learners.predictive.values import Values
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.steering.load import RATE_SLOTS
from pmd.steering.multiplier import SLOW_SLOTS

PERIOD_SLOTS = 20
REFIT_SLOTS = 512
# The table is left alone until log(mu) has moved by this much, or the model is refitted.
SETTLED_MULTIPLIER = 0.05
# On a slow link every packet moves mu by more than that.
SETTLED_SLOW_MULTIPLIER = 0.15
SWEEPS_PER_UPDATE = 2
COLD_SLOTS, COLD_SWEEPS = 500, 3
# A change reaches one slot further with each sweep, so long sleeps need many.
LEAST_SWEEPS_OWED, MOST_SWEEPS_OWED = 4, 60
START_SWEEPS = 30
# A gain this far under or over its channel state's mean takes the action kept for that mean.
# Under it, a send might be out of the radio's reach.
NEAR_DB = (1e-10, 0.3)
# For leases: the share of the visits that makes a channel state usual, and how often within the
# usual wait a radio looks for a better one.
USUAL_SHARE, LOOKS_PER_WAIT = 0.02, 8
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


class MeasuredPlanner:
    def __init__(self, setup: Setup, history: History) -> None:
        model, settings, multiplier = setup.model, setup.settings, setup.multiplier
        self.model, self.multiplier = model, multiplier
        self.goal, self.load = setup.goal, setup.load
        self.history, self.busy, self.aim_db = history, False, 0.0
        self._period_slots = settings.update_period_slots or PERIOD_SLOTS
        multiplier.pace = min(math.sqrt(PERIOD_SLOTS / self._period_slots), 1)
        self.values = Values(model, self.history.channels)
        self.values.start_from(_start_values(model, multiplier.value))
        self._actions = self.values.actions.data.cast("B").cast("H")
        self.forecaster = Forecaster(self.values.most_contexts)
        self.stage = self.sweeps_left = self.sweeps_owed = 0
        # The mu of an update that still waits for its first step, and so has changed no table.
        self.waiting_multiplier = 0.0
        self.slots_to_update = self.refitted_slot = self.channel = self._channel_before = 0

    @property
    def in_mid_update(self) -> bool:
        return self.busy and not self.waiting_multiplier

    def decide(self, seen: Situation) -> int:
        buffer, channel, state, gain_db = seen.buffer, seen.channel, seen.state, seen.gain_db
        model, values, self.aim_db = self.model, self.values, gain_db
        if gain_db < model.outage_db:
            channel = self.history.channels - 1
        self._channel_before, self.channel = self.channel, channel
        place, context = (channel * model.power.count + state) * (model.capacity + 1) + buffer, 0
        if values.contexts > 1:
            context = self.forecaster.context(self.history)
            place = place * values.contexts + context
        action = self._actions[place]
        if not buffer or state not in model.power.send_states:
            return action
        # A look-up spares the calls into numpy, which are most of a decision's time.
        is_near = -NEAR_DB[0] <= gain_db - values.gains_db[channel] <= NEAR_DB[1]
        if is_near and not (self.busy and self.in_mid_update):
            return action
        return values.best_action(values.padded[channel, ..., context], state, buffer, gain_db)

    def lease(self, seen: Situation, state: int, buffer: int) -> Lease:
        """Until the queue at which any usual channel, in any context, would wake the radio."""
        visits = self.history.move_counts.sum(axis=0)
        usual = visits > USUAL_SHARE * visits.sum()
        usual[self.channel] = True
        packets = self.values.least_queue_to_leave(state, usual)
        wait_slots = self.multiplier.wait_slots
        if packets > buffer:
            return Lease(
                FOR_EVER if self.channel < len(usual) - 1 or not buffer else int(wait_slots),
                packets,
            )
        if not buffer and self.load.idle:
            return Lease(FOR_EVER, 1)
        # It waits for a better channel or moment, so it must look again now and then.
        packets = buffer + 1 if buffer < self.model.capacity else FOR_EVER
        return Lease(int(wait_slots / LOOKS_PER_WAIT), packets)

    def learn(self, experience: Experience) -> bool:
        self.history.add_move(self._channel_before, self.channel, experience.next_gain_db)
        if self.slots_to_update > 1:
            self.slots_to_update -= 1
            return False
        # Links that start together must not work in the same slots for ever after.
        return self._count_down(1, (experience.held + experience.channel) % 4)

    def pass_slots(self, slots: int) -> bool:
        """The slots of a lease. A radio that sleeps within a slot seldom reports two in a row, so
        its channel is taken to have moved once, and then stayed.
        """
        if self.model.power.within_slot:
            self.history.add_move(self._channel_before, self.channel, self.aim_db)
            self.history.add_stay(self.channel, self.aim_db, slots - 1)
        return self._count_down(slots)

    def _count_down(self, slots: int, stagger: int = 0) -> bool:
        """True if an update was due, and the one before is not finished."""
        self.slots_to_update -= slots
        if self.slots_to_update > 0:
            return False
        period_slots = int(self._period_slots * self.load.stretch)
        # The updates that a lease has passed over are made up for.
        updates = 1 + -self.slots_to_update // period_slots
        self.slots_to_update = min(period_slots, 1 + stagger + self.history.slots // 8)
        if self.busy:
            return True
        self._plan_update(updates)
        return False

    def _plan_update(self, updates: int) -> None:
        slots, multiplier, load = self.history.slots, self.multiplier, self.load
        # The model is refitted sooner while the link, or its present rate, is new.
        refit_slots = REFIT_SLOTS if load.seen_slots >= RATE_SLOTS else 40 + load.seen_slots // 3
        self.stage, owed = SWEEPING, self.sweeps_owed
        if slots - self.refitted_slot >= min(slots // 4, refit_slots * load.stretch):
            self.refitted_slot, self.stage = slots, FILTERS
            owed = max(owed, SWEEPS_PER_UPDATE)
            if (step_slots := self._step_slots()) != self.values.step_slots:
                self.values.step_slots, owed = step_slots, max(owed, 2 * STEPS_PER_WAIT)
        settled = SETTLED_MULTIPLIER if self.values.step_slots == 1 else SETTLED_SLOW_MULTIPLIER
        if abs(math.log(multiplier.value / self.values.multiplier)) > settled:
            delay_slots = int(multiplier.wait_slots)
            owed = min(
                max(delay_slots // self.values.step_slots, LEAST_SWEEPS_OWED), MOST_SWEEPS_OWED
            )
        sweeps = min(owed, updates * max(SWEEPS_PER_UPDATE, owed // 5))
        if slots < COLD_SLOTS:
            sweeps = COLD_SWEEPS * updates
        if sweeps:
            self.busy, self.sweeps_left, self.sweeps_owed = True, sweeps, max(owed - sweeps, 0)
            self.waiting_multiplier = multiplier.value

    def _begin_update(self) -> None:
        values = self.values
        values.set_multiplier(self.waiting_multiplier)
        self.waiting_multiplier = 0.0
        values.barred = self.model.power.too_slow(self.goal.wait_slots)
        if values.step_slots > 1:
            # Idling for a whole step is never worth it, and the table would charge one slot.
            values.barred.append(AWAKE)

    def _step_slots(self) -> int:
        """In single slots, a long wait would take too many sweeps and be lost to the discount."""
        wait_slots = min(self.multiplier.wait_slots, self.goal.wait_slots or math.inf)
        if wait_slots <= SLOW_SLOTS or self.model.power.too_slow(self.goal.wait_slots):
            return 1
        slots = longest_step_slots(self.model, wait_slots, self.load.rate_packets)
        slots = min(slots, self.history.slots / 8, KEPT_SLOTS / 8)
        return 1 << max(int(slots).bit_length() - 1, 0)

    def work(self) -> None:
        history, values, forecaster = self.history, self.values, self.forecaster
        if self.waiting_multiplier:
            self._begin_update()
        if self.stage == FILTERS:
            if values.step_slots == 1:
                forecaster.fit_filters(history)
            else:
                forecaster.order = 0
            self.stage = STATISTICS
        elif self.stage == STATISTICS:
            path, packets = forecaster.fit_contexts(history), np.rint(history.recent() ** 2)
            moves, gains_db = history.channel_model()
            if (slots := values.step_slots) > 1:
                sums = np.append(0, packets.cumsum())
                packets, path = sums[slots:] - sums[:-slots], path[slots - 1 :]
                moves = np.linalg.matrix_power(moves, slots)
            values.set_channel(moves, gains_db)
            values.set_traffic(traffic_law(packets, path, values.grid, forecaster.contexts))
            self.stage = SWEEPING
        elif values.sweep_step(self.sweeps_left == 1):
            self.sweeps_left -= 1
            if not self.sweeps_left:
                self.busy = False
