"""The virtual-experience update (36) in plain loops: the oracle in tests, the baseline in speed."""

from pmd.learners.base import Experience
from pmd.learners.pds import LAST_VISIT, STEPS
from pmd.learners.virtual import VirtualLearner
from pmd.model.radio import RadioModel

Plane = list[list[float]]
# The state in which it ends, its packets, its price and the chances of 0..Z getting through.
Send = tuple[int, int, float, list[float]]


def plain_update(learner: VirtualLearner, experience: Experience) -> Plane:
    """What `table[experience.channel]` should be after the update. The learner is not changed."""
    model, multiplier = learner.model, learner.multiplier.value
    next_plane: Plane = learner.table[experience.next_channel].tolist()
    plane: Plane = learner.table[experience.channel].tolist()
    visits = learner.visits[experience.channel].tolist()
    prices_w = model.transmitter.path_prices_w(experience.next_gain_db)
    prices_w = prices_w - model.prepaid_w * model.mean_goodput
    sends: list[list[Send]] = [[] for _ in plane]
    for (start, end), path in model.paths.items():
        sends[start] += [
            (end, int(model.transmitter.packets[send]), price_w, model.goodput[send].tolist())
            for send, price_w in enumerate(prices_w[path].tolist())
        ]
    for state, values in enumerate(plane):
        for held, value in enumerate(values):
            buffer = min(held + experience.arrived, model.capacity)
            dropped = held + experience.arrived - buffer
            ahead = _state_value(model, next_plane, multiplier, sends[state], buffer, state)
            drop_w = multiplier * model.drop_penalty + model.drop_w
            target = drop_w * dropped + model.profile.discount * ahead
            values[held] += STEPS.item(min(visits[state][held], LAST_VISIT)) * (target - value)
    return plane


def _state_value(
    model: RadioModel,
    plane: Plane,
    multiplier: float,
    sends: list[Send],
    buffer: int,
    state: int,
) -> float:
    values = []
    for power_w, goal, success in model.power.moves[state].values():
        ahead = success * plane[goal][buffer] + (1 - success) * plane[state][buffer]
        values.append(power_w + multiplier * buffer + ahead)
    for end, packets, price_w, chances in sends:
        if packets <= buffer:
            value = model.power.on_w + price_w
            for through in range(packets + 1):
                held = buffer - through
                value += chances[through] * (multiplier * held + plane[end][held])
            values.append(value)
    return min(values)
