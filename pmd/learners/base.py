"""What a link asks of its learner."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from pmd.config.settings import LearnerSettings
from pmd.learners.multiplier import Multiplier
from pmd.model.radio import RadioModel
from pmd.storage.state import Stateful


class Experience(NamedTuple):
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

    def __init__(
        self, model: RadioModel, settings: LearnerSettings, multiplier: Multiplier
    ) -> None:
        self.model = model
        self.multiplier = multiplier
        self.busy = False
        self.updates = 0
        self.updates_skipped = 0

    @abstractmethod
    def decide(self, buffer: int, channel: int, state: int, gain_db: float, arrived: int) -> int:
        """The action for this slot. `arrived` is of the previous slot."""

    def overruled(self, action: int) -> None:
        """The link takes `action` in place of the one just decided."""

    def learn(self, experience: Experience) -> None:
        """Take in the slot before the one just decided. Not called across a gap."""

    def work(self) -> None:
        """Do one step of a pending update."""
