"""A link's turns, and the slot that lies between two of them."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

from pmd.learners.base import Experience, Situation
from pmd.model.power_states import AWAKE, PowerStates
from pmd.model.radio import RadioModel
from pmd.wire.messages import Decision


@dataclass(slots=True)
class Turn:
    """An observation, as the link understood and answered it."""

    seen: Situation
    decision: Decision


class Slot(Experience):
    """What the radio did in one slot, which need not be what it was told.

    `unavoidable` are the drops that no policy could have saved, and are no part of `arrived`.
    `asleep` is a share of the slot, and so is `extra_awake`, which the profile did not foresee.
    """

    __slots__ = ("asleep", "delivered", "dropped", "extra_awake", "sent", "unavoidable")

    def __init__(
        self,
        model: RadioModel,
        start: Situation,
        end: Situation,
        held: int,
        offered: int,
        dropped: int,
        sent: int,
        delivered: int,
        power_and_sleep: tuple[float, float],
    ) -> None:
        self.channel, self.held = start.channel, held
        self.next_channel, self.next_state, self.next_gain_db = end.channel, end.state, end.gain_db
        self.unavoidable = unavoidable = offered - model.capacity if offered > model.capacity else 0
        self.arrived, self.dropped = offered - unavoidable, dropped
        self.buffer_cost = held + model.drop_penalty * (dropped - unavoidable)
        self.sent, self.delivered = sent, delivered
        self.power_w, self.asleep = power_and_sleep
        self.extra_awake: float | None = None


def slot_between(model: RadioModel, before: Turn, end: Situation) -> Slot:
    """The slot that `before` began. Of a lease's arrivals, it has only its own."""
    start, report = before.seen, end.report
    offered, dropped = report.arrived, report.dropped
    held = report.buffer - offered + dropped
    if end.silent_slots:
        first = report.arrivals and report.arrivals[0]
        offered = first[1] if first and first[0] == before.decision.slot else 0
        dropped = max(held + offered - model.capacity, 0)
    departed = start.buffer - held if start.buffer > held else 0
    if sent := report.sent if report.sent > departed else departed:
        spent = _spent_sending(model, before, end.state, sent)
    else:
        spent = _spent_without_send(model.power, start.state, before.decision.switch, end.state)
    slot = Slot(model, start, end, held, offered, dropped, sent, departed, spent)
    if report.awake_us is not None and end.state in model.power.within_slot:
        _meter_awake(model, slot, report.awake_us)
    return slot


def _meter_awake(model: RadioModel, slot: Slot, awake_us: int) -> None:
    """Time that was not slept after all is spent on. In whole slots the state says it all."""
    asleep = max(1 - awake_us / (1e3 * model.profile.slot_ms), 0.0)
    slot.extra_awake, slot.asleep = slot.asleep - asleep, asleep
    rest_w = model.power.paths[slot.next_state, slot.next_state].rest_w
    slot.power_w = max(slot.power_w + slot.extra_awake * (model.power.on_w - rest_w), rest_w)


def leased_slots(model: RadioModel, first: Slot, end: Situation) -> Iterator[tuple[Slot, int]]:
    """The silent slots after `first`, as runs of equal ones. A run with arrivals is one slot."""
    report, moves = end.report, model.power.moves[end.state]
    spent = moves.get(end.state, moves[AWAKE]).power_w, float(end.state != AWAKE)
    held = first.held + first.arrived + first.unavoidable - first.dropped
    next_slot = report.slot - end.silent_slots
    for slot, offered in (*(report.arrivals or ()), (report.slot, 0)):
        if slot > next_slot:
            yield Slot(model, end, end, held, 0, 0, 0, 0, spent), slot - next_slot
        if offered and slot >= next_slot:
            dropped = max(held + offered - model.capacity, 0)
            yield Slot(model, end, end, held, offered, dropped, 0, 0, spent), 1
            held, next_slot = held + offered - dropped, slot + 1


def _spent_sending(
    model: RadioModel, before: Turn, next_state: int, sent: int
) -> tuple[float, float]:
    """(3), by the profile, and the share of the slot that was spent asleep."""
    state, decision, within_slot = before.seen.state, before.decision, model.power.within_slot
    # Whatever else it reports, a radio that has sent was on.
    start = state if state in within_slot else AWAKE
    end = next_state if next_state in within_slot else AWAKE
    if decision.packets:
        mode, tx_power_w = decision.mode, decision.tx_power_w
    else:
        send = (min(sent, model.max_packets) - 1) * len(model.profile.loss_rates)
        path = model.paths[start, end]
        mode, tx_power_w = model.transmitter.setting(send, before.seen.gain_db, path)
    asleep = 0.0 if end == AWAKE else model.asleep_share(start, end, mode, sent)
    return model.slot_power_w(start, end, mode, tx_power_w, sent), asleep


@functools.lru_cache(maxsize=256)
def _spent_without_send(
    power: PowerStates, state: int, switch: str, next_state: int
) -> tuple[float, float]:
    moves = power.moves[state]
    move = moves.get(power.index[switch], moves[AWAKE])
    if next_state != move.goal and (next_state != state or move.success == 1):
        move = moves.get(next_state, moves[AWAKE])
    return move.power_w, power.sleeps_through(state, next_state)
