"""The default learner against hand-tuned firmware, on radios that only hear."""

import math
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from pmd.config.options import Table, overlay
from pmd.wire.messages import DEFAULT_LINK
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.simulation import InProcess, run
from pmd_tools.bench import real_radios
from pmd_tools.bench.figures import Figure
from pmd_tools.bench.trials import Trial, setting_of
from pmd_tools.compare.tuning import tuned_firmware
from pmd_tools.process.parallel import in_parallel

SLOTS = 20_000
ERROR_DB = 3
# On a clear channel no packet should wait longer than this many times the target.
MOST_WAIT_RATIO = 25


class Result(NamedTuple):
    power_mw: float
    delay_ms: float
    dropped_percent: float
    offset_db: float
    longest_wait_ms: float


def _run(trial: Trial) -> Result:
    config, scenario = setting_of(trial)
    radio, responder = EmulatedRadio(scenario), InProcess(config)
    run([radio], responder, scenario.slots)
    totals, link = radio.totals, responder.controller.link(DEFAULT_LINK)
    dropped_percent = 100 * totals.dropped / max(totals.arrived, 1)
    return Result(
        totals.power_mw,
        totals.mean_delay_ms,
        dropped_percent,
        link.gain.offset_db,
        radio.longest_wait_ms,
    )


def _tuned_mw(trial: Trial) -> float:
    return tuned_firmware(*setting_of(trial), trial.tables["target"]["delay_ms"]).power_mw


class FirmwareBench:
    def __init__(self, seeds: range, traces: Path | None, slots: int = SLOTS) -> None:
        self._seeds, self._slots, self._rows = seeds, slots, real_radios.settings(traces)

    def _trials(self, tables: Table) -> list[Trial]:
        return [Trial(tables, self._slots, seed) for seed in self._seeds]

    def _mean(self, tables: Table, label: str) -> Result:
        results = in_parallel(_run, self._trials(tables), label)
        mean = Result(*map(fmean, zip(*results, strict=True)))
        return mean._replace(longest_wait_ms=max(result.longest_wait_ms for result in results))

    def against_firmware(
        self, group: str, rows: dict[str, Table], waits: bool = False
    ) -> Iterator[Figure]:
        ratios = []
        for name, tables in rows.items():
            ours = self._mean(tables, name)
            plain = self._mean({**tables, "learner": {"name": "firmware"}}, name)
            tuned_mw = fmean(in_parallel(_tuned_mw, self._trials(tables), f"{name}, tuning"))
            ratios.append(ours.power_mw / tuned_mw)
            detail = (
                f"{ours.power_mw:.4g} / {tuned_mw:.4g} mW; "
                f"plain {plain.power_mw:.4g} mW at {plain.delay_ms:.0f} ms"
            )
            yield Figure(f"{name}: power / tuned firmware", ratios[-1], 1.05, detail=detail)
            yield Figure(
                f"{name}: delay / target", ours.delay_ms / tables["target"]["delay_ms"], 1.05
            )
            yield Figure(f"{name}: % dropped", ours.dropped_percent, 0.5)
            if waits:
                ratio = ours.longest_wait_ms / tables["target"]["delay_ms"]
                most = math.inf if "collision_share" in tables["channel"] else MOST_WAIT_RATIO
                yield Figure(f"{name}: longest wait / target", ratio, most)
        # A rule that is out of reach has a ratio of 0, which would hide losses on other rows.
        ratios = [ratio for ratio in ratios if ratio] or [math.nan]
        yield Figure(f"{group}: mean power / tuned firmware", fmean(ratios), 1)

    def whole_slots(self) -> Iterator[Figure]:
        for readings, most_percent in (("heard", 1), ("heard-without-age", 5)):
            dropped = {
                name: self._mean(
                    real_radios.with_readings(real_radios.whole_slots(tables), readings), name
                ).dropped_percent
                for name, tables in self._rows.items()
            }
            worst = max(dropped, key=dropped.__getitem__)
            measure = f"whole slots, {readings}: most % dropped"
            yield Figure(measure, dropped[worst], most_percent, detail=worst)

    def wrong_profile(self) -> Iterator[Figure]:
        wrong = {"channel": {"radio_error_db": ERROR_DB}}
        found_db = [self._mean(overlay(t, wrong), name).offset_db for name, t in self._rows.items()]
        detail = ", ".join(f"{offset_db:.1f}" for offset_db in found_db)
        measure = f"a profile {ERROR_DB} dB wrong: mean offset found, dB"
        yield Figure(measure, fmean(found_db), ERROR_DB + 1, ERROR_DB - 1, detail)

    def everything(self) -> list[Figure]:
        return [
            *self.against_firmware("test radios", self._rows),
            *self.against_firmware("held out", real_radios.held_out()),
            *self.whole_slots(),
            *self.wrong_profile(),
        ]


def changing(seeds: range, traces: Path | None) -> list[Figure]:
    bench = FirmwareBench(seeds, None, real_radios.CHANGING_RUN["slots"])
    return list(bench.against_firmware("changing links", real_radios.changing(traces), waits=True))
