"""What becomes of each packet.

An outgoing packet passes at once if the policy says so, or if it is an answer. Otherwise it joins
the queue, and leaves from the front when the daemon says. Whatever else crosses the air is reported
as an other packet, unless it belongs to the exchange that a held packet began.

The daemon is overruled by the longest hold, by a full queue, by a transfer, and by an answer that
would overtake held packets of its flow. The whole queue then leaves at once. The protocol knows
sends only at the start of a slot, so the ledger has them sent in the next one.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from pmd.wire.messages import Decision, Observation
from pmd_tools.gate.backlog import Backlog
from pmd_tools.gate.bulk import Bulk
from pmd_tools.gate.exchanges import REPLY_WITHIN_S, Exchanges
from pmd_tools.gate.ledger import Ledger
from pmd_tools.gate.packets import TCP, Flow, Packet
from pmd_tools.gate.policy import Policy
from pmd_tools.gate.radio import Radio

# Linux charges a held packet to its socket, at up to twice its size and an overhead. A sender that
# polls stalls at half of the default send buffer, 104 KiB, so the queue is full before that.
FULL_BYTES, OVERHEAD_BYTES = 96_000, 800
# Enough for the rest of a burst. A transfer renews it.
OPEN_WHEN_FULL_S = 0.25
# An exchange's window, as a share of the tail. The time awake is understated by this at most.
WINDOW_PER_TAIL = 0.25


class Kernel(NamedTuple):
    """`release` lets out all packets up to an id."""

    release: Callable[[int], None]
    written_bytes: Callable[[Packet], int | None]


class _Held(NamedTuple):
    packet_id: int
    flow: Flow
    charge_bytes: int
    since_s: float


@dataclass
class Counts:
    """Of the packets that were held, and have left."""

    packets: int = 0
    total_hold_s: float = 0.0
    longest_hold_s: float = 0.0


class Holder:
    """Without a kernel, as in a dry run, the queue is only imagined."""

    def __init__(
        self,
        link: str,
        radio: Radio,
        policy: Policy,
        kernel: Kernel | None,
        counts: Counts,
        max_hold_s: float,
        start_s: float,
    ) -> None:
        # Slots count from 0, so the daemon sees a restart, and never a slot that it has had.
        self.max_hold_s, self._start_s = max_hold_s, start_s
        self._radio, self._policy, self._kernel, self._counts = radio, policy, kernel, counts
        window_s = max(WINDOW_PER_TAIL * radio.tail_slots, 1) * radio.slot_s
        self._exchanges = Exchanges(window_s if kernel else max(window_s, REPLY_WITHIN_S))
        self._backlog = Backlog(kernel.written_bytes if kernel else lambda _: None, window_s)
        self._ledger, self._bulk = Ledger(link, radio), Bulk()
        self._held: deque[_Held] = deque()
        self._held_bytes = 0

    def is_open(self, now_s: float) -> bool:
        return now_s < self._bulk.until_s

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    def due_s(self, now_s: float) -> float:
        """When `advance` must next be called, if no packet comes."""
        slot = self._slot(now_s) + 1 if self.is_open(now_s) else math.inf
        report_s = self._start_s + min(slot, self._ledger.due_slot) * self._radio.slot_s
        return min(report_s, self._overdue_s(), self._backlog.due_s)

    def advance(self, now_s: float, ask: Callable[[Observation], Decision]) -> None:
        """Call it before giving any packet of the time `now_s`."""
        ledger, slot = self._ledger, self._slot(now_s)
        if slot >= ledger.due_slot:
            decision, gone = ask(ledger.observation(slot)), ledger.buffer - len(self._held)
            sent = min(max(decision.packets, gone), ledger.buffer)
            self._let_out(sent - gone, now_s)
            # A lease counts on the decision being followed.
            lease_slots = decision.lease_slots if sent == decision.packets else 0
            ledger.settle(slot, sent, lease_slots, decision.lease_packets)
        for segment, size_bytes in self._backlog.grown(now_s):
            self._bulk.count(size_bytes, now_s)
            if self._is_full():
                self._bulk.open_for(OPEN_WHEN_FULL_S, now_s)
            else:
                self._join(_Held(self._held[-1].packet_id, segment.flow, 0, now_s))
        if now_s >= self._overdue_s() or self.is_open(now_s):
            self.flush(now_s)

    def outgoing(
        self, packet: Packet | None, packet_id: int, user_id: int | None, now_s: float
    ) -> bool:
        """True if it is held. If not, the caller lets it pass."""
        if packet is None or self.is_open(now_s) or not self._policy.may_hold(packet, user_id):
            self.crossed(packet, now_s)
            return False
        if self._exchanges.answered(packet.flow, now_s):
            if self._kernel and any(held.flow == packet.flow for held in self._held):
                self.flush(now_s)
            self.crossed(packet, now_s)
            return False
        if self._is_full():
            self._bulk.open_for(OPEN_WHEN_FULL_S, now_s)
            self.crossed(packet, now_s)
            return False
        self._hold(packet, packet_id, now_s)
        return True

    def incoming(self, packet: Packet | None, now_s: float) -> None:
        if packet:
            self._exchanges.received(packet, now_s)
        self.crossed(packet, now_s)

    def crossed(self, packet: Packet | None, now_s: float) -> None:
        """A packet that was not held."""
        if packet:
            self._bulk.count(packet.size_bytes, now_s)
        if self.is_open(now_s):
            self.flush(now_s)
        elif packet and self._exchanges.in_window(packet.flow, now_s):
            return
        self._ledger.other(self._slot(now_s))

    def flush(self, now_s: float) -> None:
        if self._held:
            self._let_out(len(self._held), now_s)
            self._ledger.end_lease(self._slot(now_s))

    def close(self, now_s: float, ask: Callable[[Observation], Decision]) -> None:
        """Lets all out, and reports ahead of time, so that the daemon's counts are whole."""
        self.flush(now_s)
        for _ in range(2):
            self._ledger.end_lease(self._slot(now_s))
            now_s += self._radio.slot_s
            self.advance(now_s, ask)

    def _is_full(self) -> bool:
        return self._ledger.buffer >= self._radio.buffer_packets or self._held_bytes >= FULL_BYTES

    def _hold(self, packet: Packet, packet_id: int, now_s: float) -> None:
        self._join(_Held(packet_id, packet.flow, 2 * packet.size_bytes + OVERHEAD_BYTES, now_s))
        if not self._kernel:
            self._exchanges.released(packet.flow, now_s)
        # TCP waits for its segments to leave, so a transfer would never fill the queue.
        if packet.protocol == TCP:
            self._bulk.count(self._backlog.watch(packet, now_s), now_s)
        if self.is_open(now_s):
            self.flush(now_s)

    def _join(self, held: _Held) -> None:
        self._held.append(held)
        self._held_bytes += held.charge_bytes
        self._ledger.arrive(self._slot(held.since_s))

    def _let_out(self, packets: int, now_s: float) -> None:
        leaving, counts = [self._held.popleft() for _ in range(packets)], self._counts
        if not self._held:
            self._backlog.clear()
        if leaving and self._kernel:
            self._kernel.release(leaving[-1].packet_id)
            for held in leaving:
                self._exchanges.released(held.flow, now_s)
        for held in leaving:
            self._held_bytes -= held.charge_bytes
            counts.packets += 1
            counts.total_hold_s += now_s - held.since_s
            counts.longest_hold_s = max(counts.longest_hold_s, now_s - held.since_s)

    def _overdue_s(self) -> float:
        return self._held[0].since_s + self.max_hold_s if self._held else math.inf

    def _slot(self, now_s: float) -> int:
        return int((now_s - self._start_s) / self._radio.slot_s + 1e-6)
