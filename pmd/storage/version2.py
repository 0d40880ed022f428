"""A link's state of format version 2, turned into one of version 3.

All that a link had seen is carried over: its arrivals, its channel's statistics and evidence, its
price and its debt. The default learner's tables only followed from those, and are solved again.
This module knows both layouts, and nothing of today's classes.
"""

import math
from typing import Any

import numpy as np

from pmd.storage.state import State, StateError, marked

_LOG_LEVEL_PER_DB = 0.03 * math.log(10)
# Of version 3: the fading's four new parameters, the span of the recent allowance, and the tempo.
_NEW_PARAMETERS = [math.log(0.05), math.log(1e-3), -5.0, math.log(15)]
_SPAN_WAITS, _KEPT_ARRIVALS = 300, 4096
_GAIN_PARTS, _SETTLED_SENDS = ("calibration", "readings", "belief", "probing"), 256
_TEMPOS, _FASTEST_OCTAVES, _TEMPO_WEIGHT = 24, 4, 0.4


def migrate(old: State) -> State:
    """Raises StateError if anything that version 2 had is missing or of the wrong size."""
    try:
        kept, learned = dict(old["kept"]), old["learned"]
        kept["gain"] = _gain(*(kept.pop(name, {}) for name in _GAIN_PARTS))
        load, learner = learned["load"], learned["learner"]
        if old["learner_name"] == "predictive":
            learner = _predictive(learner, load["rate_packets"])
        learned = {
            "load": {
                "rate_packets": max(load["rate_packets"], 1e-8),
                **{name: load[name] for name in ("seen_slots", "gap_slots", "quiet_slots")},
            },
            "multiplier": _multiplier(learned["multiplier"], kept["accounts"]),
            "learner": learner,
        }
        turn = old["turn"] and {name: part for name, part in old["turn"].items() if name != "probe"}
        state: State = marked({**old, "kept": kept, "learned": learned, "turn": turn})
    except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError) as error:
        raise StateError(f"it is damaged: a link's state is unusable ({error})") from None
    return state


def _gain(calibration: State, readings: State, belief: State, probing: State) -> State:
    """Version 1 has only the calibration. Its counts towards a next step have no use any more."""
    offset_db = belief["parameters"][5] if readings.get("heard") else calibration["offset_db"]
    gain = {"correction": {"offset_db": offset_db, "sends": _SETTLED_SENDS}}
    if readings:
        failures = belief["failures"] if readings["heard"] else readings["failures"]
        gain |= {
            "readings": {name: value for name, value in readings.items() if name != "failures"},
            "belief": _belief(belief),
            "contact": {"failures": failures, "barred_probes": probing["probes"]},
        }
    return gain


def _multiplier(old: State, accounts: State) -> State:
    """The allowance was not kept, but a link spends about what it is allowed."""
    spent, wait_slots = (
        accounts["holding_sum"],
        accounts["holding_sum"] / max(accounts["arrived"], 1),
    )
    recent_share = min(_SPAN_WAITS * max(wait_slots, 1) / max(accounts["metered_slots"], 1), 1)
    return {
        **{name: old[name] for name in ("value", "debt", "out_of_reach")},
        "steady": old["value"],
        "drop_debt": 0.0,
        "allowance": float(spent),
        "recent_allowance": spent * recent_share,
    }


def _belief(old: State) -> State:
    local = _LOG_LEVEL_PER_DB * old["parameters"][0]
    (level, slope, *variances), mean = old["estimate"], math.exp(local)
    first, both, second = (variance / mean**2 for variance in variances)
    *parameters, offset_db, stray = old["parameters"]
    evidence = _evidence(old["evidence"], offset_db)
    return {
        **{name: old[name] for name in ("age_slots", "evidence_rows")},
        "parameters": [*parameters, 0.0, stray, *_NEW_PARAMETERS],
        "estimate": [
            local,
            level / mean - 1,
            slope / mean,
            0.0,
            first,
            second,
            0.0,
            0.0,
            both,
            0.0,
        ],
        "evidence": evidence.astype(np.float32),
        "news": _evidence(old["news"], offset_db).tolist(),
    }


def _evidence(rows: Any, offset_db: float) -> Any:
    """An outcome of 1 or -1 becomes one packet that was delivered or lost."""
    gaps, outcomes, needed_db, *rest = np.reshape(rows, (-1, 5)).T
    outcome = outcomes > 0, outcomes < 0, 0 * gaps, needed_db + offset_db
    return np.column_stack([gaps, *outcome, *rest])


def _predictive(old: State, rate_packets: float) -> State:
    history, hears = old["history"], old.get("hears", False)
    state = {
        **{name: old[name] for name in ("updates", "updates_skipped")},
        "arrivals": _arrivals(history["arrival_roots"], rate_packets),
        "hears": hears,
    }
    if not hears:
        sums_db = history["gain_sums_db"]
        statistics = np.vstack([history["move_counts"].reshape(len(sums_db), -1), sums_db])
        state["planner"] = {"statistics": statistics, "cell": old["channel"]}
    return state


def _arrivals(roots: Any, rate_packets: float) -> State:
    slots = np.flatnonzero(roots)
    ages_slots = (np.diff(slots, prepend=-1) - 1)[-_KEPT_ARRIVALS:]
    packets = np.rint(roots[slots] ** 2)[-_KEPT_ARRIVALS:]
    octaves, tempos = _FASTEST_OCTAVES - math.log2(max(rate_packets, 1e-8)), []
    for slots_a_packet in ((ages_slots + 1) / packets).tolist():
        tempos.append(min(max(int(octaves), 0), _TEMPOS - 1))
        octaves += _TEMPO_WEIGHT * (math.log2(slots_a_packet) + _FASTEST_OCTAVES - octaves)
    return {
        "count": len(packets),
        "age_slots": len(roots) - 1 - int(slots.max(initial=-1)),
        "octaves": octaves,
        "tempos": np.array(tempos, np.uint8),
        "ages_slots": ages_slots.astype(np.uint32),
        "packets": packets.astype(np.uint16),
    }
