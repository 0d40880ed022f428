"""The result of one run, as `--json` prints it."""

from typing import Any, NamedTuple

from pmd.config.learners import TAIL_LEARNERS
from pmd.config.settings import Config, Target
from pmd_emulator.scenario import Scenario
from pmd_emulator.totals import Totals
from pmd_tools.output.causes import out_of_reach_share, outside_cause, signal_remarks
from pmd_tools.output.verdict import Side, fails, judge, name_of

Summary = dict[str, Any]
BOUGHT_WITH_DELAY = (
    "The rival sends sooner, so delay buys some of this. --report adds a rule tuned for the same "
    "delay."
)


class Rival(NamedTuple):
    config: Config
    totals: Totals


def target_of(description: dict[str, Any]) -> Target | None:
    """Of a summary or a `describe` reply. A daemon of a later release may know more bounds."""
    bounds = description.get("target", {})
    return Target(**{key: bounds.get(key) for key in vars(Target())}) if bounds else None


def figures(totals: Totals, scenario: Scenario, target: Target | None = None) -> Summary:
    energy_nj = 1e3 * totals.power_mw * totals.slots * totals.slot_ms
    bits = totals.delivered * scenario.profile.packet_bits
    max_wait_ms = target.max_wait_ms if target else None
    return {
        **totals.summary(),
        "energy_per_bit_nj": energy_nj / bits if bits else None,
        "past_max_wait": totals.packets_past(max_wait_ms) if max_wait_ms else None,
    }


def summarise(
    totals: Totals,
    scenario: Scenario,
    description: dict[str, Any],
    rival: Rival | None = None,
    miss: str = "",
) -> Summary:
    """`description` is the controller's `describe` reply, or empty if none ever came.

    `miss` is one that `totals` do not show.
    """
    learner, warnings = description.get("learner"), list(scenario.warnings)
    if scenario.profile.has_tail and learner not in (None, *TAIL_LEARNERS):
        warnings.append(
            f"{learner} knows no tail, and cannot tell this radio when to sleep; "
            f"give --learner {' or '.join(TAIL_LEARNERS)}"
        )
    target = target_of(description)
    outage_share = out_of_reach_share(scenario, min(totals.slots, scenario.slots))
    summary = {
        **figures(totals, scenario, target),
        "profile": scenario.profile.name,
        "on_power_mw": scenario.profile.on_power_mw,
        "learner": learner,
        "target": description.get("target", {}),
        "out_of_reach_share": outage_share,
        "signal_shift_db": scenario.shift.db if scenario.shift else None,
        "warnings": warnings,
        "notes": list(scenario.notes),
    }
    ours, theirs = Side.of(name_of(learner), totals, target), None
    if rival:
        rule = rival.config.learner.name
        summary["rival"] = {"learner": rule, **figures(rival.totals, scenario, target)}
        theirs = Side.of(f"the {rule} rule", rival.totals, target)
    verdict = judge(ours, theirs, target, outside_cause(totals, scenario, outage_share), miss)
    remarks = signal_remarks(scenario)
    if verdict.saving_share and theirs and theirs.delay_ms < ours.delay_ms:
        remarks.append(BOUGHT_WITH_DELAY)
    verdict.add_to(summary, remarks)
    return summary


def summarise_links(
    links: dict[str, Totals], scenario: Scenario, description: dict[str, Any]
) -> Summary:
    """Counts are summed, means are per link, and `slots` stays the length of the run."""
    whole = Totals(scenario.profile.slot_ms, scenario.profile.drop_penalty)
    for totals in links.values():
        whole.add(totals)
    target = target_of(description)
    failed = sum(fails(Side.of("", each, target), target) for each in links.values() if target)
    miss = (
        f"it is over it, or drops too much, in {failed:,} of {len(links):,} links" if failed else ""
    )
    summary = summarise(whole, scenario, description, miss=miss)
    summary["slots"] = whole.slots // len(links)
    summary["links"] = {name: totals.summary() for name, totals in links.items()}
    summary["notes"].append(f"links: {len(links):,}; counts are sums, and means are per link")
    return summary
