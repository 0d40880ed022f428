"""What a verdict must say of the link: what hinders any policy, and what became of its signal."""

from pmd.model.radio import RadioModel
from pmd_emulator.radio import cursors
from pmd_emulator.scenario import Scenario
from pmd_emulator.totals import Totals
from pmd_tools.output.numbers import share_text
from pmd_tools.output.verdict import Cause
from pmd_traces.slots.gains import LoggedChannel

GAIN_SAMPLES = 4000
# Fading has short outages that explain nothing.
NOTABLE_SHARE = 0.03


def out_of_reach_share(scenario: Scenario, slots: int) -> float:
    """Of the first `slots`, those too weak for any send. A radio with a tail always sends."""
    if scenario.profile.has_tail or not slots:
        return 0.0
    least_db = RadioModel(scenario.profile).outage_db + scenario.radio_error_db
    gains_db, sampled = cursors(scenario)[1], range(0, slots, -(-slots // GAIN_SAMPLES))
    return sum(gains_db.take(slot) < least_db for slot in sampled) / len(sampled)


def outside_cause(totals: Totals, scenario: Scenario, outage_share: float) -> Cause | None:
    if (late_share := totals.late_decisions / max(totals.slots, 1)) > NOTABLE_SHARE:
        return Cause(
            f"no decision came in time in {share_text(late_share)} of the slots",
            "Check that the daemon runs, and has CPU time.",
        )
    # Outages and losses lower what a link carries, so they are named before an overload.
    if outage_share > (0.2 if scenario.overloaded else NOTABLE_SHARE):
        return Cause(
            f"the link is out of reach for {share_text(outage_share)} of the run",
            "No policy can send then. Check the signal's level, or take another --profile.",
        )
    lost_share = 1 - totals.delivered / totals.sent if totals.sent else 0.0
    if lost_share > 1.5 * scenario.profile.loss_rates[-1]:
        return Cause(
            f"{share_text(lost_share)} of its sends are lost",
            "Check the signal's level, collisions and faults, or loosen the target.",
        )
    if scenario.overloaded:
        return Cause(
            "more is offered than the link can carry", "Offer less, or take a faster --profile."
        )
    return None


def signal_remarks(scenario: Scenario) -> list[str]:
    """How the run's signal differs from the logged one."""
    if scenario.profile.has_tail and isinstance(scenario.channel, LoggedChannel):
        return ["The logged signal has no effect: a radio with a tail is emulated with no loss."]
    return [scenario.shift.text] if scenario.shift else []
