"""The C source in Python, decision for decision, so that an export needs no compiler.

The source's opening comment says how it works.
"""

from collections import deque
from typing import NamedTuple

from pmd.channel.contact import CUT_OFF_SENDS, FAILING_SENDS, FIRST_BARRED_SLOTS
from pmd.learners.predictive.arrivals import TEMPO_WEIGHT, TEMPOS
from pmd.learners.predictive.heard.aiming import RETRY_FACTOR
from pmd.learners.predictive.heard.cells import CELLS
from pmd.model.power_states import AWAKE
from pmd_tools.export.stand_in_belief import Belief, clip, deviation_of, ratio, times
from pmd_tools.export.stand_in_contact import Contact
from pmd_tools.export.stand_in_correction import TOLERANCE_QDB, Correction
from pmd_tools.export.stand_in_price import EVEN_PRESSURE, Price
from pmd_tools.export.tables import (
    ALWAYS,
    LONGEST_SLOTS,
    MOST_COST,
    MOST_LEVEL,
    NEVER,
    ONE,
    ONE_PACKET,
    Action,
    State,
    Tables,
    steps_of,
)

BATCHES = 8
TEMPO_SHARE, RETRY_WORTH = round(ONE * TEMPO_WEIGHT), round(ONE * RETRY_FACTOR)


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


def next_tempo(tempo: int, quiet_slots: int, packets: int) -> int:
    """As the daemon's, in 256ths of a doubling."""
    latest = 16 * (steps_of(16 * (quiet_slots + 1)) - steps_of(packets))
    return tempo + times(TEMPO_SHARE, latest - tempo)


def whole_tempo(tempo: int) -> int:
    return min(max(tempo, 0) >> 8, TEMPOS - 1)


def _older(age_slots: int, slots: int) -> int:
    return min(age_slots + slots, LONGEST_SLOTS)


class StandIn:
    def __init__(self, tables: Tables, seed: int = 0) -> None:
        self._tables, self._fixed = tables, tables.constants
        self.belief, self.price = Belief(tables), Price(tables.constants)
        self.contact, self.correction = Contact(tables, seed), Correction(tables.constants)
        self._started = False
        # Of the last send.
        self._power_dbm = self._needed_qdb = self._chance = 0
        self._slot = self._gain_db = self._queued = self._quiet_slots = 0
        self._action, self._tempo = AWAKE + 1, self._fixed.first_tempo
        self._since_failure_slots = LONGEST_SLOTS
        # `[age in slots, packets]`, oldest first.
        self._batches: deque[list[int]] = deque()

    def decide(self, seen: Seen) -> Decided:
        tables, belief = self._tables, self.belief
        slots = (seen.slot - self._slot) % 2**32
        slots = min(slots, LONGEST_SLOTS) if self._started and 0 < slots < 2**31 else 1
        buffer = min(seen.buffer, self._fixed.capacity)
        admitted = min(max(seen.arrived - seen.dropped, 0), buffer)
        self._account(seen, slots, buffer - admitted, admitted)
        self._take_news(seen, slots)
        self._track_traffic(slots, min(seen.arrived, self._fixed.capacity))
        self._track_ages(slots, buffer - admitted, admitted)
        self._started, self._slot, self._queued = True, seen.slot, buffer
        radio = seen.radio if seen.radio < len(tables.states) else AWAKE
        state, last = tables.states[radio], tables.actions[self._action]
        band, context = belief.band_of(belief.age_slots), self._context_of(self._quiet_slots)
        due_slots = self._due_slots()
        pause_slots = self._pause_slots(due_slots)
        spare_slots, most = min(due_slots, self._slack_slots()), buffer
        threshold, rest = self._threshold(state.table, band, context), tables.contexts[context].rest
        if radio != AWAKE == last.power_state and not tables.actions[state.first_send].packets:
            self._action = AWAKE
        elif pause_slots > 0:
            self._action = radio or rest
        elif spare_slots > 0 and not self._meets(threshold):
            stays_on = self._meets(self._threshold(self._fixed.stay_table, band, context))
            self._action = radio or (AWAKE if stays_on else rest)
        elif not (buffer and tables.actions[state.first_send].packets):
            self._action = AWAKE
        else:
            is_probe = self.contact.failures >= FAILING_SENDS or self._is_barred()
            if is_probe or (threshold & 1 and spare_slots > 0):
                most = 1
            if is_probe:
                self._probe(state)
            else:
                self._aim(state, band, most, due_slots <= 0)
            if radio != AWAKE == tables.actions[self._action].power_state:
                self._action = AWAKE
        action = tables.actions[self._action]
        if packets := min(action.packets, most):
            end = action.state_if_more if most > packets else action.power_state
            return Decided(packets, end, action.mode, self._power_dbm, 0, 0)
        if not AWAKE != radio == action.power_state:
            return Decided(0, action.power_state, 0, 0, 0, 0)
        if pause_slots <= 0:
            pause_slots = self._lease_slots(state, band, context, spare_slots)
        return Decided(0, radio, 0, 0, pause_slots, buffer + 1)

    def _take_news(self, seen: Seen, slots: int) -> None:
        belief, contact, correction = self.belief, self.contact, self.correction
        gain_db = clip(seen.gain_db, -200, 100)
        belief.age_slots = _older(belief.age_slots, slots)
        self._since_failure_slots = _older(self._since_failure_slots, slots)
        contact.pause_slots = max(contact.pause_slots - slots, 0)
        is_new = seen.delivered or gain_db != self._gain_db or not self._started
        self._gain_db = gain_db
        # A send that was cut short or retried still had the mode and the power that were told.
        if (seen.sent or seen.delivered) and self._tables.actions[self._action].packets:
            contact.stir(gain_db + 256 * self._queued)
            if not contact.failures:
                sent = clip(seen.sent, 1, LONGEST_SLOTS)
                correction.weigh(self._chance, ratio(min(seen.delivered, sent), sent))
            if seen.delivered:
                correction.note_delivery(self._gain_qdb() - self._needed_qdb, belief.bank)
                contact.note_delivery(self._power_dbm)
            else:
                # An outage says nothing about the fading between outages.
                if contact.failures < FAILING_SENDS:
                    belief.take_failure(slots, self._needed_qdb)
                correction.note_loss()
                contact.note_loss(self._is_barred())
                self._since_failure_slots = slots
        if is_new and seen.gain_age_slots < LONGEST_SLOTS:
            belief.take_reading(seen.gain_age_slots, self._gain_qdb())

    def _gain_qdb(self) -> int:
        return 4 * self._gain_db - self.correction.offset_qdb

    def _is_barred(self) -> bool:
        return self._gain_qdb() < self._fixed.sturdiest_qdb - 2 * TOLERANCE_QDB

    def _account(self, seen: Seen, slots: int, held: int, admitted: int) -> None:
        fixed, price = self._fixed, self.price
        busy_slots = clip(fixed.patience_slots - self._quiet_slots, 0, slots)
        price.account(slots, held, min(seen.dropped, fixed.capacity - admitted), busy_slots)
        if seen.sent:
            price.settle(self.contact.failures < CUT_OFF_SENDS)
        if not held:
            price.begin_queue()
        price.admit(admitted)

    def _track_traffic(self, slots: int, arrived: int) -> None:
        self._quiet_slots = _older(self._quiet_slots, slots - bool(arrived))
        if arrived:
            self._tempo = next_tempo(self._tempo, self._quiet_slots, arrived)
            self._quiet_slots = 0

    def _context_of(self, quiet_slots: int) -> int:
        tempo = whole_tempo(self._tempo)
        return next(
            number
            for number, context in enumerate(self._tables.contexts)
            if tempo <= context.last_tempo and quiet_slots <= context.last_quiet_slots
        )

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

    def _pause_slots(self, due_slots: int) -> int:
        slots = self.contact.pause_slots
        if not self.contact.failures or 2 * self._queued >= self._fixed.capacity:
            return slots
        return max(slots, min(self._fixed.burst_slots - self._since_failure_slots, due_slots))

    def _slack_slots(self) -> int:
        if not self._queued:
            return LONGEST_SLOTS
        fade_slots = (self._fixed.patience_slots >> 5) - self._since_failure_slots
        return max(self.price.slack_slots(self._queued), fade_slots * (self.contact.failures > 0))

    def _due_slots(self) -> int:
        """Until the oldest packet must be tried."""
        if not self._batches:
            return LONGEST_SLOTS
        fixed, oldest_slots = self._fixed, self._batches[0][0]
        if self.contact.failures >= FAILING_SENDS:
            return 0
        slots = (FIRST_BARRED_SLOTS if self._is_barred() else fixed.patience_slots) - oldest_slots
        if fixed.due_slots:
            backlog_slots = (self._queued - 1) * fixed.slots_per_packet >> 14
            slots = min(slots, fixed.due_slots - backlog_slots - oldest_slots)
        return slots

    def _threshold(self, table: int, band: int, context: int) -> int:
        cell = table * 3 * CELLS + self.belief.cell_of(band)
        return self._tables.thresholds[cell * len(self._tables.contexts) + context]

    def _weight_steps(self) -> int:
        return (self.price.pressure >> 10) - (EVEN_PRESSURE >> 10)

    def _meets(self, threshold: int) -> bool:
        if not self._queued:
            return threshold & ~1 == ALWAYS
        steps = steps_of(self._queued) + self._weight_steps()
        if (crowding := 2 * self._queued - self._fixed.capacity) > 0:
            steps = max(steps, steps_of(crowding))
        return min(ONE_PACKET + steps, NEVER - 1) >= threshold & ~1

    def _needed_under(self, send: Action, most_dbm: int) -> int:
        return send.needed_qdb + 4 * max(send.tx_power_dbm - most_dbm, 0)

    def _choose(self, number: int, most_dbm: int) -> None:
        send = self._tables.actions[number]
        self._action, self._power_dbm = number, min(send.tx_power_dbm, most_dbm)
        self._needed_qdb = self._needed_under(send, most_dbm)

    def _probe(self, state: State) -> None:
        actions, (margin_db, cut_db) = self._tables.actions, self.contact.turn_db
        aim_qdb = self._gain_qdb() - 4 * margin_db
        number = state.last_send
        while number > state.first_send and actions[number].needed_qdb > aim_qdb:
            number -= 1
        self._chance = 0
        self._choose(number, self.contact.level_dbm(actions[number].tx_power_dbm - cut_db))

    def _aim(self, state: State, band: int, most: int, due: bool) -> None:
        tables, fixed, belief = self._tables, self._fixed, self.belief
        level, variance = belief.forecast(band)
        sharpness = min(ratio(8, deviation_of(variance + fixed.jitter + fixed.cliff)), ONE)
        steps = steps_of(self._queued) + 2 * self._weight_steps() + fixed.waiting_steps
        steps = clip(steps, 0, steps_of(MOST_COST))
        waiting = MOST_COST if due else (16 + (steps & 15)) << (steps >> 4) >> 4
        sends = tables.actions[state.first_send : state.last_send + 1]
        shift = min(most, fixed.most_packets).bit_length()
        most_dbm = self.contact.level_dbm(self.contact.ceiling_dbm)
        best_cost, best_through, offers = 1, 0, []
        for send in sends:
            needed_qdb = self._needed_under(send, most_dbm)
            margin = clip(level - belief.level_of(needed_qdb), -MOST_LEVEL, MOST_LEVEL)
            packets = min(send.packets, most)
            chance = tables.chances[32 + clip(times(sharpness, margin), -32, 32)]
            through = packets * chance >> shift
            cost = send.first_cost + (packets - 1) * send.further_cost
            offers.append((cost, through, chance))
            if through * best_cost > best_through * (cost + waiting):
                best_cost, best_through = cost + waiting, through
        worth = times(RETRY_WORTH, best_cost)
        gains = [worth * through - cost * best_through for cost, through, _ in offers]
        best = gains.index(max(gains))
        if self.correction.test_is_due and not self.contact.failures:
            ruled_out = (
                at
                for at, send in enumerate(sends)
                if belief.level_of(self._needed_under(send, most_dbm) - TOLERANCE_QDB) >= level
            )
            best = next(ruled_out, best)
        self._chance = times(fixed.best_chance, offers[best][2])
        self._choose(state.first_send + best, most_dbm)

    def _lease_slots(self, state: State, band: int, context: int, spare_slots: int) -> int:
        """Until the ageing belief, the lasting quiet or the queue's wait would end the sleep."""
        tables = self._tables
        while True:
            to_band = tables.bands[band].last_slots + 1 - self.belief.age_slots
            to_context = tables.contexts[context].last_quiet_slots + 1 - self._quiet_slots
            if tables.bands[band].last_slots == LONGEST_SLOTS:
                to_band = LONGEST_SLOTS
            if tables.contexts[context].last_quiet_slots == LONGEST_SLOTS:
                to_context = LONGEST_SLOTS
            if (slots := min(to_band, to_context)) >= spare_slots:
                return spare_slots
            band += slots == to_band
            context = self._context_of(_older(self._quiet_slots, slots))
            if self._meets(self._threshold(state.table, band, context)):
                return slots
