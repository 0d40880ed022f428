"""Jobs that the main loop runs at set times. With none pending, nothing wakes the daemon."""

import math
import time
from collections.abc import Callable

Job = Callable[[], None]


class Scheduler:
    def __init__(self, wake_at: Callable[[float], None]) -> None:
        self._wake_at = wake_at
        self._due_s: dict[Job, float] = {}

    def within(self, delay_s: float, job: Job) -> None:
        """Run `job` after `delay_s`, or when it is already due if that is sooner."""
        due_s = time.monotonic() + delay_s
        if due_s < self._due_s.get(job, math.inf):
            self._due_s[job] = due_s
            self._wake_at(min(self._due_s.values()))

    def run_due(self) -> None:
        now_s = time.monotonic()
        for job in [job for job, due_s in self._due_s.items() if due_s <= now_s]:
            del self._due_s[job]
            job()
        if self._due_s:
            self._wake_at(min(self._due_s.values()))
