"""Whether a policy did better than its rival. Every command and report is judged here."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pmd.config.settings import Target
from pmd.link.diagnosis import MOST_LATE_SHARE, TOLERANCE
from pmd_emulator.totals import Totals
from pmd_tools.output.numbers import count_text, delay_text, power_text, share_text, significant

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
    dropped: float
    queued: int = 0
    late: float = 0
    wait_ms: float = 0.0
    dropped_unavoidable: int = 0

    @classmethod
    def of(cls, name: str, totals: Totals, target: Target | None) -> "Side":
        late = totals.packets_past(target.max_wait_ms) if target and target.max_wait_ms else 0
        means = totals.power_mw, totals.mean_delay_ms, totals.buffer_cost
        counts = totals.arrived, totals.dropped, totals.queued, late
        return cls(name, *means, *counts, totals.mean_wait_ms, totals.dropped_unavoidable)

    @property
    def drops_many(self) -> bool:
        return self.dropped > MOST_DROP_SHARE * self.arrived


class Cause(NamedTuple):
    why: str
    cure: str


class Verdict(NamedTuple):
    """`saving_share` is set only if `outcome` is "saves". `remarks` belong right under `text`.

    `target_met` is false after any failure, and None if the run is too small to tell.
    """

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
    name, draws = ours.name, f"draws {power_text(ours.power_mw)}"
    drops = f"drops {count_text(ours.dropped)} of {_packets(ours.arrived)}"
    if rival:
        draws += f", against {power_text(rival.power_mw)} for {rival.name}"
        drops += f" against the rival's {count_text(rival.dropped)}"

    def failure(outcome: str, what: str, cause: Cause) -> Verdict:
        subject = "The radio with no daemon" if name == name_of(None) else name
        text, remarks = f"{subject} {what}, as {cause.why}. It {draws}.", [cause.cure]
        if outcome == "misses_target" and target and rival and not fails(rival, target):
            remarks.append("The rival keeps to the target.")
        return Verdict(outcome, text, False if target else None, None, remarks)

    if target and (miss := miss_of(ours, target) or miss):
        what = f"misses the target: {miss}" + (f", and it {drops}" if ours.drops_many else "")
        return failure("misses_target", what, cause or _own_cause(ours, rival, target))
    if ours.drops_many or (rival and ours.dropped > rival.dropped):
        return failure("drops", drops, _bursts(ours) or cause or _OVERFLOW)
    is_few = ours.arrived < LEAST_PACKETS
    met, remarks = (True, _near_misses(ours, target)) if target and not is_few else (None, [])
    if not rival:
        return Verdict("no_rival", f"With {name}, the radio {draws}.", met, None, remarks)
    if is_few:
        return Verdict("too_few_packets", f"Too few packets to compare: {name} {draws}.", None)
    lead_mw = rival.power_mw - ours.power_mw
    least_mw = max(LEAST_SAVING * rival.power_mw, noise_mw)
    unpaid_share = (ours.queued - rival.queued) / ours.arrived
    if (
        unpaid_share > MOST_EXTRA_QUEUED_SHARE
        or least_mw < lead_mw <= unpaid_share * rival.power_mw
    ):
        left = f"{name} leaves {ours.queued:,} of {_packets(ours.arrived)} queued"
        text = f"Too short a run to compare: {left}, and {draws}."
        return Verdict("too_short", text, None, None, ["Give more --slots, or a tighter target."])
    if lead_mw <= least_mw:
        if rival.dropped - ours.dropped > LEAST_SAVING * ours.arrived:
            text = f"{name} is no cheaper here, but {drops}: it {draws}."
        else:
            text = f"{name} is no better here{', but worse' * (-lead_mw > least_mw)}: it {draws}."
        if lead_mw > LEAST_SAVING * rival.power_mw:
            remarks.append("That lead is within the spread of the seeds; give more --seeds.")
        return Verdict("no_better", text, met, None, remarks)
    share = lead_mw / rival.power_mw
    text = f"{name} saves {min(round(100 * share), 99)} %: it {draws}"
    delays = dict.fromkeys(delay_text(side.delay_ms) for side in (ours, rival))
    text += f", at a mean delay of {' against '.join(delays)}."
    return Verdict("saves", text, met, share, remarks + [f"It {drops}."] * bool(ours.dropped))


def fails(side: Side, target: Target) -> bool:
    """Whatever any rival does."""
    return side.drops_many or bool(miss_of(side, target))


def _near_misses(side: Side, target: Target) -> list[str]:
    """What is over the target, but within the tolerances."""
    remarks = [f"Still, {_lateness(side, target)}."] if side.late else []
    for what, mean, bound in (
        ("mean delay", side.delay_ms, target.delay_ms),
        ("buffer cost", side.buffer_cost, target.holding_packets),
    ):
        if bound and (percent := round(100 * (mean / bound - 1))) > 0:
            allowed = f"up to {100 * (TOLERANCE - 1):.0f} % is allowed"
            remarks.append(f"Its {what} is {percent} % over the target; {allowed}.")
    return remarks


_OVERFLOW = Cause("its buffer overflows", "Raise --buffer, or tighten the target.")


def _bursts(side: Side) -> Cause | None:
    """Every policy has these drops, so a few of them explain no failure."""
    if side.drops_many and side.dropped_unavoidable > side.dropped / 2:
        return Cause("bursts are larger than the buffer", "Raise --buffer.")
    return None


def _own_cause(ours: Side, rival: Side | None, target: Target) -> Cause:
    if bursts := _bursts(ours):
        return bursts
    if rival and miss_of(rival, target):
        return Cause("the target is too tight for the rival too", "Loosen the target.")
    if ours.drops_many:
        return _OVERFLOW
    return Cause(
        "it holds packets too long",
        "A learner may settle in a longer run (--slots). A rule follows only its own options.",
    )


def _lateness(side: Side, target: Target) -> str:
    late = f"{_packets(side.late)} ({share_text(side.late / max(side.arrived - side.dropped, 1))})"
    return f"{late} passed the longest wait of {target.max_wait_ms:,.10g} ms"


def _packets(count: float) -> str:
    return f"{count_text(count)} packet{'' if count == 1 else 's'}"
