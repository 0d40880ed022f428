"""All the numbers of an exported policy. The C source and its stand-in read the same ones.

Levels are in deviations from the mean of a *bank*: the mean gain that the policy now believes in.
A *step* is a sixteenth of a doubling.
"""

from dataclasses import dataclass
from typing import NamedTuple

# Fixed point: 1 in a weight or a variance, and one deviation in a level.
ONE, DEVIATION = 1 << 14, 1 << 10
MOST_LEVEL = 16 * DEVIATION - 1
LONGEST_SLOTS = 60_000
# The dearest send costs this much.
MOST_COST = 2 * ONE - 1
# Thresholds are even steps. The first is met by an empty queue, and the last by none.
ALWAYS, ONE_PACKET, NEVER = 0, 64, 254


def steps_of(count: int) -> int:
    """16 log2(count), straight between the powers of two."""
    doublings = count.bit_length() - 1
    return 16 * doublings + (16 * count >> doublings) - 16


class Action(NamedTuple):
    """At most `packets` go. `state_if_more` is the power state if more than that wait."""

    packets: int
    power_state: int
    state_if_more: int
    mode: int = 0
    tx_power_dbm: int = 0
    needed_qdb: int = 0  # The gain at which half of the packets are lost, in quarters of a dB.
    first_cost: int = 0
    further_cost: int = 0  # Of each packet after the first.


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


class Context(NamedTuple):
    """The traffic is in the first context whose bounds hold. `rest` is the state to sleep in."""

    last_quiet_slots: int
    last_tempo: int
    rest: int


class State(NamedTuple):
    """A power state's table of thresholds, and its sends, as a span of actions."""

    table: int
    first_send: int
    last_send: int


class Constants(NamedTuple):
    """The C source explains each."""

    capacity: int
    most_packets: int
    lowest_qdb: int
    up_scale: int
    up_shift: int
    down_scale: int
    down_shift: int
    reach: int
    noise: int
    noise_per_level: int
    jitter: int
    cliff: int
    first_offset_qdb: int
    most_dbm: int
    sturdiest_qdb: int
    best_chance: int
    first_tempo: int
    stay_table: int
    waiting_steps: int
    first_pressure: int
    wait_price: int
    packet_allowance: int
    slot_allowance: int
    drop_price: int
    usual_recent: int
    least_scale: int
    tick_slots: int
    burst_slots: int
    longest_pause_slots: int
    patience_slots: int
    due_slots: int
    slots_per_packet: int


@dataclass(frozen=True)
class Tables:
    """`thresholds` is `[table][plan][cell][context]`, flat. An odd one asks for a probe."""

    constants: Constants
    modes: list[str]
    power_states: list[str]
    levels: list[int]
    bands: list[Band]
    ages: list[Age]
    failures: list[Failure]
    chances: list[int]
    contexts: list[Context]
    states: list[State]
    actions: list[Action]
    thresholds: list[int]
