"""The result of one run, as `--json` prints it."""

from typing import Any

from pmd.config.learners import TAIL_LEARNERS
from pmd_emulator.scenario import Scenario
from pmd_emulator.totals import Totals

Summary = dict[str, Any]


def figures(totals: Totals, scenario: Scenario) -> Summary:
    energy_nj = 1e3 * totals.power_mw * totals.slots * totals.slot_ms
    bits = totals.delivered * scenario.profile.packet_bits
    return {**totals.summary(), "energy_per_bit_nj": energy_nj / bits if bits else None}


def summarise(totals: Totals, scenario: Scenario, description: dict[str, Any]) -> Summary:
    """`description` is the controller's `describe` reply, or empty if none ever came."""
    learner, warnings = description.get("learner"), list(scenario.warnings)
    if scenario.profile.has_tail and learner not in (None, *TAIL_LEARNERS):
        warnings.append(
            f"{learner} knows no tail, and cannot tell this radio when to sleep; "
            f"give --learner {' or '.join(TAIL_LEARNERS)}"
        )
    return {
        **figures(totals, scenario),
        "profile": scenario.profile.name,
        "on_power_mw": scenario.profile.on_power_mw,
        "learner": learner,
        "target": description.get("target", {}),
        "warnings": warnings,
        "notes": list(scenario.notes),
    }


def summarise_links(
    links: dict[str, Totals], scenario: Scenario, description: dict[str, Any]
) -> Summary:
    """Counts are summed, means are per link, and `slots` stays the length of the run."""
    whole = Totals(scenario.profile.slot_ms, scenario.profile.drop_penalty)
    for totals in links.values():
        whole.add(totals)
    summary = summarise(whole, scenario, description)
    summary["slots"] = whole.slots // len(links)
    summary["links"] = {name: totals.summary() for name, totals in links.items()}
    summary["notes"].append(f"links: {len(links):,}; counts are sums, and means are per link")
    return summary
