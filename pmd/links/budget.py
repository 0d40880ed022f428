"""The CPU time that learners may take between two decisions."""

from collections.abc import Callable, Container
from itertools import islice

from pmd.link.link import Link

# Under overload only so many links have work half done, since each adds a table to a save.
MOST_AT_WORK = 16


class Budget:
    """While radios may be waiting, all links share one budget for each round of decisions.

    The links for which it does not suffice form a queue, so that none starves. The shared budget
    is then for the first of them, and time in which no radio waits for the first `MOST_AT_WORK`.
    The silent slots of a lease have their budgets too, which are spent until a request comes.
    """

    def __init__(
        self, budget_ms: float, cpu_clock_s: Callable[[], float], has_request: Callable[[], bool]
    ) -> None:
        self.whole_s, self._cpu_clock_s = budget_ms / 1e3, cpu_clock_s
        self._has_request = has_request
        self.steps = self.overruns = 0
        # The controller counts `decisions`, and that count is the clock for rounds.
        self.decisions = self._round_ends = 0
        self._round_spent_s = 0.0
        self._queued_until: dict[Link, int] = {}

    def first_queued(self, names: Container[str]) -> str | None:
        queued = (link.turn.decision.link for link in self._queued_until if link.turn)
        return next((name for name in queued if name in names), None)

    def work(self, link: Link, shared: bool, links: int) -> int:
        """Returns the steps made. A round is one decision for each of the `links`."""
        now, queue = self.decisions, self._queued_until
        if now >= self._round_ends:
            self._round_ends, self._round_spent_s = now + links, 0.0
            queue = self._queued_until = {other: end for other, end in queue.items() if end > now}
        places = 1 if shared else MOST_AT_WORK
        has_place = len(queue) < places or link in islice(queue, places)
        left_s = self.whole_s - shared * self._round_spent_s
        steps, spent_s = self._make_steps(link, left_s) if has_place and left_s > 0 else (0, 0.0)
        self._round_spent_s += shared * spent_s
        if steps and not shared and link.turn:
            steps += self._catch_up(link, link.turn.seen.silent_slots * self.whole_s)
        self.steps += steps
        self.overruns += spent_s > self.whole_s
        if not link.busy:
            queue.pop(link, None)
        elif shared or not has_place or link in queue:
            # A link that is silent for two rounds must not hold up the others.
            queue[link] = now + 2 * links
        return steps

    def _catch_up(self, link: Link, left_s: float) -> int:
        """A step at a time, so that a radio waits for no more than one."""
        steps, ends_s = 0, self._cpu_clock_s() + left_s
        while link.busy and self._cpu_clock_s() < ends_s and not self._has_request():
            link.work()
            steps += 1
        return steps

    def _make_steps(self, link: Link, left_s: float) -> tuple[int, float]:
        """One step is always made, so that learning goes on under any budget."""
        clock_s = self._cpu_clock_s
        began_s, steps, spent_s, step_s = clock_s(), 0, 0.0, 0.0
        while link.busy and spent_s + step_s <= left_s:
            link.work()
            steps += 1
            step_s = clock_s() - began_s - spent_s
            spent_s += step_s
        return steps, spent_s
