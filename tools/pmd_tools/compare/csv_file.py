"""A comparison's runs as CSV. It holds no text of the user's, so no cell can be a formula."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pmd_tools.compare.experiment import Comparison

CSV_COLUMNS = (
    *("policy", "seed", "kind", "buffer_cost", "power_mw", "mean_delay_ms", "p99_delay_ms"),
    *("dropped", "aim_packets", "threshold_packets", "cap_mw", "loss_rate", "idle_timeout_ms"),
    *("aim_delay_ms", "sleep_packets", "batch_packets", "send_timeout_ms", "margin_db"),
    *("step_db", "pause_ms", "drop_share", "window_ms", "window_others_only", "past_max_wait"),
)
CSV_SIGNATURE = ",".join(CSV_COLUMNS[:4])
_AIM_COLUMNS = {"holding_packets": "aim_packets", "delay_ms": "aim_delay_ms"}


def write_csv(comparison: Comparison, path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, CSV_COLUMNS, lineterminator="\n")
        writer.writeheader()
        for name, seed, kind, cells in _rows(comparison):
            writer.writerow({"policy": name, "seed": seed, "kind": kind, **cells})


def _rows(comparison: Comparison) -> Iterator[tuple[str, int | None, str, dict[str, Any]]]:
    criterion = comparison.criterion
    for name, by_seed in comparison.runs.items():
        for seed, runs in zip(comparison.seeds, by_seed, strict=True):
            reading, hull = criterion.read(runs), criterion.hull(runs)
            if reading.cost <= criterion.value:
                cells = {
                    key: criterion.mixed(reading, key) for key in ("buffer_cost", "mean_delay_ms")
                }
                yield name, seed, "at_target", {**cells, "power_mw": reading.power_mw}
            for run in sorted(runs, key=criterion.cost):
                kind = "estimate" if run.estimated else "on_curve" if run in hull else "off_curve"
                cells = {key: value for key, value in vars(run).items() if key != "setting"}
                setting = comparison.stated(run.setting)
                cells |= {_AIM_COLUMNS.get(key, key): value for key, value in setting.items()}
                yield name, seed, kind, cells
    for name, limits in comparison.limits.items():
        for seed, limit in zip(comparison.seeds, limits, strict=False):
            for packets, power_mw in limit.powers_mw.items():
                if power_mw < math.inf:
                    cells = {"buffer_cost": packets, "power_mw": power_mw}
                    yield name, None if name == "optimum" else seed, "limit", cells
