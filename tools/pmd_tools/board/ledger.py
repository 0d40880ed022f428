"""Turns a board's reports into observations, so that the daemon counts each packet once.

A report counts from its base slot, that of the last decision which the board followed. The ledger
remembers how much of that the daemon has been told, and tells it the rest. Usually that is one
observation. After lost frames it is several, from `missed`.

When the daemon or this process has restarted, memory is no guide. The board's hello then says what
the daemon had counted at the base slot, and the daemon's status shows how much has come since. An
*anchor* follows: an observation without packets, after a jump in the slots, from which the daemon
counts on. So the daemon's slots are numbered here, and the board's may wrap or start anew.
"""

from collections.abc import Callable

from pmd.errors import ProtocolError
from pmd.wire.messages import Decision, Observation
from pmd_tools.board import missed
from pmd_tools.board.frames import WRAP
from pmd_tools.board.messages import Counts, Hello, Report
from pmd_tools.board.missed import Step
from pmd_tools.board.radio import Radio

Observe = Callable[[Observation], Decision]
RECENT_SLOTS = 2048


class Ledger:
    def __init__(self, link: str) -> None:
        self._link, self._uses_leases = link, False
        self.uncounted_packets = 0
        self._report: Report | None = None
        # Since that report's base slot.
        self._told, self._told_slots = Counts(), 0
        # The daemon's last turn, if it is known, and else the slot for an anchor.
        self._turn: tuple[Observation, Decision] | None = None
        self._anchor_slot = 0

    def forget_daemon(self) -> None:
        self._turn = None

    def follows_on(self, report: Report) -> bool:
        return self._follows_answer(report) or self.overtakes(report)

    def _follows_answer(self, report: Report) -> bool:
        return self._report is not None and report.base_slot == self._report.slot

    def overtakes(self, report: Report) -> bool:
        return self._report is not None and report.overtakes(self._report)

    def is_stale(self, hello: Hello) -> bool:
        """A board that was paired never goes back, so such a hello is an old one, repeated."""
        if self._report is None or self._turn is None or hello.counted is None:
            return False
        return 0 < (self._report.slot - hello.report.slot) % WRAP < RECENT_SLOTS

    def shows_missed_decision(self, report: Report) -> bool:
        return self.overtakes(report) and 0 < self._told_slots < report.span_slots

    def greet(self, hello: Hello, counted: Counts, counted_slots: int) -> Counts:
        """Takes the daemon's counts, and returns what they were at the report's base slot."""
        report, was_paired = hello.report, hello.counted is not None
        self._uses_leases = hello.uses_leases
        # A link's slots never get to twice their count, so this is a jump forward.
        self._anchor_slot = 2 * counted_slots
        if not self.overtakes(report):
            if not (was_paired and self._follows_answer(report)):
                # The daemon takes a lower slot for a restart of the radio.
                if not was_paired and (self._turn[0].slot if self._turn else counted_slots > 1):
                    self._anchor_slot = 0
                self._turn = None
            self._told, self._told_slots = Counts(), 0
        self._report = report
        if self._turn is None and hello.counted is not None:
            arrived, dropped, delivered = (n % WRAP for n in counted.less(hello.counted)[:3])
            since = self._told._replace(arrived=arrived, dropped=dropped, delivered=delivered)
            if since.covers(self._told) and report.counts.covers(since):
                self._told = since._replace(sent=max(since.sent, delivered))
        return Counts(*(count % WRAP for count in counted.less(self._told)[:3]))

    def tell(self, report: Report, radio: Radio, observe: Observe) -> Decision:
        """For a report that follows on. After a refusal, the next one starts from an anchor."""
        if not self.overtakes(report):
            self._told, self._told_slots = Counts(), 0
        self._report = report
        try:
            decision = self._tell_rest(report, radio, observe)
        except ProtocolError:
            if self._turn:
                self._anchor_slot = self._turn[0].slot + 2
            self._turn = None
            self._told, self._told_slots = report.counts, report.span_slots
            raise
        self._told, self._told_slots = report.counts, report.span_slots
        return decision

    def _tell_rest(self, report: Report, radio: Radio, observe: Observe) -> Decision:
        if report.radio >= len(radio.power_states):
            most = len(radio.power_states) - 1
            raise ProtocolError("out_of_range", f"'radio' must be 0 to {most}, not {report.radio}")
        left, slots = report.counts.less(self._told), report.span_slots - self._told_slots
        state, capacity = radio.power_states[report.radio], radio.buffer_packets
        now = Observation(self._link, 0, report.buffer, report.gain_db, state)
        now = now._replace(gain_age_slots=report.gain_age_slots)
        if self._turn is None:
            if not any(left):
                return self._send(now._replace(slot=self._anchor_slot), observe)[1]
            start = report.buffer - left.arrived + left.dropped + left.delivered
            anchor = now._replace(slot=self._anchor_slot, buffer=min(max(start, 0), capacity))
            last, decision = self._send(anchor, observe)
        elif slots:
            last, decision = self._turn
        else:
            return self._send(self._turn[0], observe)[1]

        steps = self._steps(report, left, slots, last.buffer, decision.packets, capacity)
        if steps is None:
            self.uncounted_packets += left.arrived
            return self._send(now._replace(slot=last.slot + 2), observe)[1]
        for number, step in enumerate(steps, 1 - len(steps)):
            seen = now._replace(
                slot=last.slot + step.slots, buffer=step.buffer, **step.counts._asdict()
            )
            if self._uses_leases:
                seen = seen._replace(arrivals=tuple((last.slot + at, n) for at, n in step.arrivals))
            if len(steps) == 1:
                seen = seen._replace(awake_us=report.awake_us)
            elif number and last.gain_age_slots:
                # A reading that was heard once must not be told as new in every step.
                age_slots = last.gain_age_slots + step.slots
                seen = seen._replace(gain_db=last.gain_db, gain_age_slots=age_slots)
            last, decision = self._send(seen, observe)
            self._told = self._told.plus(step.counts)
        return decision

    def _steps(
        self, report: Report, left: Counts, slots: int, buffer: int, ordered: int, capacity: int
    ) -> list[Step] | None:
        if slots == 1:
            return [missed.one_slot(report.buffer, left)]
        if report.leased_slots > 1 and not (self._told_slots or any(self._told)):
            if report.leased_slots == slots:
                return [Step(slots, report.buffer, left, report.arrivals)]
            lease = missed.lease_step(report, buffer, ordered, capacity)
            rest = left.less(lease.counts), slots - lease.slots
            if steps := missed.spread(lease.buffer, report.buffer, *rest, capacity):
                return [lease, *steps]
        return missed.spread(buffer, report.buffer, left, slots, capacity)

    def _send(self, seen: Observation, observe: Observe) -> tuple[Observation, Decision]:
        self._turn = seen, observe(seen)
        return self._turn
