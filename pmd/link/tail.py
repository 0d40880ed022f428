"""A link's account of its radio's tail, and of the tail that sending at once would have left."""

from typing import Any

from pmd.link.turn import Slot, Turn
from pmd.model.radio import RadioModel
from pmd.model.tail import Tail, TailClock
from pmd.storage.state import Stateful, stored
from pmd.wire.messages import Observation


class TailWatch(Stateful):
    """It goes by the packets alone, since a host seldom knows its radio's state."""

    saved = stored(
        slots="_slots",
        sending_w="_sending_w",
        is_due_at_once="_is_due_at_once",
        **{
            f"{prefix}{name}": f"{clock}.{name}"
            for prefix, clock in (("", "clock"), ("at_once_", "_at_once"))
            for name in ("idle_slots", "on_slots", "wake_ups")
        },
    )

    def __init__(self, model: RadioModel, tail: Tail) -> None:
        self._model, self._tail = model, tail
        self.clock, self._at_once = TailClock(tail, tail.slots + 1), TailClock(tail, tail.slots + 1)
        self._slots, self._sending_w, self._is_due_at_once = 0, 0.0, False
        self._spent = 0.0, 0

    def follow(self, report: Observation, last: Turn | None, silent_slots: int) -> None:
        """The slots since the last report. A send was in the first, other packets in the last."""
        clock, slots = self.clock, 1 + silent_slots
        if not last or report.slot - last.decision.slot != slots:
            is_on = report.sent or report.other_packets or report.radio == "on"
            clock.idle_slots = self._at_once.idle_slots = 0 if is_on else self._tail.slots + 1
            return
        first_slot, before = last.decision.slot, (clock.beyond_sleep_w(), clock.on_slots)
        others = [report.slot - 1] if report.other_packets else []
        _run(clock, first_slot, report.slot, [first_slot] * bool(report.sent) + others)
        arrivals = report.arrivals if silent_slots else None
        due = [slot + 1 for slot, _ in arrivals or ((first_slot, 0),) * bool(report.arrived)]
        busy = [first_slot] * self._is_due_at_once + due + others
        _run(self._at_once, first_slot, report.slot, busy)
        self._is_due_at_once, self._slots = report.slot in due, self._slots + slots
        self._spent = clock.beyond_sleep_w() - before[0], clock.on_slots - before[1]

    def meter(self, slot: Slot, before: Turn) -> None:
        """The first slot bears all that a lease's slots spent beyond sleeping."""
        transmitter, (beyond_w, on_slots) = self._model.transmitter, self._spent
        sending_w = 0.0
        if slot.sent:
            setting = transmitter.setting(0, before.seen.gain_db)
            sending_w = transmitter.draw_w(*setting, slot.sent)
        self._sending_w += sending_w
        slot.power_w, slot.asleep = self._tail.asleep_w + beyond_w + sending_w, 1 - on_slots

    def expected_state(self, packets: int) -> int:
        """In the slot after one with so many packets, if no other packet comes."""
        return int((0 if packets else self.clock.idle_slots + 1) >= self._tail.slots)

    def report(self) -> dict[str, Any]:
        """Over the link's life. At once, each packet would have gone in the slot after it came."""
        slot_s, slots = self._model.profile.slot_s, max(self._slots, 1)
        found: dict[str, Any] = {"time_s": self._slots * slot_s}
        for suffix, clock in (("", self.clock), ("_at_once", self._at_once)):
            beyond_w = (clock.beyond_sleep_w() + self._sending_w) / slots
            found[f"awake{suffix}_s"] = clock.on_slots * slot_s
            found[f"power{suffix}_mw"] = 1e3 * (self._tail.asleep_w + beyond_w)
        return found


def _run(clock: TailClock, slot: int, end_slot: int, busy_slots: list[int]) -> None:
    for busy_slot in sorted(set(busy_slots)):
        if slot <= busy_slot < end_slot:
            clock.rest(busy_slot - slot)
            clock.use()
            slot = busy_slot + 1
    clock.rest(end_slot - slot)
