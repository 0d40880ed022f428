"""How many slots one step of the solver stands for, and what arrives in such a step.

In single slots, a long wait would take too many rounds to plan. So a step is a tenth of the usual
wait, or less in a context that is too busy for that. Each context may have its own length, since
no action changes the path that the traffic takes.
"""

import numpy as np
from numpy.typing import NDArray

from pmd.learners.predictive.levels import Floats, buffer_levels, level_sums
from pmd.model.radio import RadioModel

STEPS_PER_WAIT = 10
# A step has room for one send, which must be able to carry this many times the step's arrivals.
HEADROOM = 4


def usual_step_slots(wait_slots: float) -> int:
    return max(int((1 + wait_slots) / STEPS_PER_WAIT), 1)


def step_lengths(model: RadioModel, law: Floats, wait_slots: float) -> NDArray[np.intp]:
    """By context."""
    usual_slots, same = usual_step_slots(wait_slots), np.eye(len(law[0]))
    # The rate over a usual step from now on.
    going_on = (1 - 1 / usual_slots) * law.sum(axis=0, dtype=float)
    rates = buffer_levels(model.capacity) @ law.sum(axis=2)
    rates = np.linalg.solve((1 + 1e-6) * same - going_on, rates) / usual_slots
    slots = np.minimum(usual_slots, model.max_packets / (HEADROOM * np.maximum(rates, 1e-9)))
    return np.array(np.maximum(slots, 1), np.intp)


def law_of_steps(law: Floats, steps_slots: NDArray[np.intp], capacity: int) -> Floats:
    """From the law of a slot, by repeated squaring."""
    result = np.zeros_like(law)
    result[0] = np.eye(len(law[0]))
    for bit in range(int(steps_slots.max()).bit_length()):
        if bit:
            law = _in_turn(law, law, capacity)
        result = np.where(
            (steps_slots[:, None] >> bit) & 1, _in_turn(result, law, capacity), result
        )
    return result


def _in_turn(first: Floats, second: Floats, capacity: int) -> Floats:
    law = np.tensordot(level_sums(capacity), np.tensordot(first, second, (2, 1)), ((0, 1), (0, 2)))
    # Tiny numbers would only slow the arithmetic, and rounding must not add up over the squarings.
    law[law < 1e-12] = 0
    law /= law.sum(axis=(0, 2))[:, None]
    return law
