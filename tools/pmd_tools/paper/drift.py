"""The non-stationary traffic and channel of Figures 7 and 9."""

import itertools
from dataclasses import replace

import numpy as np

from pmd_emulator.radio import draws
from pmd_emulator.scenario import build_scenario
from pmd_emulator.sources import Looped
from pmd_tools.paper.trial import Trial, config_of


def drifting(trial: Trial) -> Trial:
    """The draws are made once for all runs: this channel costs as much as the rest of a slot."""
    tables = {"traffic": {"model": "modulated"}, "channel": {"model": "drifting"}}
    scenario = replace(build_scenario(config_of(trial).profile, tables), seed=trial.seed)
    traffic, channel = (
        Looped(np.array(list(itertools.islice(stream, trial.slots + 1))))
        for stream in draws(scenario)
    )
    return replace(trial, traffic=traffic, channel=channel)
