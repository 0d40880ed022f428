"""Whether a policy did better than its rival. Every command and report is judged here."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pmd.config.settings import Target
from pmd.link.diagnosis import MOST_LATE_SHARE, TOLERANCE
from pmd_emulator.totals import Totals
from pmd_tools.output.numbers import delay_text, power_text, share_text, significant

LEAST_PACKETS = 30
# Other draws move a run's power by about this share.
LEAST_SAVING = 0.02
# A link that drops more has failed, whatever its rival drops.
MOST_DROP_SHARE = 0.05
# What is still queued has not been paid for.
MOST_EXTRA_QUEUED_SHARE = 0.1
FAILURES = ("misses_target", "drops")


class Side(NamedTuple):
    """What is judged of a run, or of the mean of several.

    `late` passed the longest wait. `wait_ms` is the mean delay with the packets still queued.
    """

    name: str
    power_mw: float
    delay_ms: float
    buffer_cost: float
    arrived: int
    dropped: int
    queued: int = 0
    late: int = 0
    wait_ms: float = 0.0

    @classmethod
    def of(cls, name: str, totals: Totals, target: Target | None) -> "Side":
        late = totals.packets_past(target.max_wait_ms) if target and target.max_wait_ms else 0
        means = totals.power_mw, totals.mean_delay_ms, totals.buffer_cost
        counts = totals.arrived, totals.dropped, totals.queued, late
        return cls(name, *means, *counts, totals.mean_wait_ms)


class Cause(NamedTuple):
    why: str
    cure: str


class Verdict(NamedTuple):
    """`saving_share` is set only if `outcome` is "saves". `remarks` belong right under `text`."""

    outcome: str
    text: str
    target_met: bool | None
    saving_share: float | None = None
    remarks: Sequence[str] = ()

    def add_to(self, result: dict[str, Any], remarks: Sequence[str] = ()) -> None:
        """A failure is a warning too, for programs that read only those."""
        result["verdict"] = {**self._asdict(), "remarks": [*self.remarks, *remarks]}
        if self.outcome in FAILURES:
            result["warnings"].append(self.text)


def name_of(learner: str | None) -> str:
    return {"predictive": "pmd", None: "no daemon"}.get(learner) or str(learner)


def other_warnings(result: dict[str, Any]) -> list[str]:
    return [warning for warning in result["warnings"] if warning != result["verdict"]["text"]]


def too_few_packets(arrived: int) -> list[str]:
    if arrived >= LEAST_PACKETS:
        return []
    return [
        f"only {_packets(arrived)} arrived, too few to judge a saving by; give more --slots or a "
        "higher --rate, or check what a trace holds with `pmd trace info`"
    ]


def miss_of(side: Side, target: Target) -> str:
    """How the target was missed, if it was. The tolerances are those of `pmd status`."""
    if side.arrived >= LEAST_PACKETS and side.dropped + side.queued >= side.arrived:
        return f"it delivers none of {_packets(side.arrived)}"
    for what, mean_ms in (("delay", side.delay_ms), ("wait, with its queue,", side.wait_ms)):
        if target.delay_ms and mean_ms > TOLERANCE * target.delay_ms:
            return f"its mean {what} is {delay_text(mean_ms)} against {target.delay_ms:,.10g} ms"
    if target.holding_packets and side.buffer_cost > TOLERANCE * target.holding_packets:
        cost = significant(side.buffer_cost)
        return f"its buffer cost is {cost} against {target.holding_packets:g} packets"
    if side.late > MOST_LATE_SHARE * (side.arrived - side.dropped):
        return _lateness(side, target)
    return ""


def judge(
    ours: Side,
    rival: Side | None,
    target: Target | None,
    cause: Cause | None = None,
    miss: str = "",
    noise_mw: float = 0.0,
) -> Verdict:
    """A saving is claimed only if the target was met, and the rival dropped no less.

    `cause` is what hinders any policy on this link. `miss` is one that only the caller can see.
    A lead within `noise_mw` is none.
    """
    miss = (miss_of(ours, target) if target else "") or miss
    name, met = ours.name, None if target is None else not miss
    draws = f"draws {power_text(ours.power_mw)}"
    if rival:
        draws += f", against {power_text(rival.power_mw)} for {rival.name}"

    def failure(outcome: str, what: str, own: Cause) -> Verdict:
        why, cure = cause or own
        subject = "The radio with no daemon" if name == name_of(None) else name
        return Verdict(outcome, f"{subject} {what}, as {why}. It {draws}.", met, None, [cure])

    drops = f"drops {ours.dropped:,} of {_packets(ours.arrived)}"
    drops += f" against the rival's {rival.dropped:,}" if rival else ""
    drops_many = ours.dropped > MOST_DROP_SHARE * ours.arrived
    if miss and target:
        what = f"misses the target: {miss}" + (f", and it {drops}" if drops_many else "")
        return failure("misses_target", what, _own_cause(ours, rival, target))
    if drops_many or (rival and ours.dropped > rival.dropped):
        return failure("drops", drops, _OVERFLOW)
    remarks = [f"Still, {_lateness(ours, target)}."] if ours.late and target else []
    if not rival:
        return Verdict("no_rival", f"With {name}, the radio {draws}.", met, None, remarks)
    if ours.arrived < LEAST_PACKETS:
        return Verdict("too_few_packets", f"Too few packets to compare: {name} {draws}.", met)
    if ours.queued - rival.queued > MOST_EXTRA_QUEUED_SHARE * ours.arrived:
        left = f"{name} leaves {ours.queued:,} of {_packets(ours.arrived)} queued"
        text = f"Too short a run to compare: {left}, and {draws}."
        return Verdict("too_short", text, met, None, ["Give more --slots, or a tighter target."])
    lead_mw = rival.power_mw - ours.power_mw
    if lead_mw <= max(LEAST_SAVING * rival.power_mw, noise_mw):
        if rival.dropped - ours.dropped > LEAST_SAVING * ours.arrived:
            text = f"{name} is no cheaper here, but {drops}: it {draws}."
        elif -lead_mw > max(LEAST_SAVING * rival.power_mw, noise_mw):
            text = f"{name} is no better here, but worse: it {draws}."
        else:
            text = f"{name} is no better here: it {draws}."
        if lead_mw > LEAST_SAVING * rival.power_mw:
            remarks.append("That lead is within the spread of the seeds; give more --seeds.")
        return Verdict("no_better", text, met, None, remarks)
    share = lead_mw / rival.power_mw
    text = f"{name} saves {min(round(100 * share), 99)} %: it {draws}"
    delays = dict.fromkeys(delay_text(side.delay_ms) for side in (ours, rival))
    text += f", at a mean delay of {' against '.join(delays)}."
    return Verdict("saves", text, met, share, remarks + [f"It {drops}."] * bool(ours.dropped))


_OVERFLOW = Cause("its buffer overflows", "Raise --buffer, or tighten the target.")


def _own_cause(ours: Side, rival: Side | None, target: Target) -> Cause:
    if rival and miss_of(rival, target):
        return Cause("the target is too tight for the rival too", "Loosen the target.")
    if ours.dropped > MOST_DROP_SHARE * ours.arrived:
        return _OVERFLOW
    return Cause(
        "it holds packets too long",
        "A learner may settle in a longer run (--slots). A rule follows only its own options.",
    )


def _lateness(side: Side, target: Target) -> str:
    share = share_text(side.late / (side.arrived - side.dropped))
    return f"{_packets(side.late)} ({share}) passed the longest wait of {target.max_wait_ms:g} ms"


def _packets(count: int) -> str:
    return f"{count:,} packet{'' if count == 1 else 's'}"
