"""How many slots one step of a plan may stand for. Single slots make a long wait dear to plan."""

from pmd.model.radio import RadioModel
from pmd.steering.goal import LEAST_DIVISOR

STEPS_PER_WAIT = 10
# A step has room for one send, which must be able to carry this many times the step's arrivals.
HEADROOM = 4


def longest_step_slots(model: RadioModel, wait_slots: float, rate_packets: float) -> float:
    room_slots = model.max_packets / (HEADROOM * max(rate_packets, LEAST_DIVISOR))
    return min(wait_slots / STEPS_PER_WAIT, room_slots)
