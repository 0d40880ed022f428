"""A run's cumulative means over time, for Figures 5 and 6."""

from collections import deque

import numpy as np

from pmd.link.link import Link
from pmd_emulator.totals import Totals
from pmd_tools.paper.trial import Trial, watch

WINDOW_SLOTS = 1000
# The paper's claims are about these slots.
NAMED_SLOTS = (200, 3000)

History = dict[str, list[float]]


def history(trial: Trial) -> History:
    """`mu` is a mean over the last 1,000 slots; the rest are means since the start."""
    marks = {*np.geomspace(1, trial.slots, 250).round().astype(int).tolist(), *NAMED_SLOTS}
    columns: History = {}
    multipliers: deque[float] = deque(maxlen=WINDOW_SLOTS)
    charged_w = buffer_cost_sum = 0.0

    def after_slot(totals: Totals, link: Link) -> None:
        nonlocal charged_w, buffer_cost_sum
        slots, before = totals.slots, buffer_cost_sum
        buffer_cost_sum = totals.buffer_cost * slots
        multipliers.append(link.multiplier.value)
        charged_w += multipliers[-1] * (buffer_cost_sum - before)
        if slots in marks:
            sample = {
                "slot": slots,
                "cost_w": (totals.power_sum_w + charged_w) / slots,
                "power_mw": totals.power_mw,
                "holding_packets": totals.holding_sum / slots,
                "buffer_cost": totals.buffer_cost,
                "dropped_packets": totals.dropped / slots,
                "sleep_share": totals.asleep_slots / slots,
                "mu": sum(multipliers) / len(multipliers),
            }
            for name, value in sample.items():
                columns.setdefault(name, []).append(value)

    watch(trial, after_slot)
    return columns


def settling_slot(slots: list[float], errors: list[float], limit: float) -> int | None:
    """The first sample from which the error stays under `limit`. None if the last one is not."""
    over = np.flatnonzero(np.array(errors) >= limit)
    first = int(over[-1]) + 1 if len(over) else 0
    return int(slots[first]) if first < len(slots) else None


def slot_text(slot: int | None, run_slots: int) -> str:
    return f"over {run_slots:,}" if slot is None else f"{slot:,}"
