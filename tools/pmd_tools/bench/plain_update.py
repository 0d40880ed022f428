"""The virtual-experience update (36) in plain loops: the oracle in tests, the baseline in speed."""

from pmd.learners.base import Experience
from pmd.learners.pds import LAST_VISIT, STEPS
from pmd.learners.virtual import VirtualLearner
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel

Plane = list[list[float]]


def plain_update(learner: VirtualLearner, experience: Experience) -> Plane:
    """What `table[experience.channel]` should be after the update. The learner is not changed."""
    model, multiplier = learner.model, learner.multiplier.value
    next_plane: Plane = learner.table[experience.next_channel].tolist()
    plane: Plane = learner.table[experience.channel].tolist()
    visits = learner.visits[experience.channel].tolist()
    sends = list(
        zip(
            model.transmitter.packets.tolist(),
            model.transmitter.prices_w(experience.next_gain_db).tolist(),
            model.goodput.tolist(),
            strict=True,
        )
    )
    for state, values in enumerate(plane):
        for held, value in enumerate(values):
            buffer = min(held + experience.arrived, model.capacity)
            dropped = held + experience.arrived - buffer
            ahead = _state_value(model, next_plane, multiplier, sends, buffer, state)
            target = multiplier * model.drop_penalty * dropped + model.profile.discount * ahead
            values[held] += STEPS.item(min(visits[state][held], LAST_VISIT)) * (target - value)
    return plane


def _state_value(
    model: RadioModel,
    plane: Plane,
    multiplier: float,
    sends: list[tuple[int, float, list[float]]],
    buffer: int,
    state: int,
) -> float:
    values = []
    for power_w, goal, success in model.power.moves[state].values():
        ahead = success * plane[goal][buffer] + (1 - success) * plane[state][buffer]
        values.append(power_w + multiplier * buffer + ahead)
    for packets, price_w, chances in sends if state == AWAKE else ():
        if packets <= buffer:
            value = model.power.on_w + price_w
            for through in range(packets + 1):
                held = buffer - through
                value += chances[through] * (multiplier * held + plane[AWAKE][held])
            values.append(value)
    return min(values)
