"""Whether a link meets its target, and if not, the likeliest reason."""

import math

from pmd.channel.contact import BARRED, STATE_NAMES
from pmd.channel.gain import STUCK_OFFSET_DB, STUCK_SENDS, Gain
from pmd.link.accounts import Sums
from pmd.model.radio import RadioModel
from pmd.steering.goal import Goal
from pmd.steering.load import Load
from pmd.steering.multiplier import Multiplier

LEAST_SLOTS, LEAST_ORDERS = 500, 20
TOLERANCE = 1.05
MOST_LATE_SHARE = MOST_DROP_SHARE = MOST_OUTAGE_SHARE = 0.01
MOST_IGNORED_SHARE = 0.5


def diagnose(
    recent: Sums, model: RadioModel, goal: Goal, load: Load, multiplier: Multiplier, gain: Gain
) -> tuple[bool | None, str]:
    slots = recent.metered_slots
    # A radio that leaves only gaps has no slots to show, however long it runs.
    if max(slots, recent.ignored_orders) < LEAST_SLOTS:
        return None, f"too early to say: {slots:.0f} of {LEAST_SLOTS} slots under this target"
    if recent.orders >= LEAST_ORDERS and recent.ignored_share > MOST_IGNORED_SHARE:
        return False, (
            f"not followed: the radio ignored {recent.ignored_share:.0%} of the orders to sleep "
            "or to wait; check that decisions reach it in time"
        )
    target, means = goal.target, recent.means(model.profile.slot_ms)
    measured = means["delay_ms" if target.delay_ms else "buffer_cost"]
    # A few packets can stay under a holding target for ever.
    is_dead = gain.contact.state and recent.sent and not recent.delivered
    mean_is_met = measured <= TOLERANCE * (target.delay_ms or load.target_packets) and not is_dead
    late_share = recent.late / max(recent.delivered, 1)
    drop_share = recent.drop_share(model.drop_penalty)
    drops = f"{drop_share:.1%} of packets were dropped; " * (drop_share > MOST_DROP_SHARE)
    if mean_is_met and late_share <= MOST_LATE_SHARE and not drops:
        return True, ""
    if not (why := _outside_cause(recent, model, gain)):
        if mean_is_met and not drops:
            why = f"late: {late_share:.1%} of packets passed the longest wait; lengthen it"
        elif multiplier.out_of_reach and not drops:
            why = "out of reach: the multiplier is at its limit; loosen the target"
        elif mean_is_met:
            why = "drops: the buffer overflows within the target; tighten it, or enlarge the buffer"
        elif drops or recent.cost_sum > 1.25 * recent.holding_sum:
            why = "drops: bursts overflow the buffer; enlarge it, or pace the traffic"
        else:
            why = "settling: the policy has not caught up with the traffic and the channel"
    return False, why.replace(": ", f": {drops}", 1)


def channel_fault(gain: Gain) -> str:
    """What is wrong with the channel or its readings now, whether or not the target suffers."""
    contact, offset_db = gain.contact, gain.offset_db
    if contact.state > BARRED:
        return (
            f"outage: the link is {STATE_NAMES[contact.state]}, with {contact.failures} sends "
            "lost in a row; check the peer, the antenna and interference"
        )
    if gain.readings.stuck:
        return (
            f"stuck reading: gain_db has stood still for {gain.readings.same_sends:,} deliveries, "
            "and outcomes contradict it; mend the radio's reading"
        )
    if abs(offset_db) > STUCK_OFFSET_DB:
        return (
            f"offset: the link is {abs(offset_db):.0f} dB {'worse' if offset_db > 0 else 'better'} "
            "than its readings say; check gain_db, the profile and interference"
        )
    if contact.ceiling_w > 0:
        return (
            f"ceiling: sends are kept to {10 * math.log10(contact.ceiling_w) + 30:.0f} dBm, since "
            "a lower level ended a cut-off; the receiver may be overloaded"
        )
    return ""


def _outside_cause(recent: Sums, model: RadioModel, gain: Gain) -> str:
    """One that no other target would mend."""
    slots, most_packets = recent.metered_slots, float(model.mean_goodput.max())
    if recent.arrived > 0.95 * most_packets * slots:
        return (
            f"overload: {recent.arrived / slots:.1f} packets arrive in a slot, and the radio "
            f"carries at most {most_packets:.1f}; offer less"
        )
    if fault := channel_fault(gain):
        return fault
    if gain.contact.state == BARRED and (recent.outage_slots or not recent.delivered):
        return "outage: the link is barred, as gain_db rules out sending; improve the signal"
    loss = 1 - recent.delivered / recent.sent if recent.sent else 0.0
    is_lossy = loss > 1.5 * model.profile.loss_rates[-1]
    if recent.outage_slots > MOST_OUTAGE_SHARE * slots:
        return f"outage: the channel was unusable in {recent.outage_slots / slots:.0%} of slots"
    if is_lossy:
        # A steady channel also has a steady reading, so this is only a suspicion.
        is_still = gain.readings.same_sends >= STUCK_SENDS
        cure = (
            "gain_db stands still, and may be stuck"
            if is_still
            else "check gain_db and the profile"
        )
        return f"losses: {loss:.0%} of packets sent are lost; {cure}"
    if recent.empty_sends > recent.sent:
        return "not sent: the radio mostly sent nothing when told to; check it, and the medium"
    return ""
