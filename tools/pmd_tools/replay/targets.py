"""A replay again at a few other delay targets, so that the user can choose one."""

from typing import NamedTuple

from pmd.config.settings import Config
from pmd_emulator.scenario import Scenario
from pmd_emulator.simulation import simulate
from pmd_emulator.totals import Totals
from pmd_tools.compare import runs
from pmd_tools.compare.ladders import RULE_OPTIONS
from pmd_tools.process.parallel import in_parallel

FACTORS = (0.25, 0.5, 2, 4)


class _Job(NamedTuple):
    config: Config
    scenario: Scenario


def other_targets(config: Config, scenario: Scenario, reached_ms: float) -> dict[float, Totals]:
    """By target in ms, around the run's own or else the delay that it reached. A rule has none."""
    if config.learner.name in RULE_OPTIONS or not reached_ms:
        return {}
    slot_ms, own_ms = config.profile.slot_ms, config.target.delay_ms
    middle_ms = own_ms or max(reached_ms, 2 * slot_ms)
    rounded_ms = {float(f"{max(f * middle_ms, 1.5 * slot_ms):.2g}") for f in FACTORS}
    targets_ms = sorted(ms for ms in rounded_ms if slot_ms < ms <= 1e7 and ms != own_ms)
    jobs = [
        _Job(runs.configured(config, config.learner.name, {"delay_ms": ms}), scenario)
        for ms in targets_ms
    ]
    return dict(zip(targets_ms, in_parallel(_run, jobs, "other targets"), strict=True))


def _run(job: _Job) -> Totals:
    return simulate(*job)
