"""A link as plain values, and back."""

from pmd.config.options import build, to_table
from pmd.config.settings import Target
from pmd.errors import InputError
from pmd.learners.base import Situation
from pmd.link.link import Link
from pmd.link.turn import Turn
from pmd.storage.state import State, StateError
from pmd.wire.messages import Decision, saved_observation


def snapshot(link: Link) -> State:
    """All that later decisions depend on. Valid once `learn` has followed `decide`."""
    turn = None
    if link.turn:
        seen = link.turn.seen
        turn = [seen.report, link.turn.decision, seen.channel, seen.state, seen.gain_db]
    return {
        "target": to_table(link.goal.target),
        "configured": to_table(link.goal.configured),
        "hold_on": link.goal.hold_on,
        "turn": turn,
        "meter": link.accounts.snapshot(),
        "multiplier": {**link.multiplier.snapshot(), "load": link.load.snapshot()},
        "calibration": link.calibration.snapshot(),
        "deadline": link.promises.longest_wait.snapshot(),
        "learner_name": link.settings.name,
        "learner": link.learner.snapshot(),
    }


def restore(link: Link, state: State) -> None:
    """Of another learner's link, only the targets, counters and offset carry over."""
    try:
        link.goal.configured = build(Target, state["configured"], "configured")
        link.goal.aim(build(Target, state["target"], "target"))
        link.goal.hold_on = bool(state["hold_on"])
        link.multiplier.start_over()
        link.accounts.restore(state["meter"])
        link.promises.longest_wait.restore(state["deadline"])
        link.calibration.restore(state["calibration"])
        if state["learner_name"] == link.settings.name:
            link.multiplier.restore(state["multiplier"])
            link.load.restore(state["multiplier"]["load"])
            link.learner.restore(state["learner"])
            if state["turn"]:
                observation, decision, channel, power_state, gain_db = state["turn"]
                report = saved_observation(observation)
                seen = Situation(report.buffer, channel, power_state, gain_db, report)
                link.turn = Turn(seen, Decision(*decision))
    except (KeyError, TypeError, ValueError, InputError) as error:
        raise StateError(f"it is damaged: a link's state is unusable ({error})") from None
