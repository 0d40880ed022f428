"""An exported policy on radios that misbehave, each against the same policy on an honest one."""

import dataclasses
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pmd_emulator.faults import Faults
from pmd_emulator.radio import draws
from pmd_emulator.scenario import Scenario
from pmd_emulator.sources import Looped
from pmd_emulator.totals import Totals
from pmd_tools.export.tables import Tables
from pmd_tools.export.trial import Decide, drive

# Power is judged for this long, once the policy has had its time to settle.
JUDGED_S = 25
MOST_DROP_PERCENT, MOST_SILENCE_S = 1, 3


class Fault(NamedTuple):
    """It begins `at_s`. `settling_s` later, it may cost `most_power_ratio`."""

    most_power_ratio: float
    at_s: float = 0
    settling_s: float = 0
    bias_db: float = 0
    stuck_db: float | None = None
    jammed_s: float = 0
    stops_at_loss: bool = False


FAULTS = {
    "20 dB too good": Fault(1.2, 0, 30, bias_db=20),
    "20 dB too bad": Fault(1.2, 0, 30, bias_db=-20),
    "20 dB too good, later": Fault(1.2, 10, 30, bias_db=20),
    "20 dB too bad, later": Fault(1.2, 10, 30, bias_db=-20),
    "4 dB too good, later": Fault(1.2, 10, 30, bias_db=4),
    "always 0": Fault(2, stuck_db=0),
    "always -85": Fault(2, stuck_db=-85),
    "always -128, later": Fault(2, 10, stuck_db=-128),
    "stops at a loss": Fault(1.05, stops_at_loss=True),
    "jammed for 20 s": Fault(1.15, 5, 35, jammed_s=20),
}


class Bounded(NamedTuple):
    measure: str
    value: float
    at_most: float


class Metered:
    """A run, with its totals at each call."""

    def __init__(self, decide: Decide, tables: Tables, scenario: Scenario) -> None:
        rows = []

        def watch(totals: Totals) -> None:
            rows.append((totals.slots, totals.power_sum_w, totals.delivered))

        self.totals = drive(decide, tables, scenario, watch=watch)[0]
        watch(self.totals)
        slots, self._power_sums_w, self._delivered = np.array(rows).T
        self._times_s = slots * scenario.profile.slot_s

    def power_ratio(self, other: "Metered", *span_s: float) -> float:
        ours, theirs = (np.interp(span_s, x._times_s, x._power_sums_w) for x in (self, other))
        return float((ours[1] - ours[0]) / (theirs[1] - theirs[0]))

    def silence_s(self, from_s: float) -> float:
        """Until the next delivery."""
        times_s = self._times_s[1:][np.diff(self._delivered) > 0]
        return float(times_s[times_s > from_s].min(initial=math.inf) - from_s)


class Trials:
    """`fresh` gives a policy that has just been initialised."""

    def __init__(self, fresh: Callable[[], Decide], tables: Tables, scenario: Scenario) -> None:
        longest_s = max(fault.at_s + fault.settling_s for fault in FAULTS.values()) + JUDGED_S
        self._fresh, self._tables, self._scenario = fresh, tables, scenario
        # All runs meet the same draws, so those are made once.
        traffic, channel = (
            Looped(np.array(list(itertools.islice(values, self._slots(longest_s)))))
            for values in draws(scenario)
        )
        self._scenario = dataclasses.replace(scenario, traffic=traffic, channel=channel)
        self.honest = self.run(None, longest_s)

    def _slots(self, seconds: float) -> int:
        return round(seconds / self._scenario.profile.slot_s)

    def run(self, faults: Faults | None, run_s: float) -> Metered:
        slots = self._slots(run_s)
        scenario = dataclasses.replace(self._scenario, faults=faults, slots=slots)
        return Metered(self._fresh(), self._tables, scenario)

    def bounded(self, name: str) -> list[Bounded]:
        most_ratio, at_s, settling_s, bias_db, stuck_db, jammed_s, stops_at_loss = FAULTS[name]
        span_s = at_s + settling_s, at_s + settling_s + JUDGED_S
        faults = Faults(
            self._slots(at_s), bias_db, stuck_db, self._slots(jammed_s), math.inf, stops_at_loss
        )
        run = self.run(faults, span_s[1])
        power = Bounded("power / honest", run.power_ratio(self.honest, *span_s), most_ratio)
        if not jammed_s:
            drop_percent = 100 * run.totals.dropped / run.totals.arrived
            return [power, Bounded("dropped, %", drop_percent, MOST_DROP_PERCENT)]
        return [
            power,
            Bounded("the same meanwhile", run.power_ratio(self.honest, at_s, at_s + jammed_s), 1),
            Bounded("next delivery, s", run.silence_s(at_s + jammed_s), MOST_SILENCE_S),
        ]
