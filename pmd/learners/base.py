"""What a link asks of its learner."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from pmd.channel.gain import Gain
from pmd.config.learners import LearnerSettings
from pmd.model.radio import RadioModel
from pmd.model.tail import TailClock
from pmd.steering.backlog import Backlog
from pmd.steering.goal import Goal
from pmd.steering.load import Load
from pmd.steering.multiplier import Multiplier
from pmd.storage.state import Names, Stateful
from pmd.wire.messages import Observation


class Setup(NamedTuple):
    """The parts of its link that a learner may read."""

    model: RadioModel
    settings: LearnerSettings
    goal: Goal
    load: Load
    multiplier: Multiplier
    backlog: Backlog
    gain: Gain
    tail_clock: TailClock | None


# These are made in every slot, and slots are quicker to read than a named tuple's fields.
@dataclass(slots=True)
class Situation:
    """The start of a slot, as the link understands its radio's `report`."""

    buffer: int
    channel: int
    state: int
    # The gain to plan on: as measured less the correction's offset, or else a cautious guess.
    gain_db: float
    report: Observation
    silent_slots: int = 0  # Spent on a lease since the last report.


class Lease(NamedTuple):
    """A sleeping radio need not report for so many slots, or until so many packets wait."""

    slots: int
    packets: int


FOR_EVER = 10**12
NO_LEASE = Lease(0, 0)


@dataclass(slots=True)
class Experience:
    """One whole slot, known once the next observation is in."""

    channel: int
    held: int  # The post-decision buffer, b - f.
    arrived: int  # At most B.
    power_w: float
    buffer_cost: float
    next_channel: int
    next_state: int
    next_gain_db: float


class Learner(Stateful, ABC):
    """Each slot: `decide`; then, after the reply, `learn`, and `work` while `busy` and time lasts.

    `work` does one short step and must not depend on time, so that a count of steps is enough
    to repeat a run exactly.
    """

    # Whether the link should send what is left once traffic stops, even under a holding target.
    flushes_when_idle = False
    # Whether it must see every slot while there is traffic. Then only an idle link gets leases.
    samples_slots = False
    # Whether it finds its own way out of a bad reading, so that the link need not probe.
    probes = False
    # Saved on top of `saved`, and only in mid-update.
    saved_while_busy: ClassVar[Names] = {}

    def __init__(self, setup: Setup) -> None:
        self.model, self.settings = setup.model, setup.settings
        self.goal, self.load, self.multiplier = setup.goal, setup.load, setup.multiplier
        self.busy = False
        self.updates = 0
        self.updates_skipped = 0

    @staticmethod
    def pace(settings: LearnerSettings) -> float:
        """Values that follow slowly need smaller steps of mu, or the loop would swing."""
        return 1.0

    def saved_now(self) -> Iterable[tuple[str, str]]:
        yield from self.saved.items()
        if self.busy:
            yield from self.saved_while_busy.items()

    @abstractmethod
    def decide(self, seen: Situation) -> int:
        """The action for this slot."""

    def aim_db(self, seen: Situation) -> float:
        """The gain for which the send just decided gets its mode and power."""
        return seen.gain_db

    def lease(self, seen: Situation, state: int, buffer: int) -> Lease:
        """How long it would leave alone a radio that now sleeps in `state` with `buffer` queued."""
        return (
            NO_LEASE
            if buffer or (self.samples_slots and not self.load.idle)
            else Lease(FOR_EVER, 1)
        )

    def overruled(self, action: int) -> None:
        """The link takes `action` in place of the one just decided."""

    def learn(self, experience: Experience) -> None:
        """Take in the slot before the one just decided. Not called across a gap."""

    def learn_silence(self, slots: int) -> None:
        """In place of `learn`, for the slots of a lease."""

    def work(self) -> None:
        """Do one step of a pending update."""
