"""A link's state of format version 1, turned into one of version 2.

Version 1 held each class's attributes, with arrays as raw bytes, scratch and unused room included.
This module knows those layouts, and nothing of today's classes. A value that version 1 did not
have needs no mention here.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pmd.config.options import Table
from pmd.config.profile import Profile
from pmd.storage.state import State, StateError, marked

_OBSERVATION = "link slot buffer gain_db radio arrived dropped sent delivered"
_DECISION = "link slot bep switch packets tx_power_w mode"
_COUNTERS = "slots gaps restarts repeats budget_cuts dropped dropped_unavoidable"
_SUMS = (
    "metered_slots asleep_slots outage_slots power_sum_w holding_sum cost_sum "
    "arrived sent delivered late"
)
_MULTIPLIER = (
    "value correction debt age_slots anchor out_of_reach "
    "block_slots block_cost block_arrived block_outage"
)
_LOAD = (
    "rate_packets recent_packets surge_packets seen_slots "
    "gap_slots gaps quiet_slots idle stressed_slots"
)
_CALIBRATION = (
    "offset_db sends sent lost expected probes blocked_slots losing_streak climbed_db retrial_sends"
)
_PROFILE_KEYS = {
    "radio": "name slot_ms packet_bits buffer_packets loss_rates channel_gains_db noise_dbm "
    "on_power_mw discount sleep qam transmitter",
    "sleep": "power_mw transition_power_mw switch_success wake_ms transition_energy_uj",
    "qam": "symbol_rate_hz max_packets",
    "transmitter": "at_loss_rates modes max_packets levels_dbm min_power_dbm max_power_dbm "
    "draws_mw efficiency base_draw_mw continuous",
    "modes": "bit_rate_mbit_s overhead_us gap_us snr_db",
}
_LAGS, _KEPT_SLOTS, _HORIZONS = 160, 4096, 4


class _Sizes(NamedTuple):
    power_states: int
    levels: int
    loss_rates: int


def profile_keys(table: Table, kind: str = "radio") -> Table:
    """The part of a profile that version 1 could state. A later key makes it no other profile."""
    known = {key: value for key, value in table.items() if key in _PROFILE_KEYS[kind].split()}
    for key in known.keys() & {"qam", "transmitter"}:
        known[key] = profile_keys(known[key], key)
    for key in known.keys() & {"sleep", "modes"}:
        known[key] = {name: profile_keys(item, key) for name, item in known[key].items()}
    return known


def migrate(old: State, profile: Profile) -> State:
    """Raises StateError if anything that version 1 had is missing or of the wrong size."""
    sizes = _Sizes(1 + len(profile.sleep), profile.buffer_packets + 1, len(profile.loss_rates))
    try:
        learner = _LEARNERS.get(old["learner_name"], _rule)(old["learner"], sizes)
        state: State = marked(
            {
                **_pick(old, "target configured learner_name"),
                "turn": old["turn"] and _turn(*old["turn"]),
                "kept": {
                    "hold_on": old["hold_on"],
                    "accounts": _accounts(old["meter"]),
                    "longest_wait": _pick(old["deadline"], "batches queued slot"),
                    "calibration": _pick(old["calibration"], _CALIBRATION),
                },
                "learned": {
                    "load": _pick(old["multiplier"]["load"], _LOAD),
                    "multiplier": _pick(old["multiplier"], _MULTIPLIER),
                    "learner": learner,
                },
            }
        )
    except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError) as error:
        raise StateError(f"it is damaged: a link's state is unusable ({error})") from None
    return state


def _pick(old: State, names: str) -> State:
    return {name: old[name] for name in names.split()}


def _turn(observation: Any, decision: Any, channel: int, power_state: int, gain_db: float) -> State:
    return {
        "observation": dict(zip(_OBSERVATION.split(), observation, strict=True)),
        "decision": dict(zip(_DECISION.split(), decision, strict=True)),
        "situation": {"channel": channel, "power_state": power_state, "gain_db": gain_db},
    }


def _accounts(old: State) -> State:
    marks = np.frombuffer(old["marks"], "<f8").reshape(6, -1).T
    return {
        **_pick(old, f"{_COUNTERS} {_SUMS}"),
        "marks": dict(zip(_SUMS.split(), marks, strict=True)),
    }


def _rule(old: State, sizes: _Sizes) -> State:
    return {}


def _idle_timeout(old: State, sizes: _Sizes) -> State:
    return _pick(old, "idle_slots")


def _pds(old: State, sizes: _Sizes) -> State:
    return {
        "updates": old["updates"],
        "values": np.frombuffer(old["table"], "<f8"),
        "visits": np.frombuffer(old["visits"], "<i8"),
    }


def _q_learning(old: State, sizes: _Sizes) -> State:
    return {
        **_pick(old, "updates random_state"),
        "action_values": np.frombuffer(old["table"], "<f8"),
        "visits": np.frombuffer(old["visits"], "<i4"),
        "last_choice": old["choice"],
    }


def _value_iteration(old: State, sizes: _Sizes) -> State:
    return {
        **_pick(old, "updates slots solved_slots"),
        "updating": old["busy"],
        "values": np.frombuffer(old["table"], "<f8"),
        "arrival_counts": np.frombuffer(old["arrival_counts"], "<f8"),
        "move_counts": np.frombuffer(old["move_counts"], "<f8"),
    }


def _virtual(old: State, sizes: _Sizes) -> State:
    state = {**_pds(old, sizes), **_pick(old, "updates_skipped slots_to_update")}
    state["updating"] = old["busy"]
    if old["busy"]:
        # `source` was a padded plane, the cost of each count of packets offered, mu and gamma.
        source = np.frombuffer(old["source"], "<f8")
        plane = source[: -(2 * sizes.levels + 1)].reshape(sizes.power_states, -1)
        most_packets = plane.shape[1] - sizes.levels
        terms = most_packets + sizes.power_states + 4
        weights = np.frombuffer(old["weights"], "<f8").reshape(terms, -1)
        state |= {
            "step": old["next_step"],
            **_pick(old, "channel arrived"),
            "next_values": plane[:, most_packets:],
            "multiplier": source[-2:-1],
            "send_prices_w": weights[-2, : most_packets * sizes.loss_rates],
            "targets": np.frombuffer(old["targets"], "<f8"),
        }
    return state


def _predictive(old: State, sizes: _Sizes) -> State:
    values, forecaster = old["values"], old["forecaster"]
    contexts, channels = values["contexts"], len(values["gains_db"])
    most_contexts = len(forecaster["biases"]) // 4
    shape = (channels, sizes.power_states, sizes.levels, contexts)
    padded = np.frombuffer(values["post_values"], "<f4")
    padded = padded[: len(padded) // most_contexts * contexts].reshape(*shape[:2], -1, contexts)
    law = np.frombuffer(values["law"], "<f4").reshape(-1, most_contexts, most_contexts)
    state = {
        **_pick(old, "updates updates_skipped channel slots_to_update refitted_slot"),
        "updating": old["busy"],
        "sweeps_due": old["sweeps_owed"],
        "history": _history(old["history"]),
        "forecast": _forecast(forecaster),
        "plan": {
            **_pick(values, "contexts multiplier gains_db"),
            "barred_commands": values["barred"],
            "values": padded[:, :, -sizes.levels :],
            "traffic_law": law[:, :contexts, :contexts],
            "channel_moves": np.frombuffer(values["moves"], "<f4"),
        },
    }
    if old["busy"]:
        state |= {
            **_pick(old, "stage sweeps_left"),
            "step": values["step"],
            "state_values": np.frombuffer(values["state_values"], "<f4", math.prod(shape)),
            "actions": np.frombuffer(values["actions"], "<u2", math.prod(shape)),
            "context_scores": np.frombuffer(forecaster["scores"], "<f4"),
            "context_biases": np.frombuffer(forecaster["biases"], "<f4"),
        }
    return state


def _history(old: State) -> State:
    roots = np.frombuffer(old["roots"], "<f4", old["end"])
    return {
        **_pick(old, "slots faded_at_slot"),
        "arrival_roots": roots[len(roots) - min(old["slots"], _LAGS + _KEPT_SLOTS) :],
        "move_counts": np.frombuffer(old["move_counts"], "<f8"),
        "gain_sums_db": np.frombuffer(old["gain_sums_db"], "<f8"),
    }


def _forecast(old: State) -> State:
    filters = np.frombuffer(old["filters"], "<f4").reshape(_HORIZONS, _LAGS)
    return {
        "lags": old["order"],
        "contexts": old["contexts"],
        "filters": filters[:, _LAGS - old["order"] :],
        "offsets": np.frombuffer(old["offsets"], "<f4"),
        "centres": np.frombuffer(old["centres"], "<f4", old["contexts"] * _HORIZONS),
    }


_LEARNERS: dict[str, Callable[[State, _Sizes], State]] = {
    "predictive": _predictive,
    "virtual": _virtual,
    "pds": _pds,
    "pds-no-dpm": _pds,
    "q-learning": _q_learning,
    "value-iteration": _value_iteration,
    "idle-timeout": _idle_timeout,
}
