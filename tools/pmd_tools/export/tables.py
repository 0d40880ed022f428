"""All the numbers of an exported policy. The C source and its stand-in read the same ones.

Levels are in deviations from the mean of a *bank*: the table that was solved for one mean gain.
"""

from dataclasses import dataclass
from typing import NamedTuple

from pmd_tools.export.actions import Action, Run

# Fixed point: 1 in a weight or a variance, and one deviation in a level.
ONE, DEVIATION = 1 << 14, 1 << 10
MOST_LEVEL = 16 * DEVIATION - 1
LONGEST_SLOTS = 60_000
# The delay owed doubles the weight of the queue when it has grown by this much.
DOUBLING = 1 << 24
MOST_PRESSURE = 8 * DOUBLING - 1


class Band(NamedTuple):
    """How a belief moves on, for ages up to `last_slots`."""

    last_slots: int
    keep: int
    push: int
    coast: int


class Age(NamedTuple):
    """A row of cells. It holds beliefs up to that variance, and that far from the mean."""

    most_variance: int
    most_level: int
    cells_per_level: int


class Failure(NamedTuple):
    """What a failure does to a belief, by the margin that the send was thought to have."""

    pull: int
    shrink: int


class State(NamedTuple):
    """A power state's table, its command for a pause, and its full sends, as a span of actions."""

    table: int
    rest: int
    first_send: int
    last_send: int


class Constants(NamedTuple):
    """The C source explains each."""

    capacity: int
    banks: int
    first_bank: int
    lowest_qdb: int
    bank_qdb: int
    up_scale: int
    up_shift: int
    down_scale: int
    down_shift: int
    reach: int
    noise: int
    noise_per_level: int
    jitter: int
    cliff: int
    wait_price: int
    packet_allowance: int
    slot_allowance: int
    drop_price: int
    pace_per_gap: int
    most_pace: int
    patience_slots: int
    due_slots: int
    slots_per_packet: int


@dataclass(frozen=True)
class Tables:
    """`cells[table][bank][cell]`, flat, is where that cell's runs start in `runs`."""

    constants: Constants
    modes: list[str]
    power_states: list[str]
    levels: list[int]
    bands: list[Band]
    ages: list[Age]
    failures: list[Failure]
    states: list[State]
    actions: list[Action]
    runs: list[Run]
    cells: list[int]
