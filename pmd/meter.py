"""A link's running account, from what its radio reports."""

from pmd.state import Stateful


class Meter(Stateful):
    saved = (
        *("slots", "gaps", "restarts", "repeats", "budget_cuts"),
        *("metered_slots", "asleep_slots", "power_sum_w", "holding_sum", "cost_sum"),
        *("arrived", "delivered", "dropped", "dropped_unavoidable"),
    )

    def __init__(self) -> None:
        self.slots = self.gaps = self.restarts = self.repeats = self.budget_cuts = 0
        self.metered_slots = self.asleep_slots = self.holding_sum = 0
        self.power_sum_w = self.cost_sum = 0.0
        self.arrived = self.delivered = self.dropped = self.dropped_unavoidable = 0

    def report(self) -> dict[str, float]:
        slots = max(self.metered_slots, 1)
        return {
            "slots": self.slots,
            "power_mw": 1e3 * self.power_sum_w / slots,
            "sleep_share": self.asleep_slots / slots,
            "holding_packets": self.holding_sum / slots,
            "buffer_cost": self.cost_sum / slots,
            "arrived": self.arrived,
            "delivered": self.delivered,
            "dropped": self.dropped,
            "dropped_unavoidable": self.dropped_unavoidable,
            "gaps": self.gaps,
            "restarts": self.restarts,
            "repeats": self.repeats,
            "budget_cuts": self.budget_cuts,
        }
