"""A lease at the radio's end: when to stay silent, and what to report afterwards.

docs/protocol.md has the rules. The C client follows the same ones.
"""

from pmd.wire.messages import MAX_ARRIVAL_ENTRIES, Decision, Observation


class LeaseKeeper:
    """Gathers what a radio tells it, call by call, into the observations that the daemon needs."""

    def __init__(self) -> None:
        self.report: Observation | None = None  # The last one made for the daemon.
        self.answered = False
        self._slot = -1
        self._lease: Decision | None = None
        self._until_slot = 0
        # Since `report`. None once the radio has done what one observation cannot tell.
        self._arrivals: list[tuple[int, int]] | None = None
        self._arrived = self._dropped = self._sent = self._delivered = 0
        self._awake_us: int | None = None

    def note(self, seen: Observation) -> None:
        """`seen` has the counts since the last call. A slot that is given again adds nothing."""
        last_slot, self._slot = self._slot, seen.slot
        if seen.slot < last_slot:
            self.start_over()
        if seen.slot == last_slot or self.report is None or self._arrivals is None:
            return
        if last_slot == self.report.slot:
            self._sent, self._delivered, self._awake_us = seen.sent, seen.delivered, seen.awake_us
            missed = seen.slot > last_slot + 1 and seen.arrivals is None and not self._lease
        else:
            missed = bool(seen.sent) or not self._lease
        self._arrived += seen.arrived
        self._dropped += seen.dropped
        if seen.arrivals is not None:
            self._arrivals += seen.arrivals
        elif seen.arrived:
            self._arrivals.append((seen.slot - 1, seen.arrived))
        if missed or len(self._arrivals) > MAX_ARRIVAL_ENTRIES:
            self._arrivals = None

    def leased_decision(self, seen: Observation) -> Decision | None:
        """To sleep on, with what is left of the lease; or None if the radio must report."""
        lease = self._lease
        if (
            lease is None
            or self._arrivals is None
            or len(self._arrivals) == MAX_ARRIVAL_ENTRIES
            or not lease.slot < seen.slot < self._until_slot
            or seen.buffer >= lease.lease_packets
            or seen.radio != lease.switch
        ):
            return None
        asleep = Decision(lease.link, seen.slot, 0.0, lease.switch, 0, 0.0, "")
        return asleep.with_lease(self._until_slot - seen.slot, lease.lease_packets)

    def make_report(self, seen: Observation) -> Observation:
        """The last one must have been answered. Without `arrivals`, a jump is a gap."""
        if self._arrivals is None:
            self.report = seen._replace(arrivals=None)
        else:
            self.report = seen._replace(
                arrived=self._arrived,
                dropped=self._dropped,
                sent=self._sent,
                delivered=self._delivered,
                arrivals=tuple(self._arrivals),
                awake_us=self._awake_us,
            )
        self.answered, self._lease = False, None
        self._arrivals, self._arrived, self._dropped = [], 0, 0
        return self.report

    def take(self, decision: Decision) -> None:
        """A decision that came in time for the radio to follow it."""
        self.answered = True
        if decision.lease_slots:
            self._lease, self._until_slot = decision, decision.slot + decision.lease_slots

    def end_lease(self) -> None:
        self._until_slot = 0

    def start_over(self) -> None:
        """After a refusal or a restart of the slots, the daemon's last slot is unknown."""
        self.report = self._lease = self._arrivals = None
