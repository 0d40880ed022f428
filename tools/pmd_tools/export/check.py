"""An exported policy beside the daemon and the tuned `firmware` rule, on the same draws."""

import dataclasses
import math
from typing import NamedTuple, Self

from pmd.config.settings import Config
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.scenario import Scenario
from pmd_emulator.simulation import InProcess, run
from pmd_emulator.totals import Totals
from pmd_tools.compare.curve import MOST_DROP_SHARE, Criterion, Point
from pmd_tools.compare.tuning import tuned_firmware
from pmd_tools.export.draws import drifted
from pmd_tools.export.knowledge import LEAST_DELIVERED, Knowledge
from pmd_tools.export.stand_in import StandIn
from pmd_tools.export.tables import Tables
from pmd_tools.export.trial import drive

MOST_POWER_RATIO, MOST_DELAY_RATIO = 1.05, 1.1
# The daemon first learns for this share of the check: on other draws, or on the same trace.
WARM_UP_SHARE = 0.5


class Result(NamedTuple):
    """`drop_share` leaves out the drops that no policy could avoid."""

    power_mw: float
    delay_ms: float
    drop_share: float
    holding_packets: float | None = None
    longest_wait_ms: float | None = None
    p99_delay_ms: float | None = None
    delivered: int | None = None

    @classmethod
    def of(cls, totals: Totals) -> Self:
        point = Point.of({}, totals)
        return cls(
            point.power_mw,
            point.mean_delay_ms,
            point.drop_share,
            totals.holding_sum / totals.slots,
            totals.delay_quantile_ms(1.0),
            point.p99_delay_ms,
            totals.delivered,
        )


class Check(NamedTuple):
    """`firmware` is None where no setting of that rule meets the target."""

    exported: Result
    daemon: Result
    firmware: Result | None
    drifted: Result
    call_share: float


def run_exported(tables: Tables, scenario: Scenario) -> tuple[Result, float]:
    """Also gives the share of the slots in which the policy was called."""
    totals, calls = drive(StandIn(tables).decide, tables, scenario)
    return Result.of(totals), calls / scenario.slots


def run_daemon(known: Knowledge, scenario: Scenario) -> Result:
    daemon, radio = InProcess(Config(known.profile, known.target)), EmulatedRadio(scenario)
    run([EmulatedRadio(scenario, number=1)], daemon, int(WARM_UP_SHARE * scenario.slots))
    run([radio], daemon, scenario.slots)
    return Result.of(radio.totals)


def run_firmware(known: Knowledge, scenario: Scenario) -> Result | None:
    """The mix in time of the rule's best one or two settings."""
    delay_ms = known.target.delay_ms or (1 + known.wait_slots) * known.profile.slot_ms
    tuned = tuned_firmware(Config(known.profile, known.target), scenario, delay_ms)
    if math.isinf(tuned.power_mw):
        return None
    criterion = Criterion(delay_ms, by_delay=True)
    reading = criterion.read(tuned.runs)
    return Result(tuned.power_mw, reading.cost, criterion.mixed(reading, "drop_share"))


def check(known: Knowledge, tables: Tables, scenario: Scenario, slots: int) -> Check:
    scenario = dataclasses.replace(scenario, slots=slots)
    exported, call_share = run_exported(tables, scenario)
    return Check(
        exported,
        run_daemon(known, scenario),
        run_firmware(known, scenario),
        run_exported(tables, drifted(scenario))[0],
        call_share,
    )


def warnings_of(known: Knowledge, found: Check) -> list[str]:
    """Each bound that the exported policy missed."""
    target, missed = known.target, []
    if (delivered := found.exported.delivered) is not None and delivered < LEAST_DELIVERED:
        missed.append(
            f"the check delivered only {delivered} packets, so its figures say little; "
            "raise --check-slots, and see that the end of a trace has traffic"
        )
    for result, when in ((found.exported, ""), (found.drifted, "after the drift, ")):
        if target.delay_ms:
            ratio = result.delay_ms / target.delay_ms
        else:
            ratio = (result.holding_packets or 0) / target.packets(1, known.profile)
        if ratio > MOST_DELAY_RATIO:
            missed.append(f"{when}it waits {ratio:.2f} times its target; loosen the target")
        if target.max_wait_ms and (result.p99_delay_ms or 0) > target.max_wait_ms:
            missed.append(
                f"{when}over 1 % of the packets wait more than {target.max_wait_ms:g} ms; "
                "the link needs a longer --max-wait-ms or a better channel"
            )
        if result.drop_share > MOST_DROP_SHARE:
            missed.append(
                f"{when}it drops {result.drop_share:.1%} of the packets; "
                "the link needs less traffic, a larger buffer or a better channel"
            )
    if (ratio := found.exported.power_mw / found.daemon.power_mw) > MOST_POWER_RATIO:
        missed.append(f"it draws {ratio:.2f} times the daemon's power; let it learn for longer")
    if (
        found.firmware
        and (ratio := found.exported.power_mw / found.firmware.power_mw) > MOST_POWER_RATIO
    ):
        missed.append(
            f"it draws {ratio:.2f} times the power of the rule that was tuned on these very draws; "
            "`pmd compare` shows that rule's settings"
        )
    return missed
