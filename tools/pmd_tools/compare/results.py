"""A comparison's figures: as JSON, as a table and as CSV."""

import csv
import math
import statistics
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from scipy.special import stdtrit

from pmd.errors import printable
from pmd_tools.compare.curve import Setting, lower_hull, read_at
from pmd_tools.compare.experiment import Comparison
from pmd_tools.compare.tuning import NO_CAP_MW
from pmd_tools.output.writing import print_table

Result = dict[str, Any]
_OPTIONS = ("holding_packets", "threshold_packets", "cap_mw", "loss_rate", "idle_timeout_ms")
_FIGURES = ("buffer_cost", "power_mw", "mean_delay_ms", "p99_delay_ms", "dropped")
CSV_COLUMNS = ("policy", "seed", "kind", *_FIGURES, "aim_packets", *_OPTIONS[1:])
CSV_SIGNATURE = ",".join(CSV_COLUMNS[:4])
_LIMIT_REMARKS = {
    "optimum": "limit: the best in the long run",
    "clairvoyant": "limit: knows all arrivals and gains ahead",
}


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
    for name, by_seed in comparison.limits.items():
        if not all(limit.powers_mw for limit in by_seed):
            notes.append(max(limit.note for limit in by_seed))
            continue
        powers_mw = [limit.powers_mw[target_packets] for limit in by_seed]
        power_mw, ci95_mw = (None, None) if math.inf in powers_mw else interval(powers_mw)
        limits[name] = {"power_mw": power_mw, "ci95_mw": ci95_mw}
    if any(limit["power_mw"] is None for limit in limits.values()):
        warnings.append(
            f"no policy can be relied on to keep the buffer cost within {target_packets:g} "
            "packets; raise --holding-target or --buffer, or offer less traffic"
        )
    if len(comparison.seeds) == 1:
        notes.append("one seed gives no confidence interval; use --seeds 5")
    return {
        "profile": scenario.profile.name,
        "slots": scenario.slots,
        "seeds": comparison.seeds,
        "target": {"holding_packets": target_packets},
        "policies": policies,
        "limits": limits,
        "warnings": warnings,
        "notes": notes,
    }


def _policy(comparison: Comparison, name: str) -> Result:
    target_packets, shown = comparison.target_packets, comparison.shown[name]
    readings = [read_at(runs, target_packets) for runs in comparison.runs[name]]
    met_mw = [r.power_mw for r in readings if r.buffer_cost <= target_packets]
    power_mw, ci95_mw = interval(met_mw) if len(met_mw) == len(readings) else (None, None)
    return {
        "power_mw": power_mw,
        "ci95_mw": ci95_mw,
        "over_first_mw": None,
        "over_first_ci95_mw": None,
        "buffer_cost": statistics.fmean(r.buffer_cost for r in readings),
        "seeds_out_of_reach": len(readings) - len(met_mw),
        "seeds_under_target": sum(r.buffer_cost < target_packets for r in readings),
        "by_seed_mw": [r.power_mw if r.buffer_cost <= target_packets else None for r in readings],
        "first_seed_run": vars(shown),
    }


def heading(result: Result) -> str:
    count = len(result["seeds"])
    return (
        f"Power at a buffer cost of {result['target']['holding_packets']:g} packets: profile "
        f"{result['profile']}, {result['slots']:,} slots, "
        + (f"{count} seeds, 95 % intervals" if count > 1 else "1 seed")
    )


def table_rows(result: Result) -> list[tuple[str, ...]]:
    limits = result["limits"]
    limit_name = next((name for name in limits if limits[name]["power_mw"]), None)
    first = next(iter(result["policies"]))
    rows: list[tuple[str, ...]] = [
        ("policy", "power, mW", f"over {first}", f"x {limit_name or 'limit'}", "remarks")
    ]
    for name, row in {**result["policies"], **limits}.items():
        power_mw = row["power_mw"]
        rows.append(
            (
                name,
                _with_interval(power_mw, row["ci95_mw"], ".1f"),
                _with_interval(row.get("over_first_mw"), row.get("over_first_ci95_mw"), "+.1f"),
                f"{power_mw / limits[limit_name]['power_mw']:.3f}"
                if power_mw is not None and limit_name
                else "-",
                _remark(name, row, len(result["seeds"])),
            )
        )
    return rows


def _with_interval(mean: float | None, half_width: float | None, form: str) -> str:
    if mean is None:
        return "-"
    return format(mean, form) + ("" if half_width is None else f" +/- {half_width:.1f}")


def _remark(name: str, row: Result, seed_count: int) -> str:
    if name in _LIMIT_REMARKS:
        return _LIMIT_REMARKS[name] if row["power_mw"] is not None else "cannot reach the target"
    parts = [setting_text(row["first_seed_run"]["setting"])]
    for key, words in (
        ("seeds_out_of_reach", "cannot reach"),
        ("seeds_under_target", "stays under"),
    ):
        if row[key] == seed_count:
            parts.append(f"{words} the target: cost {row['buffer_cost']:.2f}")
        elif row[key]:
            parts.append(f"{words} the target in {row[key]} of {seed_count} seeds")
    return "; ".join(filter(None, parts))


def setting_text(setting: Setting) -> str:
    forms = {
        "threshold_packets": "k {}",
        "idle_timeout_ms": "time-out {:g} ms",
        "cap_mw": "no cap" if setting.get("cap_mw") == NO_CAP_MW else "cap {:g} mW",
        "loss_rate": "loss {:g}",
    }
    return ", ".join(form.format(setting[key]) for key, form in forms.items() if key in setting)


def write_csv(comparison: Comparison, path: Path) -> None:
    """It holds no text of the user's, so a spreadsheet finds no formula in it."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")

        def write(*cells: object) -> None:
            writer.writerow([*cells, *[""] * (len(CSV_COLUMNS) - len(cells))])

        write(*CSV_COLUMNS)
        for name, by_seed in comparison.runs.items():
            for seed, runs in zip(comparison.seeds, by_seed, strict=True):
                reading, hull = read_at(runs, comparison.target_packets), lower_hull(runs)
                if reading.buffer_cost <= comparison.target_packets:
                    write(name, seed, "at_target", reading.buffer_cost, reading.power_mw)
                for run in sorted(runs, key=lambda run: run.buffer_cost):
                    cells = [getattr(run, key) for key in _FIGURES]
                    cells += [run.setting.get(key) for key in _OPTIONS]
                    write(name, seed, "on_curve" if run in hull else "off_curve", *cells)
        for name, limits in comparison.limits.items():
            for seed, limit in zip(comparison.seeds, limits, strict=False):
                for target_packets, power_mw in limit.powers_mw.items():
                    if power_mw < math.inf:
                        write(
                            name,
                            "" if name == "optimum" else seed,
                            "limit",
                            target_packets,
                            power_mw,
                        )


def print_comparison(result: Result) -> None:
    for warning in result["warnings"]:
        print(f"warning: {printable(warning)}")
    print(printable(heading(result)), end="\n\n")
    print_table(table_rows(result))
    print()
    for note in result["notes"]:
        print(f"note: {printable(note)}")
    if result["files"]:
        print(printable(f"wrote {' and '.join(result['files'].values())}"))
