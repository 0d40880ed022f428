"""How much of the experiments to run, and the form of what they measure."""

from dataclasses import dataclass
from typing import Any

from pmd.model.transmitter import Array

PAPER_SLOTS = 75_000
QUICK_DIVISOR = 20

# Plain JSON, so that a plot can be drawn again without a run.
Data = dict[str, Any]
Rows = list[list[str]]


@dataclass(frozen=True)
class Plan:
    """Runs are `divisor` times shorter than in full. With no frame sizes, video is generated."""

    seed: int = 0
    divisor: int = 1
    frame_sizes_bytes: Array | None = None

    def slots(self, full_slots: int = PAPER_SLOTS) -> int:
        return full_slots // self.divisor

    def seeds(self, count: int) -> range:
        return range(self.seed, self.seed + count)
