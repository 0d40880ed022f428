"""Whether a link meets its target, and if not, the likeliest reason."""

from pmd.link.accounts import Sums
from pmd.model.radio import RadioModel
from pmd.steering.goal import Goal
from pmd.steering.load import Load
from pmd.steering.multiplier import Multiplier

LEAST_SLOTS = 500
TOLERANCE = 1.05
MOST_LATE_SHARE = 0.01


def diagnose(
    recent: Sums, model: RadioModel, goal: Goal, load: Load, multiplier: Multiplier
) -> tuple[bool | None, str]:
    slots = recent.metered_slots
    if slots < LEAST_SLOTS:
        return None, f"too early to say: {slots:.0f} of {LEAST_SLOTS} slots under this target"
    target, means = goal.target, recent.means(model.profile.slot_ms)
    measured = means["delay_ms" if target.delay_ms else "buffer_cost"]
    mean_is_met = measured <= TOLERANCE * (target.delay_ms or load.target_packets)
    late_share = recent.late / max(recent.delivered, 1)
    if mean_is_met and late_share <= MOST_LATE_SHARE:
        return True, ""
    most_packets = float(model.mean_goodput.max())
    if recent.arrived / slots > 0.95 * most_packets:
        return False, (
            f"overload: {recent.arrived / slots:.1f} packets arrive in a slot, and the radio "
            f"carries at most {most_packets:.1f}; offer less"
        )
    if recent.outage_slots > 0.01 * slots:
        return (
            False,
            f"outage: the channel was unusable in {recent.outage_slots / slots:.0%} of slots",
        )
    loss = 1 - recent.delivered / max(recent.sent, 1)
    if recent.sent and loss > 1.5 * model.profile.loss_rates[-1]:
        return False, f"losses: {loss:.0%} of packets sent are lost; check gain_db and the profile"
    if mean_is_met:
        return False, f"late: {late_share:.1%} of packets passed the longest wait; lengthen it"
    if multiplier.out_of_reach:
        return False, "out of reach: the multiplier is at its limit; loosen the target"
    if recent.cost_sum > 1.25 * recent.holding_sum:
        return False, "drops: bursts overflow the buffer; enlarge it, or pace the traffic"
    return False, "settling: the policy has not caught up with the traffic and the channel"
