"""How well a learner does with its defaults: from cold, on real traffic, and after an upset."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import fmean

from pmd.config.options import Table
from pmd.errors import InputError
from pmd_tools.bench.figures import Figure
from pmd_tools.bench.trials import Outcome, Phase, Trial, run_trial, setting_of
from pmd_tools.compare.tuning import least_power_mw
from pmd_tools.limits.clairvoyant import clairvoyant_mw
from pmd_tools.limits.optimum import optimum
from pmd_tools.process.parallel import in_parallel

# On-power in mW, holding target, and packets a slot. The first is the paper's scenario.
Setting = tuple[float, float, float]
PAPER: Setting = (320, 4, 2)
COLD_SETTINGS: tuple[Setting, ...] = (
    *(PAPER, (80, 2, 2), (160, 8, 2), (320, 2, 0.2)),
    *((320, 8, 0.5), (320, 4, 4), (80, 4, 6), (1000, 1, 1)),
)
SETTLED = Phase(3000, 2)
UPSETS = {
    "60 s of silence": ((SETTLED, Phase(6000, 0)), 2.0),
    "10 s of overload": ((SETTLED, Phase(1000, 14)), 2.0),
    "10 s of outage": ((SETTLED, Phase(1000, 2, outage=True)), 2.0),
    "a step from 2 to 0.5": ((SETTLED,), 0.5),
    "a step from 2 to 4": ((SETTLED,), 4.0),
    "a step from 0.2 to 2": ((Phase(3000, 0.2),), 2.0),
}
TRACE_TARGETS = {
    "ltesim_foreman_h264_440k.dat": 4,
    "tractor_meet_call_packets.csv": 4,
    "drone_parrot_ar2_video.pcap": 8,
    "sipp_rtp_g711a.pcap": 2,
}
SLOTS = 20_000


class LearningBench:
    """Limits are kept, so that variants of the learner can be measured against the same ones."""

    def __init__(self, learner: str, seeds: int, first_seed: int, traces: Path | None) -> None:
        self._learner, self._traces = learner, traces
        self._seeds = range(first_seed, first_seed + seeds)
        self._limits: dict[str, float] = {}
        for name in TRACE_TARGETS if traces else ():
            if traces and not (traces / name).is_file():
                raise InputError(f"{traces} has no {name}; give the folder of the public traces")

    def _tables(self, setting: Setting, **more: Table) -> Table:
        on_power_mw, target_packets, rate_packets = setting
        return {
            "radio": {"on_power_mw": on_power_mw},
            "target": {"holding_packets": target_packets},
            "traffic": {"rate_packets": rate_packets},
            "learner": {"name": self._learner},
            **more,
        }

    def _limits_mw(self, find: Callable[[Trial], float], trials: Sequence[Trial]) -> list[float]:
        keys = [f"{find.__name__} {trial}" for trial in trials]
        missing = {key: t for key, t in zip(keys, trials, strict=True) if key not in self._limits}
        found = in_parallel(find, list(missing.values()), "limits")
        self._limits.update(zip(missing, found, strict=True))
        return [self._limits[key] for key in keys]

    def _over_seeds(self, trials: Sequence[Trial], seeds: range, label: str) -> list[list[Outcome]]:
        jobs = [trial._replace(seed=seed) for trial in trials for seed in seeds]
        outcomes = in_parallel(run_trial, jobs, label)
        return [outcomes[start : start + len(seeds)] for start in range(0, len(jobs), len(seeds))]

    def _some_seeds(self, share: int) -> range:
        return self._seeds[: max(len(self._seeds) // share, 1)]

    def cold_start(self) -> Iterator[Figure]:
        trials = [Trial(self._tables(s), 300 if s == PAPER else 500) for s in COLD_SETTINGS]
        runs = self._over_seeds(trials, self._seeds, "cold start")
        for setting, least_mw, outcomes in zip(
            COLD_SETTINGS, self._limits_mw(_optimum_mw, trials), runs, strict=True
        ):
            name = "cold, {:g} mW, target {:g}, rate {:g}".format(*setting)
            yield from _ratios(name, outcomes, least_mw, 1.03, setting[1], 1.05)

    def recovery(self) -> Iterator[Figure]:
        trials = [
            Trial(self._tables((*PAPER[:2], rate)), 2000, 0, _with_recovery(phases, rate))
            for phases, rate in UPSETS.values()
        ]
        least = self._limits_mw(_optimum_mw, [Trial(trial.tables, 1) for trial in trials])
        runs = self._over_seeds(trials, self._some_seeds(3), "recovery")
        for name, least_mw, outcomes in zip(UPSETS, least, runs, strict=True):
            yield from _ratios(f"after {name}", outcomes, least_mw, 1.05, PAPER[1], 1.1)

    def real_traffic(self) -> Iterator[Figure]:
        if not self._traces:
            return
        trials = [
            Trial(
                self._tables(
                    (320, target, 2),
                    radio={"buffer_packets": 50},
                    # The targets were chosen for the logs' bytes in full packets.
                    traffic_trace={"file": str(self._traces / name), "merge_rows": True},
                ),
                SLOTS,
                self._seeds[0],
            )
            for name, target in TRACE_TARGETS.items()
        ]
        bounds, rivals = self._limits_mw(_bound_mw, trials), self._limits_mw(_rival_mw, trials)
        strongest = self._limits_mw(_hysteresis_mw, trials)
        runs = [outcome.totals for outcome in in_parallel(run_trial, trials, "traces")]
        for (file, target), totals, rival_mw, strongest_mw in zip(
            TRACE_TARGETS.items(), runs, rivals, strongest, strict=True
        ):
            name, detail = file.partition("_")[0], f"{totals.power_mw:.1f} / {rival_mw:.1f} mW"
            yield Figure(
                f"{name}: power / tuned threshold", totals.power_mw / rival_mw, 1, detail=detail
            )
            ratio, detail = totals.power_mw / strongest_mw, f"{strongest_mw:.1f} mW"
            yield Figure(f"{name}: power / tuned hysteresis", ratio, detail=detail)
            yield Figure(f"{name}: buffer cost / target", totals.buffer_cost / target, 1.03)
        ratios = [totals.power_mw / bound_mw for totals, bound_mw in zip(runs, bounds, strict=True)]
        detail = ", ".join(f"{ratio:.3f}" for ratio in ratios)
        yield Figure("traces: power / clairvoyant", fmean(ratios), 1.14, detail=detail)

    def promises(self) -> Iterator[Figure]:
        rates, seeds = (0.2, 2, 0.05), self._some_seeds(10)
        targets = ({"delay_ms": 50}, {"delay_ms": 50}, {"max_wait_ms": 100})
        trials = [
            Trial(self._tables((320, 4, rate), target=target), SLOTS)
            for rate, target in zip(rates, targets, strict=True)
        ]
        *delayed, waited = self._over_seeds(trials, seeds, "promises")
        for rate, outcomes in zip(rates, delayed, strict=False):
            delay_ms = fmean(outcome.totals.mean_delay_ms for outcome in outcomes)
            yield Figure(f"50 ms target, rate {rate:g}: mean delay, ms", delay_ms, 52, 45)
        waits = [item for outcome in waited for item in outcome.totals.waits.items()]
        late = sum(count for slots, count in waits if slots > 10) / sum(n for _, n in waits)
        yield Figure("100 ms longest wait, rate 0.05: % later", 100 * late, 0.5)

    def work(self) -> Iterator[Figure]:
        tables = self._tables(PAPER)
        trials = [
            Trial(tables, 500),
            Trial(tables, 5000, 0, (Phase(10_000, 2),)),
            Trial(tables, 5000, 0, (SETTLED, Phase(5500, 0))),
        ]
        runs = self._over_seeds(trials, self._some_seeds(10), "work")
        cold, settled, idle = (
            fmean(outcome.work_steps / outcome.totals.slots for outcome in outcomes)
            for outcomes in runs
        )
        for name, steps in (("settled", settled), ("idle", idle)):
            detail = f"{steps:.3f} / {cold:.3f} steps a slot"
            yield Figure(f"work when {name} / when cold", steps / (cold or 1), 0.5, detail=detail)

    def everything(self) -> list[Figure]:
        parts = (self.cold_start, self.real_traffic, self.recovery, self.promises, self.work)
        return [figure for part in parts for figure in part()]


def _with_recovery(phases: tuple[Phase, ...], rate_packets: float) -> tuple[Phase, ...]:
    """An upset gets 5 s to pass. A lasting change of the rate gets 1,000 waits."""
    is_lasting = phases[0].rate_packets != rate_packets
    slots = round(1000 * PAPER[1] / rate_packets) if is_lasting else 500
    return (*phases, Phase(slots + 2000, rate_packets))


def _ratios(
    name: str,
    outcomes: Sequence[Outcome],
    least_mw: float,
    most_power: float,
    target_packets: float,
    most_cost: float,
) -> Iterator[Figure]:
    power_mw = fmean(outcome.totals.power_mw for outcome in outcomes)
    cost = fmean(outcome.totals.buffer_cost for outcome in outcomes)
    yield Figure(f"{name}: power / least", power_mw / least_mw, most_power)
    yield Figure(f"{name}: buffer cost / target", cost / target_packets, most_cost)


def _optimum_mw(trial: Trial) -> float:
    return optimum(setting_of(trial)[1], trial.tables["target"]["holding_packets"]).power_mw


def _bound_mw(trial: Trial) -> float:
    return clairvoyant_mw(setting_of(trial)[1], [trial.tables["target"]["holding_packets"]])[0]


def _hysteresis_mw(trial: Trial) -> float:
    return _rival_mw(trial, "hysteresis")


def _rival_mw(trial: Trial, rule: str = "threshold-capped") -> float:
    target_packets = trial.tables["target"]["holding_packets"]
    return least_power_mw(*setting_of(trial), rule, target_packets)
