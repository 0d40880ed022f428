"""A comparison's figures, as `--json` prints them."""

import math
import statistics
from collections.abc import Sequence
from typing import Any

from scipy.special import stdtrit

from pmd_tools.compare.experiment import Comparison
from pmd_tools.limits.target import COLLISIONS_NOTE
from pmd_tools.output.verdict import too_few_packets

Result = dict[str, Any]


def interval(values: Sequence[float]) -> tuple[float, float | None]:
    """The mean, and half the width of its 95 % Student-t interval. One value has none."""
    if len(values) == 1:
        return values[0], None
    error = statistics.stdev(values) / math.sqrt(len(values))
    return statistics.fmean(values), float(stdtrit(len(values) - 1, 0.975)) * error


def summarise_comparison(comparison: Comparison) -> Result:
    scenario, target_packets = comparison.scenario, comparison.target_packets
    policies = {name: _policy(comparison, name) for name in comparison.runs}
    first_mw = next(iter(policies.values()))["by_seed_mw"]
    for policy in list(policies.values())[1:]:
        if None not in first_mw + policy["by_seed_mw"]:
            paired_mw = [a - b for a, b in zip(policy["by_seed_mw"], first_mw, strict=True)]
            policy["over_first_mw"], policy["over_first_ci95_mw"] = interval(paired_mw)
    limits, notes, warnings = {}, list(scenario.notes), list(scenario.warnings)
    if history := next(iter(comparison.histories.values()), None):
        warnings += too_few_packets(history.totals.arrived)
    for name, by_seed in comparison.limits.items():
        if not all(limit.powers_mw for limit in by_seed):
            notes.append(max(limit.note for limit in by_seed))
            continue
        powers_mw = [limit.powers_mw[target_packets] for limit in by_seed]
        power_mw, ci95_mw = (None, None) if math.inf in powers_mw else interval(powers_mw)
        limits[name] = {"power_mw": power_mw, "ci95_mw": ci95_mw}
    if limits and scenario.collisions.share:
        notes.append(COLLISIONS_NOTE)
    if any(limit["power_mw"] is None for limit in limits.values()):
        warnings.append(
            f"no policy can be relied on to keep within {comparison.criterion}; raise "
            f"{'--delay-target-ms' if comparison.criterion.by_delay else '--holding-target'} "
            "or --buffer, or offer less traffic"
        )
    if len(comparison.seeds) == 1:
        notes.append("one seed gives no confidence interval; use --seeds 5")
    return {
        "profile": scenario.profile.name,
        "slots": scenario.slots,
        "seeds": comparison.seeds,
        "target": {
            "holding_packets": target_packets,
            comparison.criterion.key: comparison.criterion.value,
        },
        "policies": policies,
        "limits": limits,
        "warnings": warnings,
        "notes": notes,
    }


def _policy(comparison: Comparison, name: str) -> Result:
    criterion, shown = comparison.criterion, comparison.shown[name]
    readings = [criterion.read(runs) for runs in comparison.runs[name]]
    by_seed_mw = [r.power_mw if r.cost <= criterion.value else None for r in readings]
    met_mw = [power_mw for power_mw in by_seed_mw if power_mw is not None]
    power_mw, ci95_mw = interval(met_mw) if len(met_mw) == len(readings) else (None, None)
    return {
        "power_mw": power_mw,
        "ci95_mw": ci95_mw,
        "over_first_mw": None,
        "over_first_ci95_mw": None,
        **{
            key: statistics.fmean(criterion.mixed(reading, key) for reading in readings)
            for key in ("buffer_cost", "mean_delay_ms", "drop_share")
        },
        "seeds_out_of_reach": len(readings) - len(met_mw),
        "seeds_under_target": sum(r.cost < criterion.value for r in readings),
        "by_seed_mw": by_seed_mw,
        "first_seed_run": vars(shown) | {"setting": comparison.stated(shown.setting)},
    }
