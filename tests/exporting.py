"""What the tests of exported policies share: learned links, and recorded calls."""

import dataclasses
import functools
import random

from pmd.config.options import overlay
from pmd_emulator.faults import Faults
from pmd_tools.bench import real_radios
from pmd_tools.export import c_source
from pmd_tools.export.origins import from_scenario, retargeted
from pmd_tools.export.stand_in import Seen, StandIn
from pmd_tools.export.trial import drive, settled_tables

WARNINGS = ["-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Werror"]
# The C programs that replay the recorded calls give this seed.
SEED = 4_000_000_000
SPURTS = {"model": "spurts", "rates_packets": [1, 0.005], "spurt_s": 0.5, "quiet_s": 2}
SETTINGS = {
    "mote": real_radios.settings()["mote-far"],
    "module": overlay(real_radios.settings()["module-near"], {"target": {"max_wait_ms": 250}}),
    "spurts": real_radios.fading_setting("module", 0, -75, 1, 10, 100) | {"traffic": SPURTS},
    # It sleeps for whole slots, in two states, and has a holding target.
    "whole-slots": {
        "profile": "cc2420",
        "radio": {"sleep": {"off": {"power_mw": 20}, "deep": {"power_mw": 0.1, "wake_ms": 15}}},
        "traffic": {"rate_packets": 0.2},
        "channel": {"model": "rician", "doppler_hz": 1, "mean_gain_db": -80},
    },
}


@functools.cache
def origin(name):
    return from_scenario(overlay(SETTINGS[name], {"run": {"slots": 4000}}), "default")


@functools.cache
def exported(name, **target):
    """What was learned, its tables, and a scenario of other draws."""
    known = retargeted(origin(name).known, target)
    return known, settled_tables(known), origin(name).unseen


def write(folder, known, tables, prefix=c_source.DEFAULT_PREFIX):
    for name, text in c_source.files(known, tables, prefix).items():
        (folder / name).write_text(text)


def recorded_calls(tables, scenario, wild_calls):
    """Observations and decisions: a run with faults and a wrapping counter, then any numbers."""
    policy, calls, draw = StandIn(tables, SEED), [], random.Random(1)

    def decide(seen):
        calls.append((seen, policy.decide(seen)))
        return calls[-1][1]

    def count(usual):
        return draw.randint(0, usual) if draw.random() < 0.95 else draw.choice([2**31, 2**32 - 1])

    overload_w = 10 ** ((tables.constants.most_dbm - 5) / 10 - 3)
    faults = Faults(2000, bias_db=-20, jammed_slots=300, overload_w=overload_w)
    drive(decide, tables, dataclasses.replace(scenario, faults=faults), first_slot=2**32 - 1000)
    for number in range(wild_calls):
        if number % 100 == 0:
            gain_db, dead = draw.randint(-125, -45), draw.random() < 0.3
        last, made = calls[-1]
        slot = (last.slot + count(draw.choice([1, 3, 300]))) % 2**32
        reading_db = draw.choice([last.gain_db, gain_db + draw.randint(-9, 9)])
        if draw.random() < 0.01:
            reading_db = draw.choice([-(2**31), 2**31 - 1])
        radio = draw.choice([made.power_state, count(3)])
        counts = count(3), count(1), count(3), 0 if dead else count(1)
        decide(Seen(slot, count(30), reading_db, count(2), radio, *counts))
    return calls
