"""The CPU time that learners may take between two decisions."""

from collections.abc import Callable

from pmd.link.link import Link


class Budget:
    """While radios may be waiting, all links share one budget for each round of decisions."""

    def __init__(self, budget_ms: float, cpu_clock_s: Callable[[], float]) -> None:
        self.whole_s, self._cpu_clock_s = budget_ms / 1e3, cpu_clock_s
        self.steps = self.overruns = 0
        self._round_decisions, self._round_spent_s = 0, 0.0

    def count_decision(self, links: int) -> None:
        self._round_decisions += 1
        if self._round_decisions >= links:
            self._round_decisions, self._round_spent_s = 0, 0.0

    def work(self, link: Link, shared: bool) -> int:
        """Returns the steps made. While any budget is left one is, so that learning goes on."""
        left_s = self.whole_s - shared * self._round_spent_s
        if left_s <= 0:
            return 0
        clock_s = self._cpu_clock_s
        began_s, steps, spent_s, step_s = clock_s(), 0, 0.0, 0.0
        while link.busy and spent_s + step_s <= left_s:
            link.work()
            steps += 1
            step_s = clock_s() - began_s - spent_s
            spent_s += step_s
        self.steps += steps
        self.overruns += spent_s > self.whole_s
        self._round_spent_s += shared * spent_s
        return steps
