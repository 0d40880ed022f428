"""A running daemon as the simulation's responder, in lock-step or in real time."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Sequence

from pmd.client import Connection, accepted, as_decision
from pmd.config.options import differences, to_table
from pmd.config.profile import Profile
from pmd.errors import InputError, brief
from pmd.wire.lease import LeaseKeeper
from pmd.wire.messages import DEFAULT_LINK, Decision, Observation
from pmd.wire.protocol import Message, observation_body

RETRY_S, LONGEST_RETRY_S = 0.25, 2.0
_REMEMBERED_TAGS = 256
# The share of a slot that a real-time radio waits for its decision.
DEADLINE_SHARE = 0.8
# A real-time radio catches up on this much, and gives up any more.
MOST_LAG_S = 1.0


# By a request's tag: where its decision belongs, and what was sent.
_Asked = dict[bytes | None, tuple[int, Observation]]


class _Remote:
    """`link` is the one that `description` is about."""

    def __init__(self, connection: Connection, profile: Profile, link: str = DEFAULT_LINK) -> None:
        self._link = link
        self._connection = connection
        self._profile = profile
        self._profile_checked = False
        self._describe_tags: deque[bytes] = deque(maxlen=_REMEMBERED_TAGS)
        self._describe_again_s = 0.0
        self.description: dict[str, object] = {}

    def _check_profile(self, deadline_s: float) -> bool:
        """Once for each connection: the daemon that comes back may be another one.

        Silence is no guide. A quick restart makes none, and asking again after each late
        decision could make the next one late too.
        """
        if self._connection.peer_may_be_new():
            self._profile_checked, self._describe_again_s = False, 0.0
            self._describe_tags.clear()
        if self._profile_checked:
            return True
        if (reply := self._described(deadline_s)) is None:
            return False
        found = differences(to_table(self._profile), accepted(reply).get("profile", {}))
        if found := [difference for difference in found if difference[0] != "name"]:
            details = "; ".join(
                f"{key} is {brief(ours)} here and {brief(theirs)} there"
                for key, ours, theirs in found[:3]
            )
            raise InputError(
                f"the daemon has another profile: {details}. "
                "Give both the same --profile, --buffer and --on-power-mw, or the same --config"
            )
        self.description, self._profile_checked = reply, True
        return True

    def _described(self, deadline_s: float) -> Message | None:
        """A reply that is late for its slot still counts, or a slow daemon would never be asked
        for a decision.
        """
        if time.monotonic() >= self._describe_again_s:
            tag = self._connection.send("describe", {"link": self._link}, deadline_s)
            if tag is None:
                return None
            self._describe_tags.append(tag)
            self._describe_again_s = time.monotonic() + RETRY_S
        while answer := self._connection.receive(deadline_s):
            if answer[0] in self._describe_tags:
                return answer[1]
        return None

    def _ask(
        self,
        observations: Sequence[Observation],
        decisions: list[Decision | None],
        deadline_s: float,
    ) -> _Asked:
        """Ask for the decisions still missing."""
        if not self._check_profile(deadline_s):
            return {}
        return {
            self._send(observation, deadline_s): (index, observation)
            for index, observation in enumerate(observations)
            if decisions[index] is None
        }

    def _send(self, observation: Observation, deadline_s: float) -> bytes | None:
        return self._connection.send("observe", observation_body(observation), deadline_s)

    def _collect(self, asked: _Asked, decisions: list[Decision | None], deadline_s: float) -> None:
        """Fill in the decisions that come by the deadline."""
        missing = {index for index, _ in asked.values() if decisions[index] is None}
        while missing and (answer := self._connection.receive(deadline_s)):
            tag, reply = answer
            if tag not in asked or asked[tag][0] not in missing:
                continue
            index, observation = asked[tag]
            if reply.get("code") == "contradiction" and observation.arrivals is not None:
                # The daemon's last slot is another radio's, from a checkpoint perhaps.
                observation = observation._replace(arrivals=None)
                asked[self._send(observation, deadline_s)] = (index, observation)
            else:
                decisions[index] = as_decision(reply)
                missing.remove(index)


class LockStep(_Remote):
    """Waits for every decision. Asking again is safe: a repeated slot teaches nothing twice."""

    def __init__(
        self, connection: Connection, profile: Profile, patience_s: float, link: str = DEFAULT_LINK
    ) -> None:
        super().__init__(connection, profile, link)
        self._patience_s = patience_s

    def answer(self, observations: Sequence[Observation]) -> Sequence[Decision | None]:
        decisions: list[Decision | None] = [None] * len(observations)
        asked: _Asked = {}
        give_up_s, wait_s, is_silent = time.monotonic() + self._patience_s, RETRY_S, True
        while None in decisions:
            now_s = time.monotonic()
            if now_s >= give_up_s:
                raise self._connection.silence(self._patience_s)
            missing, deadline_s = decisions.count(None), min(now_s + wait_s, give_up_s)
            # A slow daemon must not be buried in repeats, and its answer to any of them counts.
            if is_silent:
                asked |= self._ask(observations, decisions, deadline_s)
            self._collect(asked, decisions, deadline_s)
            if is_silent := decisions.count(None) == missing:
                wait_s = min(2 * wait_s, LONGEST_RETRY_S)
            else:
                give_up_s = time.monotonic() + self._patience_s
        return decisions


class RealTime(_Remote):
    """Slot n begins n slot lengths after the first, however long the others took.

    A radio that is itself behind the clock still asks in every slot, and waits as long as ever.
    `on_starved` is called the first time that it is too far behind to catch up. With `leases`, it
    sleeps through the slots in which no radio asks.
    """

    def __init__(
        self,
        connection: Connection,
        profile: Profile,
        link: str = DEFAULT_LINK,
        on_starved: Callable[[], None] | None = None,
        leases: bool = False,
    ) -> None:
        super().__init__(connection, profile, link)
        self._keepers = defaultdict[str, LeaseKeeper](LeaseKeeper) if leases else None
        self._on_starved = on_starved
        self._check_profile(time.monotonic() + RETRY_S)
        self._next_slot, self._next_slot_s = 0, time.monotonic()

    def wait_for(self, slot: int) -> None:
        """Sleep until that slot begins. Slots are skipped only once a radio has a keeper."""
        if self._keepers:
            self._next_slot_s += max(slot - self._next_slot, 0) * self._profile.slot_s
        self._next_slot = slot
        time.sleep(max(self._next_slot_s - time.monotonic(), 0))

    def answer(self, observations: Sequence[Observation]) -> Sequence[Decision | None]:
        self.wait_for(observations[0].slot)
        now_s = time.monotonic()
        if now_s - self._next_slot_s > MOST_LAG_S:
            self._next_slot_s = now_s
            if self._on_starved:
                self._on_starved()
                self._on_starved = None
        self._next_slot += 1
        self._next_slot_s += self._profile.slot_s
        deadline_s = now_s + DEADLINE_SHARE * self._profile.slot_s
        if self._keepers is None:
            return self._exchange(observations, deadline_s)
        keepers = [self._keepers[seen.link] for seen in observations]
        return self._exchange_in_order(observations, keepers, deadline_s)

    def _exchange_in_order(
        self, observations: Sequence[Observation], keepers: list[LeaseKeeper], deadline_s: float
    ) -> list[Decision | None]:
        """Arrivals continue from the last report, so one without an answer goes again first."""
        for seen, keeper in zip(observations, keepers, strict=True):
            keeper.note(seen)
        unanswered = [k.report for k in keepers if k.report and not k.answered]
        answers = zip(unanswered, self._exchange(unanswered, deadline_s), strict=True)
        waiting = {report.link for report, answer in answers if answer is None}
        ready = [index for index, seen in enumerate(observations) if seen.link not in waiting]
        reports = [keepers[index].make_report(observations[index]) for index in ready]
        decisions: list[Decision | None] = [None] * len(observations)
        for index, decision in zip(ready, self._exchange(reports, deadline_s), strict=True):
            if decision:
                keepers[index].take(decision)
                decisions[index] = decision
        return decisions

    def _exchange(
        self, observations: Sequence[Observation], deadline_s: float
    ) -> list[Decision | None]:
        decisions: list[Decision | None] = [None] * len(observations)
        if observations:
            self._collect(self._ask(observations, decisions, deadline_s), decisions, deadline_s)
        return decisions
