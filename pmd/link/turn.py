"""A link's turns, and the slot that lies between two of them."""

from collections.abc import Iterator
from dataclasses import dataclass

from pmd.learners.base import Situation
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.wire.messages import Decision


@dataclass(slots=True)
class Turn:
    """An observation, as the link understood and answered it."""

    seen: Situation
    decision: Decision
    probe: bool = False  # The link sent to get a reading, whatever the gain said.


@dataclass(slots=True)
class Slot:
    """What the radio did in one slot, which need not be what it was told."""

    held: int
    arrived: int
    dropped: int
    unavoidable: int  # The drops that no policy could have saved.
    sent: int
    delivered: int
    buffer_cost: float
    power_w: float
    asleep: float  # The share of the slot.


def slot_between(model: RadioModel, before: Turn, after: Situation) -> Slot:
    """The slot that `before` began. Of a lease's arrivals, it has only its own."""
    report = after.report
    arrived, dropped = report.arrived, report.dropped
    held = report.buffer - arrived + dropped
    if after.silent_slots:
        first = report.arrivals and report.arrivals[0]
        arrived = first[1] if first and first[0] == before.decision.slot else 0
        dropped = max(held + arrived - model.capacity, 0)
    departed = before.seen.buffer - held if before.seen.buffer > held else 0
    sent = report.sent if report.sent > departed else departed
    power_w, asleep = _power_and_sleep(model, before, after.state, sent)
    return _slot(model, held, arrived, dropped, sent, departed, power_w, asleep)


def leased_slots(model: RadioModel, first: Slot, after: Situation) -> Iterator[tuple[Slot, int]]:
    """The silent slots after `first`, as runs of equal ones. A run with arrivals is one slot."""
    report, state = after.report, after.state
    moves = model.power.moves[state]
    power_w, asleep = moves.get(state, moves[AWAKE]).power_w, float(state != AWAKE)
    held, next_slot = first.held + first.arrived - first.dropped, report.slot - after.silent_slots
    for slot, arrived in (*(report.arrivals or ()), (report.slot, 0)):
        if slot > next_slot:
            yield _slot(model, held, 0, 0, 0, 0, power_w, asleep), slot - next_slot
        if arrived and slot >= next_slot:
            dropped = max(held + arrived - model.capacity, 0)
            yield _slot(model, held, arrived, dropped, 0, 0, power_w, asleep), 1
            held, next_slot = held + arrived - dropped, slot + 1


def _slot(
    model: RadioModel,
    held: int,
    arrived: int,
    dropped: int,
    sent: int,
    delivered: int,
    power_w: float,
    asleep: float,
) -> Slot:
    unavoidable = arrived - model.capacity if arrived > model.capacity else 0
    cost = held + model.drop_penalty * (dropped - unavoidable)
    return Slot(held, arrived, dropped, unavoidable, sent, delivered, cost, power_w, asleep)


def _power_and_sleep(
    model: RadioModel, before: Turn, next_state: int, sent: int
) -> tuple[float, float]:
    """(3), by the profile, and the share of the slot that was spent asleep."""
    state, decision, power = before.seen.state, before.decision, model.power
    if sent:
        # Whatever else it reports, a radio that has sent was on.
        start = state if state in power.within_slot else AWAKE
        end = next_state if next_state in power.within_slot else AWAKE
        if decision.packets:
            mode, tx_power_w = decision.mode, decision.tx_power_w
        else:
            send = (min(sent, model.max_packets) - 1) * len(model.profile.loss_rates)
            path = model.paths[start, end]
            mode, tx_power_w = model.transmitter.setting(send, before.seen.gain_db, path)
        return (
            model.slot_power_w(start, end, mode, tx_power_w, sent),
            model.asleep_share(start, end, mode, sent),
        )
    moves = power.moves[state]
    move = moves.get(power.index[decision.switch], moves[AWAKE])
    if next_state != move.goal and (next_state != state or move.success == 1):
        move = moves.get(next_state, moves[AWAKE])
    return move.power_w, power.sleeps_through(state, next_state)
