"""Planning for a radio that only hears: the plan says when to send, and the belief how.

The belief names the cell that the plan is read at. Two things that the cells leave out are taken
from the belief itself: the aim of a send, and the pause after one that met a burst of collisions.
"""

import math
from collections.abc import Generator

import numpy as np

from pmd.channel import fit
from pmd.channel.correction import MOVE_DB
from pmd.channel.fading import Fading
from pmd.channel.filter import Outlook
from pmd.learners.base import FOR_EVER, NO_LEASE, Lease, Setup, Situation
from pmd.learners.predictive.arrivals import Arrivals
from pmd.learners.predictive.heard.aiming import aiming
from pmd.learners.predictive.heard.cells import CELLS, Cells
from pmd.learners.predictive.heard.channel import HeardChannel
from pmd.learners.predictive.heard.sends import on_medium, send_action, sends, useful_rungs
from pmd.learners.predictive.levels import levels_above
from pmd.learners.predictive.plan import ANY_CELL, Plan
from pmd.learners.predictive.planner import Planner
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.model.transmitter import Array
from pmd.storage.state import StateError

# A parameter of the fading that has moved by this share of its prior's spread is a drift of 1.
FADING_DRIFT = 0.3
# With a fuller buffer than this share, a full send is worth its risk, since drops are near.
CROWDED_SHARE = 2 / 3
# From this chance of a burst of collisions on, a try is followed by a pause.
LIKELY_BURST = 0.4
# A queue that is due is sent whole if the sturdiest send has this chance.
HURRIED_CHANCE = 0.9


class HeardPlanner(Planner):
    cells, keeps_table = CELLS, False

    def __init__(self, setup: Setup, arrivals: Arrivals) -> None:
        self._gain, self._belief, self._contact = setup.gain, setup.gain.belief, setup.gain.contact
        self._levels = levels_above(setup.model.capacity)
        super().__init__(setup, arrivals)

    @staticmethod
    def channel_of(model: RadioModel, statistics: Array) -> Generator[None, None, HeardChannel]:
        """`statistics` are `Fading`'s parameters, and then, if known, `_medium`."""
        cells = Cells(Fading(statistics[: fit.FADING].tolist()))
        rungs = useful_rungs(model, cells.fading)
        medium = statistics[fit.FADING :].tolist()
        ways = [on_medium(way, *medium) for way in sends(model, rungs)]
        yield
        return HeardChannel(model, cells, rungs, ways)

    @property
    def _medium(self) -> tuple[float, float]:
        """What the wait adds to the price of a packet, and the chance that the first collides."""
        medium, power = self._gain.medium, self.model.power
        return medium.wait_share * (power.on_w - power.floor_w), medium.first_loss

    def _channel_statistics(self) -> Array:
        return np.array([*self._gain.fading(), *self._medium])

    def _channel_drift(self) -> float:
        moves = self._gain.fading() - self.plan.given.channel[: fit.FADING]
        return float(np.abs(moves / fit.SPREAD[: fit.FADING]).max()) / FADING_DRIFT

    def _is_void(self) -> bool:
        return abs(self._gain.offset_db - self.plan.given.channel.item(fit.OFFSET)) > 2 * MOVE_DB

    def _adopt(self, plan: Plan) -> None:
        self.plan, model = plan, self.model
        if plan.exists:
            self._cells = Cells(Fading(plan.given.channel[: fit.FADING].tolist()))
            rungs = useful_rungs(model, self._cells.fading)
            self._sends = [(way.packets, way.end) for way in sends(model, rungs)]
            self._ages_slots = sorted({1, *map(math.ceil, self._cells.ages_slots[1:])})
            if plan.choices.max() >= model.first_send + len(self._sends):
                raise StateError("'choices' has a wrong value")

    def decide(self, seen: Situation) -> int:
        model, belief, buffer, state = self.model, self._belief, seen.buffer, seen.state
        self.aim_db = seen.gain_db
        if not self.plan.exists:
            return self._without_plan(seen)
        if not buffer and state == model.power.after_send == model.power.deepest:
            return state
        if self._pause_slots(buffer) > 0:
            return model.power.after_send if state == AWAKE else model.power.rest(state)
        cell, context = self._cell_of(belief.present()), self._context()
        if AWAKE < state < model.first_send and self._sleeps_on(
            state, cell, context, buffer, self._calm_slots() <= 0
        ):
            return state
        choice: int = self.plan.choice_at[state, cell, context, self._levels[buffer]]
        if choice < model.first_send:
            return choice
        return self._send(seen, *self._sends[choice - model.first_send])

    def _least_packets(self, seen: Situation) -> int:
        """Only longer sends tell whether first packets collide, so a new link suspects it."""
        medium = self._gain.medium
        if medium.is_new and seen.report.awake_us is not None and self._contact.failures:
            return 2
        return 2 if medium.loses_lone_packets else 1

    def _send(self, seen: Situation, packets: int, end: int) -> int:
        model, belief, state, buffer = self.model, self._belief, seen.state, seen.buffer
        aims = aiming(model, end or model.power.after_send)
        needed_db = aims.needed_db + self._gain.offset_db
        if self._contact.ceiling_w:
            needed_db += aims.lost_db(self._contact.ceiling_w)
        chances = belief.filter.chance(belief.present(), needed_db, np)
        burst_chance = belief.filter.burst_chance(belief.known, belief.age_slots)
        # A queue that is due cannot wait for a probe's news, unless more would likely be lost too.
        is_hurried = self._backlog.is_due and chances.item(0) > HURRIED_CHANCE
        most_packets = 1 if packets == 1 and not is_hurried else buffer
        self.aim_db, packets, end = aims.best(
            chances,
            burst_chance * (buffer <= CROWDED_SHARE * model.capacity),
            most_packets,
            self._multiplier.value * buffer,
            belief.filter.burst_slots,
            *self._medium,
        )
        packets = max(packets, self._least_packets(seen))
        return send_action(model, state, self.aim_db, packets, end, buffer)

    def _cell_of(self, outlook: Outlook) -> int:
        """By the fading alone. The plan need not follow the local mean, since the aim does."""
        mean = self._cells.fading.mean
        return self._cells.nearest(mean * outlook.level, mean * mean * outlook.variance)

    def _pause_slots(self, buffer: int) -> int:
        """What is left of the pause after a try that met a burst of collisions."""
        if not buffer or (chance := self._belief.known.burst_chance) < LIKELY_BURST:
            return 0
        aims, waiting_w = aiming(self.model, self.model.power.after_send), self._multiplier.value
        slots = aims.pause_slots(chance, self._belief.filter.burst_slots, waiting_w * buffer)
        room_slots = (self.model.capacity - buffer) * self._arrivals.usual_gap_slots / 2
        slots = round(min(slots, room_slots)) - self._belief.age_slots
        if self._goal.patience_slots:
            slots = min(slots, max(self._backlog.slack // buffer, self._calm_slots()))
        return int(slots)

    def _calm_slots(self) -> int:
        """After a loss, not even a backlog that is due hurries the next try for one usual wait."""
        belief = self._belief
        if not self._contact.failures and belief.known.burst_chance < LIKELY_BURST:
            return 0
        return round(self._load.wait_slots) - belief.age_slots

    def _without_plan(self, seen: Situation) -> int:
        model, failing = self.model, self._contact.failures > 0
        if not seen.buffer:
            return model.power.rest(seen.state)
        self.aim_db = model.probe_gain_db if failing else max(seen.gain_db, model.probe_gain_db)
        packets = min(self._least_packets(seen), seen.buffer) if failing else seen.buffer
        return model.plain_send(packets, seen.state, self.aim_db, model.power.after_send)

    def lease(self, seen: Situation, state: int, left: int) -> Lease:
        plan, forecast = self.plan, self._belief.forecast
        if not plan.exists:
            return NO_LEASE if left else Lease(FOR_EVER, 1)
        if left < seen.buffer:
            # What the send will show is not known yet, so the lease must suit any news. One that
            # fails leaves the queue as it was, and must be heard of at once.
            slots, packets = self._leases.of(plan, state, [(1, ANY_CELL)], left, 0)
            return Lease(slots, min(packets, seen.buffer))
        if (slots := self._pause_slots(left)) > 0:
            return Lease(slots, (left + self.model.capacity + 1) // 2)
        cells = [(slots, self._cell_of(forecast(slots))) for slots in self._ages_slots]
        return self._leases.of(plan, state, cells, left, self._calm_slots())

    def pass_slots(self, slots: int) -> bool:
        """An update waits for the belief's fit."""
        return not self._belief.busy and super().pass_slots(slots)
