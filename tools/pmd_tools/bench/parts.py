"""What each part of the predictive learner gives: the benchmark again, with that part left out."""

import math
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

from pmd.learners.predictive import measured, values
from pmd.steering import load, multiplier
from pmd_tools.bench.figures import Figure
from pmd_tools.bench.learning import LearningBench

_Suite = Callable[[LearningBench], Iterator[Figure]]
# By part: the constants that switch it off, and the suite that shows it.
_PARTS: dict[str, tuple[Any, dict[str, Any], _Suite]] = {
    "the forecast": (values, {"MOST_CONTEXTS": 1}, LearningBench.real_traffic),
    "the long horizon": (values, {"DISCOUNT": 0.98}, LearningBench.real_traffic),
    "debt": (multiplier, {"MAX_SPENDING": 0, "MAX_REPAYING": 0}, LearningBench.real_traffic),
    "the early sweeps": (measured, {"COLD_SLOTS": 0}, LearningBench.cold_start),
    "jumps of the rate": (load, {"JUMP_FACTOR": math.inf}, LearningBench.recovery),
    "the pauses": (
        load,
        {"HOPELESS_SLOTS": 10**9, "LEAST_IDLE_SLOTS": 10**9},
        LearningBench.recovery,
    ),
    "resting when settled": (measured, {"SETTLED_MULTIPLIER": 0}, LearningBench.work),
}
SHOWN_PER_PART = 3


def parts(bench: LearningBench) -> Iterator[Figure]:
    """For each part, the figures that rise the most without it."""
    whole = {suite: list(suite(bench)) for suite in dict.fromkeys(s for _, _, s in _PARTS.values())}
    for name, (module, constants, suite) in _PARTS.items():
        # The workers are forked, so they see the change.
        with mock.patch.multiple(module, **constants):
            pairs = list(zip(suite(bench), whole[suite], strict=True))
        pairs = [(without, with_it) for without, with_it in pairs if without.value != with_it.value]
        pairs.sort(key=lambda pair: pair[1].value - pair[0].value)
        for without, with_it in pairs[:SHOWN_PER_PART]:
            measure = f"without {name}; {without.measure}"
            yield Figure(measure, without.value, detail=f"{with_it.value:.4g} with it")
