"""The radio's end of the wire."""

import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

from pmd.wire.connection import Connection, accepted, as_decision
from pmd.wire.lease import LeaseKeeper
from pmd.wire.messages import DEFAULT_LINK, Decision, Observation
from pmd.wire.protocol import Message, observation_body

__all__ = ["Client", "Connection", "accepted", "as_decision"]


class Client:
    """One link's connection to a daemon. It reconnects by itself. Use it from one thread.

    With `leases`, it asks for them, and answers `observe` itself for as long as one holds.
    """

    def __init__(
        self,
        endpoint: str | None = None,
        *,
        link: str = DEFAULT_LINK,
        key_file: str | Path | None = None,
        leases: bool = False,
    ) -> None:
        self._link = link
        self._connection = Connection(endpoint, key_file)
        self._keeper = LeaseKeeper() if leases else None
        self._report_tag = b""

    def observe(
        self,
        *,
        slot: int,
        buffer: int,
        gain_db: float,
        radio: str,
        arrived: int = 0,
        dropped: int = 0,
        sent: int = 0,
        delivered: int = 0,
        gain_age_slots: int = 0,
        arrivals: Iterable[tuple[int, int]] | None = None,
        awake_us: int | None = None,
        timeout_s: float = 0.005,
    ) -> Decision | None:
        """This slot's decision, or None if it does not come in time.

        A caller that slept through slots gives `arrivals`, a (slot, packets) for each slot with
        any. `arrived` and `dropped` are then totals since its last call, and `sent` and
        `delivered` are of the slot which that call began. `awake_us` is how long the radio was
        really awake in the slot that `sent` counts.

        Raises ProtocolError if the daemon refuses the observation.
        """
        deadline_s = time.monotonic() + timeout_s
        counts = (arrived, dropped, sent, delivered)
        entries = None if arrivals is None else tuple(arrivals)
        seen = Observation(
            self._link, slot, buffer, gain_db, radio, *counts, gain_age_slots, entries, awake_us
        )
        if self._keeper:
            return self._observe_with_leases(self._keeper, seen, deadline_s)
        reply = self._connection.exchange("observe", observation_body(seen), deadline_s)
        return None if reply is None else as_decision(reply)

    def _observe_with_leases(
        self, keeper: LeaseKeeper, seen: Observation, deadline_s: float
    ) -> Decision | None:
        keeper.note(seen)
        if decision := keeper.leased_decision(seen):
            return decision
        report = keeper.report
        if report and report.slot != seen.slot and not keeper.answered:
            # The daemon may or may not have seen it. Its answer, late or repeated, settles that.
            reply = self._connection.reply_to(self._report_tag, 0) or self._ask(report, deadline_s)
            if reply is None:
                return None
            if reply["type"] == "error":
                keeper.start_over()
        if report is None or report.slot != seen.slot:
            report, self._report_tag = keeper.make_report(seen), self._connection.new_tag()
        try:
            if (reply := self._ask(report, deadline_s)) is None:
                return None
            decision = as_decision(reply)
        except Exception:
            # A report that is refused, or cannot be encoded, must not be sent again and again.
            keeper.start_over()
            raise
        keeper.take(decision)
        return decision

    def _ask(self, report: Observation, deadline_s: float) -> Message | None:
        body = observation_body(report)
        return self._connection.exchange("observe", body, deadline_s, self._report_tag)

    def end_lease(self) -> None:
        """Make the next `observe` report to the daemon, as before a planned stop."""
        if self._keeper:
            self._keeper.end_lease()

    def status(self, *, timeout_s: float = 2.0) -> dict[str, Any]:
        """The daemon's `status` reply. Raises NoReplyError if there is none."""
        return self._connection.request("status", {}, timeout_s)

    def describe(self, *, timeout_s: float = 2.0) -> dict[str, Any]:
        """The daemon's `describe` reply. Raises NoReplyError if there is none."""
        return self._connection.request("describe", {}, timeout_s)

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
