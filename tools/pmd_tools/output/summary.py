"""The result of one run, for programs and for people."""

from typing import Any

from pmd.errors import printable
from pmd_emulator.scenario import Scenario
from pmd_emulator.totals import Totals
from pmd_tools.output.writing import print_json, print_table

Summary = dict[str, Any]


def summarise(totals: Totals, scenario: Scenario, description: dict[str, Any]) -> Summary:
    """`description` is the controller's `describe` reply, or empty if none ever came."""
    return {
        **totals.summary(),
        "profile": scenario.profile.name,
        "on_power_mw": scenario.profile.on_power_mw,
        "learner": description.get("learner"),
        "target": description.get("target", {}),
        "warnings": list(scenario.warnings),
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


def summary_rows(summary: Summary) -> list[tuple[str, str]]:
    target, delay = summary["target"], summary["delay_ms"]
    saving = 1 - summary["power_mw"] / summary["on_power_mw"]

    def beside(key: str, unit: str = "") -> str:
        return f"  (target {target[key]:g}{unit})" if key in target else ""

    return [
        (
            "run",
            f"{summary['slots']:,} slots, profile {summary['profile']}, "
            f"learner {summary['learner'] or 'none: no daemon answered'}",
        ),
        (
            "power",
            f"{summary['power_mw']:.1f} mW, {abs(saving):.0%} {'less' if saving >= 0 else 'more'} "
            f"than the {summary['on_power_mw']:g} mW that always-on draws before it sends",
        ),
        ("asleep", f"{summary['sleep_share']:.0%} of the time"),
        (
            "holding cost",
            f"{summary['holding_packets']:.2f} packets; {summary['buffer_cost']:.2f} with drops"
            + beside("holding_packets"),
        ),
        (
            "delay",
            f"mean {delay['mean']:.1f} ms{beside('delay_ms', ' ms')}, median {delay['p50']:g} ms, "
            f"p99 {delay['p99']:g} ms, max {delay['max']:g} ms{beside('max_wait_ms', ' ms')}",
        ),
        (
            "packets",
            f"{summary['arrived']:,} arrived, {summary['delivered']:,} delivered, "
            f"{summary['dropped']:,} dropped ({summary['dropped_unavoidable']:,} unavoidably), "
            f"{summary['queued']:,} still queued",
        ),
        ("late decisions", f"{summary['late_decisions']:,}"),
    ]


def print_summary(summary: Summary, as_json: bool) -> None:
    if as_json:
        print_json(summary)
        return
    for warning in summary["warnings"]:
        print(f"warning: {printable(warning)}")
    print_table(summary_rows(summary))
    for note in summary["notes"]:
        print(f"note: {printable(note)}")
