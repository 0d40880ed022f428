"""The `batch` rule, on packets that are placed by hand."""

import dataclasses

import numpy as np
import pytest

from pmd_emulator.simulation import simulate
from pmd_emulator.sources import Looped
from pmd_tools.bench.tail import TEST_RADIOS
from support import setting

SLOTS = 100
PATIENT = {"batch_packets": 200, "send_timeout_ms": 30_000}


def source(slots):
    return Looped(np.bincount(slots, minlength=SLOTS))


@pytest.mark.parametrize("leases", [False, True])
@pytest.mark.parametrize(
    ("options", "own", "others", "waits"),
    [
        ({}, [3, 20], [], {1: 2}),
        (PATIENT | {"batch_packets": 3}, [3, 5, 9], [], {7: 1, 5: 1, 1: 1}),
        (PATIENT, [3, 13], [8], {31: 1, 21: 1}),
        (PATIENT | {"window_ms": 1000}, [3], [8], {6: 1}),
        # A send in slot 34 keeps the window open through slot 37.
        (PATIENT | {"window_ms": 3000}, [3, 36], [], {31: 1, 1: 1}),
        (PATIENT | {"window_ms": 3000}, [3, 37], [], {31: 2}),
        (PATIENT | {"window_ms": 3000, "window_others_only": True}, [3, 36], [], {31: 2}),
        (PATIENT | {"window_ms": 3000, "window_others_only": True}, [10], [8], {1: 1}),
        (PATIENT | {"batch_packets": 150}, [3] * 150, [], {1: 100, 2: 50}),
    ],
)
def test_packets_wait_as_the_rule_says(options, own, others, waits, leases):
    built, scenario = setting(
        profile=TEST_RADIOS["lte"],
        learner={"name": "batch", **options},
        run={"slots": SLOTS, "leases": leases},
    )
    totals = simulate(
        built, dataclasses.replace(scenario, traffic=source(own), others=source(np.int_(others)))
    )
    assert totals.waits == waits
    assert totals.messages < 20 if leases else totals.messages == SLOTS
