"""A link as plain values, and back. A new part of a link gets a line in one of the two tables."""

import math
from typing import Any

from pmd.config.options import build, to_table
from pmd.config.settings import Target
from pmd.errors import InputError
from pmd.learners.base import Situation
from pmd.link.link import Link
from pmd.link.turn import Turn
from pmd.storage.state import State, StateError, copy_values, restore_values
from pmd.wire.messages import Decision, Observation

# What holds whichever learner runs.
KEPT = {
    "hold_on": "goal.hold_on",
    "accounts": "accounts",
    "longest_wait": "promises.longest_wait",
    "gain": "gain",
    "tail": "tail",
}
# What starts anew under another learner.
LEARNED = {
    "load": "load",
    "multiplier": "multiplier",
    "backlog": "backlog",
    "learner": "learner",
}
# What the last turn's situation adds to its observation. A later field needs a default.
SITUATION = {"channel": "channel", "power_state": "state", "gain_db": "gain_db"}


def snapshot(link: Link, silent_s: float = 0.0) -> State:
    """All that later decisions depend on. Valid once `learn` has followed `decide`."""
    return {
        "target": to_table(link.goal.target),
        "configured": to_table(link.goal.configured),
        "kept": copy_values(link, KEPT.items()),
        "learner_name": link.settings.name,
        "learned": copy_values(link, LEARNED.items()),
        "turn": link.turn and _turn_state(link.turn),
        "silent_s": silent_s,
    }


def saved_silence_s(state: State) -> float:
    """How long the radio had been silent when its link was saved. Version 1 does not say."""
    silent_s = state.get("silent_s", 0.0)
    return silent_s if type(silent_s) is float and 0 < silent_s < math.inf else 0.0


def restore(link: Link, state: State) -> None:
    """Fill a new link. Raises StateError if the state does not fit."""
    try:
        link.goal.configured = build(Target, state["configured"], "configured")
        link.goal.aim(build(Target, state["target"], "target"))
        link.load.retarget()
        link.multiplier.start_over()
        restore_values(link, KEPT.items(), state["kept"])
        if state["learner_name"] == link.settings.name:
            restore_values(link, LEARNED.items(), state["learned"])
            link.turn = None if state["turn"] is None else _turn(state["turn"])
        link.note_work()
    except (
        LookupError,
        TypeError,
        ValueError,
        ArithmeticError,
        AttributeError,
        InputError,
    ) as error:
        raise StateError(f"it is damaged: a link's state is unusable ({error})") from None


def _turn_state(turn: Turn) -> State:
    """The two messages go by the names of the wire."""
    return {
        "observation": turn.seen.report._asdict(),
        "decision": {**turn.decision._asdict(), **vars(turn.decision)},
        "situation": copy_values(turn.seen, SITUATION.items()),
    }


def _turn(state: State) -> Turn:
    report = Observation(**{name: _frozen(value) for name, value in state["observation"].items()})
    situation = {SITUATION[name]: value for name, value in state["situation"].items()}
    seen = Situation(buffer=report.buffer, report=report, **situation)
    decision = state["decision"]
    made = Decision(*(decision[name] for name in Decision._fields))._replace(**decision)
    return Turn(seen, made)


def _frozen(value: Any) -> Any:
    """Messages hold tuples, which come back from a file as lists."""
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
