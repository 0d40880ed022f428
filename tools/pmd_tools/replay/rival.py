"""What such a radio would do today, without pmd."""

import dataclasses

from pmd.config.settings import Config, Target
from pmd_emulator.scenario import Scenario
from pmd_emulator.totals import Totals
from pmd_tools.output.summary import Summary, figures


def rival_of(config: Config) -> Config | None:
    """The rule with its configured options, and no target. None if it is the learner itself."""
    name = "firmware" if config.profile.sleeps_within_slot else "idle-timeout"
    if config.profile.has_tail:
        name = "batch"
    if name == config.learner.name:
        return None
    learner = dataclasses.replace(config.learner, name=name)
    return dataclasses.replace(config, learner=learner, target=Target(), links={})


def add_rival(summary: Summary, rival: Config, totals: Totals, scenario: Scenario) -> None:
    summary["rival"] = {"learner": rival.learner.name, **figures(totals, scenario)}
    if rival.learner.name == "batch" and rival.learner.batch_packets == 1:
        summary["notes"].append(
            "the batch rule sends at once here, as Linux does; `pmd compare` tunes it for the "
            "same delay"
        )
