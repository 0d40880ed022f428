"""Is anything getting through? Outcomes alone decide, and any delivery leads back to THROUGH.

    THROUGH  the learner decides
    BARRED   packets wait on a reading that rules out sending, so now and then a probe tests it
    FAILING  several sends in a row were lost, so only probes go
    CUT_OFF  so many were that no policy could do better, and the probes vary their level

A *probe* is a packet or two, in the sturdiest mode at first. Each that is lost makes the next pause
longer, so the wait past the end of a bad spell is a small share of that spell. Pauses are drawn
from the link's name and its report: radios that collide drift apart, and a replay stays exact.

If it was a lower level that ended a cut-off, the full one may overload the receiver. That level
becomes a *ceiling*, which rises again with the deliveries: more slowly each time that this recurs.
"""

import math
import zlib

from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.storage.state import Stateful, stored
from pmd.wire.messages import Observation

THROUGH, BARRED, FAILING, CUT_OFF = range(4)
STATE_NAMES = ("through", "barred", "failing", "cut off")
FAILING_SENDS, CUT_OFF_SENDS = 6, 10
FIRST_PAUSE_SLOTS, FIRST_BARRED_SLOTS = 2, 16
# Every other probe has a wide margin, so a link is back within twice the longest pause.
PAUSE_GROWTH, LONGEST_PAUSE_S = 1.3, 1.4
# When cut off, the probes take turns: a margin under the last reading, since the sturdiest mode is
# dear, and how far the level is lowered, since it may overload the receiver.
TURNS_DB = ((math.inf, 0), (6, 0), (15, 0), (15, 8), (math.inf, 0), (6, 0), (15, 0), (math.inf, 16))
# Radios that wake together lose their first packet, which has no back-off. So the probes after
# these failures of every four, which are the cheaper turns, take a second packet along.
PAIRED = (2, 3)
# A ceiling rises by this factor after so many deliveries, and by this factor more if it was needed.
CEILING_STEP, FIRST_HOLD_SENDS, HOLD_GROWTH = 10**0.2, 2, 4


class Contact(Stateful):
    """`failures` are the sends lost in a row. `pause_slots` are left until the next probe."""

    saved = stored(
        state="state",
        failures="failures",
        barred_probes="_probes",
        pause_slots="pause_slots",
        ceiling_w="ceiling_w",
        hold_sends="_hold_sends",
        held_sends="_held_sends",
    )

    def __init__(self, model: RadioModel) -> None:
        self._model = model
        self._longest_slots = max(LONGEST_PAUSE_S / model.profile.slot_s, 2)
        self.state = THROUGH
        self.failures = self._probes = self.pause_slots = 0
        # 0 is none.
        self.ceiling_w, self._hold_sends, self._held_sends = 0.0, 0, 0
        # The next delivery changes something.
        self.is_alert = False

    def rebuild(self) -> None:
        self.is_alert = bool(self.state or self.failures or self.ceiling_w)
        if self.failures >= FAILING_SENDS:
            self.state = FAILING + (self.failures >= CUT_OFF_SENDS)

    def note(
        self, report: Observation, passed_slots: int, told_w: float, was_foreseen: bool
    ) -> None:
        """A loss `was_foreseen` if a fresh reading had said so. That reading will tell its end."""
        if report.delivered:
            self._move_ceiling(told_w)
            self.state, self.failures, self._probes, self.pause_slots = THROUGH, 0, 0, 0
        elif not report.sent:
            self.pause_slots = max(self.pause_slots - passed_slots * (self.state > BARRED), 0)
        else:
            self.failures += not was_foreseen or self.state > BARRED
            if self.failures >= FAILING_SENDS:
                self._pause(report, FIRST_PAUSE_SLOTS, self.failures - FAILING_SENDS)
            elif self.state == BARRED:
                self._probes += 1
                self._pause(report, FIRST_BARRED_SLOTS, self._probes)
        self.rebuild()

    def _move_ceiling(self, delivered_w: float) -> None:
        most_w, self._held_sends = self._model.transmitter.most_power_w, self._held_sends + 1
        if self.state == CUT_OFF and 0 < delivered_w < most_w / CEILING_STEP:
            self._hold_sends = HOLD_GROWTH * self._hold_sends or FIRST_HOLD_SENDS
            self.ceiling_w, self._held_sends = max(delivered_w, self.ceiling_w / CEILING_STEP**2), 0
        elif delivered_w > self.ceiling_w * CEILING_STEP or self.ceiling_w > 2 * most_w:
            self.ceiling_w, self._hold_sends = 0.0, 0
        elif self._held_sends >= self._hold_sends:
            self.ceiling_w, self._held_sends = self.ceiling_w * CEILING_STEP, 0

    def bar(self, slots: int) -> None:
        """Packets have waited for so many more slots on a reading that may be wrong."""
        if self.state == THROUGH:
            self.state, self.is_alert, self.pause_slots = BARRED, True, FIRST_BARRED_SLOTS
        self.pause_slots = max(self.pause_slots - slots, 0)

    def _pause(self, report: Observation, first_slots: int, tries: int) -> None:
        slots = min(first_slots * PAUSE_GROWTH ** min(tries, 99), self._longest_slots)
        draw = zlib.crc32(repr(report[:4]).encode()) % 1009 / 1009
        # Short pauses must still differ by whole slots.
        self.pause_slots = max(int(slots - draw * max(slots / 3, 2)), 0)

    def action(self, buffer: int, state: int, aim_db: float) -> int:
        """A probe if one is due, or the wake-up for it. Else rest."""
        model, power = self._model, self._model.power
        if buffer and not self.pause_slots:
            is_pair = power.within_slot and self.failures % 4 in PAIRED and self.state > BARRED
            packets = min(2, buffer) if is_pair else 1
            return model.fullest_send(packets, aim_db, math.inf, 0, state, power.after_send)
        is_short = buffer and self.pause_slots <= 2 * power.wake_slots[power.deepest]
        if state == AWAKE and (power.within_slot or is_short):
            return power.after_send
        return power.rest(state)

    @property
    def _turn_db(self) -> tuple[float, float]:
        return TURNS_DB[max(self.failures + 1 - CUT_OFF_SENDS, 0) % len(TURNS_DB)]

    def aim_db(self, reading_db: float) -> float:
        return max(reading_db - self._turn_db[0], self._model.probe_gain_db)

    def power_w(self, aimed_w: float, is_probe: bool) -> float:
        """For a send: a probe's is lowered in its turn, and another's is under the ceiling."""
        if is_probe:
            return self._model.transmitter.level_w(aimed_w / 10 ** (self._turn_db[1] / 10))
        return min(aimed_w, self._model.transmitter.level_w(self.ceiling_w or aimed_w))
