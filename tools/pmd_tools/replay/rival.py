"""What such a radio would do today, without pmd, and what the best simple rule could do."""

import dataclasses

from pmd.config.settings import Config, Target
from pmd_emulator.scenario import Scenario
from pmd_emulator.totals import Totals
from pmd_tools.compare import tuning
from pmd_tools.compare.curve import Criterion, Reading
from pmd_tools.compare.ladders import setting_text
from pmd_tools.output.numbers import count_text, power_text
from pmd_tools.output.progress import working
from pmd_tools.output.summary import BOUGHT_WITH_DELAY, Summary
from pmd_tools.output.verdict import LEAST_PACKETS, Side, judge, name_of

# A search among real runs must not take hours on a log of days.
TUNING_MESSAGES, LEAST_TUNING_RUNS = 1_000_000, 12


def _rule(config: Config, on_whole_slots: str) -> str:
    if config.profile.has_tail:
        return "batch"
    return "firmware" if config.profile.sleeps_within_slot else on_whole_slots


def rival_of(config: Config) -> Config | None:
    """The rule with its configured options, and no target. None if it is the learner itself."""
    name = _rule(config, "idle-timeout")
    if name == config.learner.name:
        return None
    learner = dataclasses.replace(config.learner, name=name)
    return dataclasses.replace(config, learner=learner, target=Target(), links={})


def add_tuned_rival(summary: Summary, totals: Totals, config: Config, scenario: Scenario) -> None:
    """The strongest rule, tuned in hindsight for the delay that the run reached."""
    remarks = summary["verdict"]["remarks"]
    if BOUGHT_WITH_DELAY in remarks:
        remarks.remove(BOUGHT_WITH_DELAY)
    if totals.delivered < LEAST_PACKETS:
        return
    rule = _rule(config, "hysteresis")
    ours = Side.of(name_of(summary["learner"]), totals, config.target)
    criterion = Criterion(ours.wait_ms if config.profile.has_tail else ours.delay_ms, by_delay=True)
    # The longest wait stays. A mean would make the link send before the rule does.
    config = dataclasses.replace(config, target=Target(max_wait_ms=config.target.max_wait_ms))
    most_runs = max(TUNING_MESSAGES // totals.messages, LEAST_TUNING_RUNS)
    with working(f"tuning the {rule} rule"):
        points = tuning.tune(config, scenario, rule, criterion, persist=False, most_runs=most_runs)
    remark = _weigh(summary, ours, rule, criterion, criterion.read(points))
    if sum(not point.estimated for point in points) >= most_runs:
        remark += f" Tuning stopped after {most_runs} runs; `pmd compare` may find a better rule."
    remarks.append(remark)


def _weigh(summary: Summary, ours: Side, rule: str, criterion: Criterion, reading: Reading) -> str:
    """The remark on the tuned rule. If that is a fair rival, it is added to the summary."""
    if reading.cost > criterion.value:
        return f"When tuned for the same delay, the {rule} rule is too slow or drops too much."
    dropped, plain = criterion.mixed(reading, "dropped"), summary.get("rival")
    if (
        plain
        and plain["power_mw"] < reading.power_mw
        and plain["delay_ms"]["mean"] <= criterion.value
        and plain["dropped"] <= dropped
    ):
        # A lead over such a rule would be larger than the true one.
        return f"When tuned for the same delay, the {rule} rule is no better than the plain rival."
    nearest = min(reading.runs, key=lambda run: abs(run.mean_delay_ms - reading.cost))
    theirs = ours._replace(
        name=f"the {rule} rule ({setting_text(nearest.setting)})",
        power_mw=reading.power_mw,
        delay_ms=reading.cost,
        dropped=dropped,
    )
    tuned = judge(ours, theirs, None)
    remark = f"Against a rule tuned for the same delay, {tuned.text}"
    if (outcome := summary["verdict"]["outcome"]) not in ("saves", "no_better"):
        # A run that failed has no saving, whichever rule it is held against.
        tuned = tuned._replace(outcome=outcome, saving_share=None)
        remark = (
            f"When tuned for the same delay, {theirs.name} draws "
            f"{power_text(theirs.power_mw)}, and drops {count_text(dropped)}."
        )
    summary["tuned_rival"] = {
        "learner": rule,
        "power_mw": theirs.power_mw,
        "mean_delay_ms": theirs.delay_ms,
        "buffer_cost": criterion.mixed(reading, "buffer_cost"),
        "dropped": dropped,
        "setting": nearest.setting,
        "outcome": tuned.outcome,
        "saving_share": tuned.saving_share,
    }
    return remark
