"""Which rules can be run side by side, on which radios."""

from collections.abc import Callable, Sequence

from pmd.config.settings import Config
from pmd_emulator.scenario import Scenario
from pmd_tools.compare.curve import Point, Setting
from pmd_tools.compare.side_by_side import batch, firmware, whole_slots

Estimator = Callable[[Config, Scenario, str, Sequence[Setting]], list[Point]]


def estimator_for(config: Config, scenario: Scenario, rule: str) -> Estimator | None:
    if rule == "batch" or config.profile.has_tail:
        return batch.run if rule == "batch" and config.profile.has_tail else None
    if rule == "firmware":
        return firmware.run if firmware.applies(config) else None
    return None if scenario.hearing or config.profile.sleeps_within_slot else whole_slots.run
