"""A comparison's figures, as `--json` prints them."""

import math
import statistics
from collections.abc import Sequence
from typing import Any

from scipy.special import stdtrit

from pmd.config.settings import Target
from pmd.link.diagnosis import TOLERANCE
from pmd_tools.compare.experiment import Comparison
from pmd_tools.compare.ladders import RULE_OPTIONS
from pmd_tools.limits.target import COLLISIONS_NOTE
from pmd_tools.output.causes import out_of_reach_share, outside_cause, signal_remarks
from pmd_tools.output.verdict import Side, Verdict, judge, name_of, too_few_packets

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
    warnings += too_few_packets(next(iter(comparison.histories.values())).totals.arrived)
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
    result = {
        "profile": scenario.profile.name,
        "slots": scenario.slots,
        "seeds": comparison.seeds,
        "target": {
            "holding_packets": target_packets,
            comparison.criterion.key: comparison.criterion.value,
            **({"max_wait_ms": comparison.max_wait_ms} if comparison.max_wait_ms else {}),
        },
        "policies": policies,
        "limits": limits,
        "signal_shift_db": scenario.shift.db if scenario.shift else None,
        "warnings": warnings,
        "notes": notes,
    }
    _verdict(comparison, policies).add_to(result, signal_remarks(scenario))
    return result


def _verdict(comparison: Comparison, policies: dict[str, Result]) -> Verdict:
    """pmd, or else the first policy, against the cheapest rule that reaches the target."""
    scenario, criterion = comparison.scenario, comparison.criterion
    target = Target(**{criterion.key: criterion.value}, max_wait_ms=comparison.max_wait_ms)
    ours = "predictive" if "predictive" in policies else next(iter(policies))
    others = [name for name in policies if name != ours]
    rules = [name for name in others if name in (*RULE_OPTIONS, "drift-plus-penalty")]
    reaching = [name for name in rules or others if policies[name]["power_mw"] is not None]
    rival, noise_mw, miss = None, 0.0, ""
    if missed := policies[ours]["seeds_out_of_reach"]:
        miss = f"it cannot reach it with few drops in {missed} of {len(comparison.seeds)} seeds"
    if reaching:
        best = min(reaching, key=lambda name: policies[name]["power_mw"])
        label = f"the tuned {best} rule" if best in RULE_OPTIONS else name_of(best)
        rival = _side(comparison, best, target)._replace(name=label)
        if not missed:
            pairs = zip(policies[best]["by_seed_mw"], policies[ours]["by_seed_mw"], strict=True)
            noise_mw = interval([a - b for a, b in pairs])[1] or 0.0
    totals = comparison.histories[ours].totals
    cause = outside_cause(totals, scenario, out_of_reach_share(scenario, scenario.slots))
    verdict = judge(_side(comparison, ours, target), rival, target, cause, miss, noise_mw)
    if others and not reaching:
        return verdict._replace(remarks=[*verdict.remarks, "No rival reaches the target."])
    return verdict


def _side(comparison: Comparison, name: str, target: Target) -> Side:
    """The curve at the target, over the seeds. Only the first seed's run knows its queue."""
    totals = comparison.histories[name].totals
    delay_ms = _mean(comparison, name, "mean_delay_ms")
    # The curves go by delivered packets, and so miss those that are stuck in the queue.
    is_stuck = totals.mean_wait_ms > TOLERANCE * totals.mean_delay_ms
    return Side.of(name_of(name), totals, target)._replace(
        power_mw=_mean(comparison, name, "power_mw"),
        delay_ms=delay_ms,
        wait_ms=totals.mean_wait_ms if is_stuck else delay_ms,
        buffer_cost=_mean(comparison, name, "buffer_cost"),
        dropped=min(_mean(comparison, name, "dropped"), totals.arrived),
        late=_mean(comparison, name, "past_max_wait"),
    )


def _mean(comparison: Comparison, name: str, figure: str) -> float:
    """A figure of `Point` at the target, over the seeds."""
    criterion = comparison.criterion
    readings = map(criterion.read, comparison.runs[name])
    return statistics.fmean(criterion.mixed(reading, figure) for reading in readings)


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
            key: _mean(comparison, name, key)
            for key in ("buffer_cost", "mean_delay_ms", "drop_share")
        },
        "past_max_wait": _mean(comparison, name, "past_max_wait")
        if comparison.max_wait_ms
        else None,
        "seeds_out_of_reach": len(readings) - len(met_mw),
        "seeds_under_target": sum(r.cost < criterion.value for r in readings),
        "by_seed_mw": by_seed_mw,
        "first_seed_run": vars(shown) | {"setting": comparison.stated(shown.setting)},
    }
