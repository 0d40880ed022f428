"""Work in short steps that can be saved half done."""

from collections.abc import Callable, Iterator

from pmd.storage.state import StateError, Stateful, stored

MOST_STEPS = 10_000


class Job(Stateful):
    """Only the count of steps is saved, and a restored job makes them again.

    So the steps may read only what is saved before the job and stays as it is meanwhile, and only
    the last may change anything.
    """

    saved = stored(running="running", steps_done="_steps_done")

    def __init__(self, steps: Callable[[], Iterator[None]]) -> None:
        self._make_steps = steps
        self.cancel()

    def cancel(self) -> None:
        self.running, self._steps_done = False, 0
        self._steps: Iterator[None] = iter(())

    def start(self) -> None:
        self.running, self._steps_done, self._steps = True, 0, self._make_steps()

    def step(self) -> None:
        self._steps_done += 1
        if next(self._steps, self) is self:
            self.cancel()

    def rebuild(self) -> None:
        if not 0 <= (steps_done := self._steps_done) <= MOST_STEPS:
            raise StateError("'steps_done' has a wrong value")
        if self.running:
            self.start()
            for _ in range(steps_done):
                self.step()
