"""The C source in Python, decision for decision, so that an export needs no compiler."""

from collections import deque
from typing import NamedTuple

from pmd.learners.predictive.heard.cells import READINGS
from pmd.model.power_states import AWAKE
from pmd_tools.export.stand_in_belief import Belief, clip, deviation_of, times
from pmd_tools.export.tables import DOUBLING, LONGEST_SLOTS, MOST_PRESSURE, State, Tables

BATCHES = 8
DOUBTFUL_FAILURES, PAUSING_FAILURES, OUTAGE_FAILURES, MOST_FAILURES = 6, 16, 40, 272
# At this pressure a queue counts as it is.
EVEN_PRESSURE = 2 * DOUBLING
MOST_CREDIT, MOST_DEBT = DOUBLING // 4, 2 * DOUBLING
MOST_WAITED = 1 << 24


class Seen(NamedTuple):
    """`pmd_policy_observation`."""

    slot: int
    buffer: int
    gain_db: int
    gain_age_slots: int
    radio: int
    arrived: int = 0
    dropped: int = 0
    sent: int = 0
    delivered: int = 0


class Decided(NamedTuple):
    """`pmd_policy_decision`."""

    packets: int
    power_state: int
    mode: int
    tx_power_dbm: int
    lease_slots: int
    lease_packets: int


def _priced(count: int, price: int) -> int:
    return min(count, MOST_PRESSURE // max(price, 1)) * price


def _older(age_slots: int, slots: int) -> int:
    return min(age_slots + slots, LONGEST_SLOTS)


class StandIn:
    def __init__(self, tables: Tables) -> None:
        self._tables, self._fixed = tables, tables.constants
        self.belief = Belief(tables)
        self._started = False
        self._slot = self._gain_db = self._queued = self._failures = self._debt = 0
        self._waited = self._unsettled_slots = self._gap = 0
        self._action = tables.states[AWAKE].rest
        self._since_failure_slots = LONGEST_SLOTS
        self.pressure = EVEN_PRESSURE
        # `[age in slots, packets]`, oldest first.
        self._batches: deque[list[int]] = deque()

    def decide(self, seen: Seen) -> Decided:
        tables, belief = self._tables, self.belief
        slots = (seen.slot - self._slot) % 2**32
        slots = min(slots, LONGEST_SLOTS) if self._started and 0 < slots < 2**31 else 1
        buffer = min(seen.buffer, self._fixed.capacity)
        admitted = min(max(seen.arrived - seen.dropped, 0), buffer)
        self._take_news(seen, slots)
        self._account(seen, slots, buffer - admitted, admitted)
        self._track_ages(slots, buffer - admitted, admitted)
        self._started, self._slot, self._queued = True, seen.slot, buffer
        radio = seen.radio if seen.radio < len(tables.states) else AWAKE
        state, band = tables.states[radio], belief.band_of(belief.age_slots)
        waking = radio != AWAKE == tables.actions[self._action].power_state
        pause_slots, spare_slots = self._pause_slots(), self._spare_slots()
        if waking and not tables.actions[state.first_send].packets:
            self._action = AWAKE
        elif pause_slots > 0:
            self._action = state.rest
        else:
            self._action = self._choose(state, band, spare_slots <= 0)
        action = tables.actions[self._action]
        while action.fewer and buffer <= tables.actions[action.fewer].packets:
            self._action, action = action.fewer, tables.actions[action.fewer]
        if packets := min(
            action.packets, 1 if self._failures >= DOUBTFUL_FAILURES else buffer, buffer
        ):
            end = action.state_if_more if buffer > packets == action.packets else action.power_state
            return Decided(packets, end, action.mode, action.tx_power_dbm, 0, 0)
        if not AWAKE != radio == action.power_state:
            return Decided(0, action.power_state, 0, 0, 0, 0)
        lease_slots = (
            pause_slots if pause_slots > 0 else self._lease_slots(state, band, spare_slots)
        )
        return Decided(0, radio, 0, 0, lease_slots, buffer + 1)

    def _take_news(self, seen: Seen, slots: int) -> None:
        belief, action = self.belief, self._tables.actions[self._action]
        belief.age_slots = _older(belief.age_slots, slots)
        self._since_failure_slots = _older(self._since_failure_slots, slots)
        if seen.delivered:
            self._failures = 0
        elif seen.sent and action.packets:
            if self._failures < OUTAGE_FAILURES:
                belief.take_failure(slots, action.needed_qdb)
            self._failures = min(self._failures + 1, MOST_FAILURES)
            self._since_failure_slots = slots
        gain_db = clip(seen.gain_db, -200, 100)
        is_new = seen.delivered or gain_db != self._gain_db or not self._started
        if is_new and seen.gain_age_slots < LONGEST_SLOTS:
            belief.take_reading(seen.gain_age_slots, gain_db)
        self._gain_db = gain_db

    def _account(self, seen: Seen, slots: int, held: int, admitted: int) -> None:
        """The delay owed is settled only when packets come or go, so a lease changes nothing."""
        fixed = self._fixed
        self._waited = min(self._waited + held * slots, MOST_WAITED)
        self._unsettled_slots = min(self._unsettled_slots + slots, fixed.patience_slots)
        if not (seen.arrived or seen.sent):
            return
        if self._failures < OUTAGE_FAILURES:
            allowed = _priced(admitted, fixed.packet_allowance)
            allowed += _priced(self._unsettled_slots, fixed.slot_allowance)
            avoidable = min(seen.dropped, fixed.capacity - admitted)
            excess = _priced(self._waited, fixed.wait_price) + _priced(avoidable, fixed.drop_price)
            excess -= allowed
            self._debt = clip(self._debt + excess, -MOST_CREDIT, MOST_DEBT)
            pace = clip(times(fixed.pace_per_gap, self._gap), 1, fixed.most_pace)
            excess += (allowed >> 12) * times(1, clip(pace * self._debt, -MOST_CREDIT, MOST_DEBT))
            excess = pace * clip(excess, -MOST_DEBT, MOST_DEBT)
            self.pressure = clip(self.pressure + excess, 0, MOST_PRESSURE)
            self._gap += self._unsettled_slots - (self._gap >> 3)
        self._waited = self._unsettled_slots = 0

    def _track_ages(self, slots: int, held: int, admitted: int) -> None:
        batches, gone = self._batches, self._queued - held
        for batch in batches:
            batch[0] = _older(batch[0], slots)
        while gone > 0:
            taken = min(gone, batches[0][1])
            batches[0][1] -= taken
            gone -= taken
            if not batches[0][1]:
                batches.popleft()
        # Packets that came unannounced may have waited since the last call.
        if new := admitted - gone:
            if len(batches) == BATCHES:
                batches[-1][1] += new
            else:
                batches.append([slots if gone else 1, new])

    def _pause_slots(self) -> int:
        return max(self._failures - PAUSING_FAILURES, 0) // 2 - self._since_failure_slots

    def _spare_slots(self) -> int:
        """Until the queue must be tried, whatever the table says."""
        if not self._batches:
            return LONGEST_SLOTS
        fixed, oldest_slots = self._fixed, self._batches[0][0]
        if self._failures >= OUTAGE_FAILURES:
            return 0
        spare_slots = fixed.patience_slots - min(oldest_slots, self._since_failure_slots)
        if fixed.due_slots:
            backlog_slots = (self._queued - 1) * fixed.slots_per_packet >> 14
            spare_slots = min(spare_slots, fixed.due_slots - backlog_slots - oldest_slots)
        return spare_slots

    def _choose(self, state: State, band: int, due: bool) -> int:
        tables, fixed, belief, queued = self._tables, self._fixed, self.belief, self._queued
        level, variance = belief.forecast(band)
        step = self.pressure >> 20
        weight = (queued * ((16 + (step & 15)) << (step >> 4)) + 32) >> 6
        weight = queued and clip(max(weight, 2 * queued - fixed.capacity), 1, fixed.capacity)
        table = state.table * fixed.banks + belief.bank
        run = tables.cells[table * len(tables.ages) * READINGS + belief.cell_of(level, variance)]
        while weight > tables.runs[run].last_packets:
            run += 1
        number = tables.runs[run].action
        sends = tables.actions[number].packets > 0
        if not (due or (sends and (self._failures >= DOUBTFUL_FAILURES or level < -fixed.reach))):
            return number
        number = state.first_send
        if self._failures < DOUBTFUL_FAILURES:
            level -= 2 * deviation_of(variance + fixed.jitter + fixed.cliff)
            while (
                number < state.last_send
                and belief.level_of(tables.actions[number + 1].needed_qdb) < level
            ):
                number += 1
        return number

    def _lease_slots(self, state: State, band: int, spare_slots: int) -> int:
        """Until the ageing belief, or a packet that falls due, would change the decision."""
        bands = self._tables.bands
        for later in range(band + 1, len(bands)):
            slots = bands[later - 1].last_slots + 1 - self.belief.age_slots
            if slots >= spare_slots:
                break
            if self._choose(state, later, False) != self._action:
                return slots
        return max(spare_slots, 1)
