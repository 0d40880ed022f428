"""What leases save the host, and what they cost the radio."""

import contextlib
from collections.abc import Iterator
from statistics import fmean

from pmd.config.options import Table, overlay
from pmd.config.settings import Config, build_config
from pmd_emulator.scenario import Scenario, build_scenario
from pmd_emulator.simulation import simulate
from pmd_emulator.totals import Totals
from pmd_tools.bench import real_radios, wire
from pmd_tools.bench.figures import Figure
from pmd_tools.bench.servers import serving, started
from pmd_tools.compare.tuning import tuned_firmware
from pmd_tools.process.parallel import in_parallel

SLOTS, SPARSE_SLOTS, PACED_SLOTS = 20_000, 100_000, 3000
LEASES: Table = {"run": {"leases": True}}
MODULE = real_radios.settings()["module-near"]
SPARSE_MOTE = real_radios.fading_setting("mote", 0.01, -80, 1, 3, 2000)
SPARSE_MODULE = real_radios.fading_setting("module", 0.01, -90, 1, 3, 2000)
SPARSE_TOLD: Table = {
    "profile": "cc2420",
    "target": {"delay_ms": 2000},
    "traffic": {"rate_packets": 0.01},
}
# Each has its tables, its slots, and the most messages a slot.
ROWS: dict[str, tuple[Table, int, float]] = {
    "module-near": (MODULE, SLOTS, 0.15),
    "sparse mote": (SPARSE_MOTE, SPARSE_SLOTS, 0.02),
    "sparse module": (SPARSE_MODULE, SPARSE_SLOTS, 0.02),
    "sparse mote, told": (real_radios.with_readings(SPARSE_MOTE, "exact"), SPARSE_SLOTS, 0.02),
    "sparse cc2420, told": (SPARSE_TOLD, SPARSE_SLOTS, 0.02),
    "module-near, 300 ms at most": (
        overlay(MODULE, {"target": {"max_wait_ms": 300}}),
        SLOTS,
        float("inf"),
    ),
    "sparse mote, 5 s at most": (
        overlay(SPARSE_MOTE, {"target": {"max_wait_ms": 5000}}),
        SPARSE_SLOTS,
        float("inf"),
    ),
    "paper": ({}, SLOTS, float("inf")),
    "video": (
        {"traffic": {"model": "video"}, "target": {"delay_ms": 50}},
        SLOTS,
        float("inf"),
    ),
}


def _setting(tables: Table, slots: int, seed: int, leases: bool) -> tuple[Config, Scenario]:
    config, run = build_config(tables), {"slots": slots, "seed": seed, "leases": leases}
    return config, build_scenario(config.profile, {**tables, "run": run})


def _run(job: tuple[Table, int, int, bool]) -> Totals:
    return simulate(*_setting(*job))


def _late_percent(totals: Totals, max_wait_ms: float) -> float:
    late = sum(n for slots, n in totals.waits.items() if slots * totals.slot_ms > max_wait_ms)
    return 100 * late / max(totals.delivered, 1)


def with_and_without(name: str, seeds: range, shortening: int = 1) -> Iterator[Figure]:
    """From a cold start, on the same arrivals and gains. Each figure is a mean over the seeds."""
    tables, slots, most_messages = ROWS[name]
    jobs = [(tables, slots // shortening, s, leases) for leases in (True, False) for s in seeds]
    totals = in_parallel(_run, jobs, name)
    sides, target = (totals[: len(seeds)], totals[len(seeds) :]), build_config(tables).target
    yield Figure(
        f"{name}: messages a slot", fmean(t.messages / t.slots for t in sides[0]), most_messages
    )
    ours, theirs = (fmean(t.power_mw for t in side) for side in sides)
    detail = f"{ours:.4g} / {theirs:.4g} mW"
    yield Figure(f"{name}: power / without leases", ours / theirs, 1.03, detail=detail)
    if target.delay_ms:
        ours, theirs = (fmean(t.mean_delay_ms for t in side) / target.delay_ms for side in sides)
    else:
        packets = target.packets(0, build_config(tables).profile)
        ours, theirs = (fmean(t.buffer_cost for t in side) / packets for side in sides)
    yield Figure(f"{name}: delay / target", ours, 1.05, detail=f"without leases {theirs:.3f}")
    ours, theirs = (fmean(100 * t.dropped / max(t.arrived, 1) for t in side) for side in sides)
    detail = f"{ours:.2f} - {theirs:.2f} %"
    yield Figure(f"{name}: % dropped, less without", ours - theirs, 0.1, detail=detail)
    if wait_ms := target.max_wait_ms:
        # A send in a deep fade is lost whatever is decided, so a few are late either way.
        ours, theirs = (fmean(_late_percent(t, wait_ms) for t in side) for side in sides)
        longest_ms = [max(t.delay_quantile_ms(1) for t in side) for side in sides]
        detail = f"{ours:.2f} - {theirs:.2f} %; longest {longest_ms[0]:g} and {longest_ms[1]:g} ms"
        yield Figure(f"{name}: % late, less without", ours - theirs, 0.1, detail=detail)


def _tuned_mw(job: tuple[Table, int, int, bool]) -> float:
    return tuned_firmware(*_setting(*job), job[0]["target"]["delay_ms"]).power_mw


def savings(name: str, seeds: range, shortening: int = 1) -> Iterator[Figure]:
    """What is there to pay the host with: a firmware rule needs none."""
    tables, slots, _ = ROWS[name]
    ours, plain = (
        [(each, slots // shortening, seed, True) for seed in seeds]
        for each in (tables, {**tables, "learner": {"name": "firmware"}})
    )
    ours_mw, plain_mw = (
        fmean(totals.power_mw for totals in in_parallel(_run, jobs, name)) for jobs in (ours, plain)
    )
    tuned_mw = fmean(in_parallel(_tuned_mw, ours, f"{name}, tuning"))
    for rule, rule_mw in (("plain", plain_mw), ("tuned", tuned_mw)):
        detail = f"{rule_mw:.4g} - {ours_mw:.4g} mW"
        yield Figure(f"{name}: mW saved against {rule} firmware", rule_mw - ours_mw, detail=detail)


def idle(leases: int = 1000) -> Iterator[Figure]:
    """The first messages, until the link knows that it is idle, count too."""
    for name in ("sparse mote", "sparse cc2420, told"):
        tables = overlay(ROWS[name][0], {"traffic": {"rate_packets": 0}})
        config = build_config(tables)
        slots = round(leases * config.learner.max_lease_ms / config.profile.slot_ms)
        messages = _run((tables, slots, 0, True)).messages
        yield Figure(f"{name}, idle: messages a longest lease", messages / leases, 1.02)


def real_time(slots: int, training_slots: int) -> Iterator[Figure]:
    """Each daemon's CPU time, from a cold start and trained. The echo is asked in every slot."""
    limits = {"module-near": 1.0, "sparse mote": 0.1, "sparse cc2420, told": 0.1}
    with contextlib.ExitStack() as stack:
        echo = stack.enter_context(started(None, MODULE))[0]
        daemons = [stack.enter_context(serving(overlay(ROWS[n][0], LEASES))) for n in limits]
        for age in ("cold", "trained"):
            for daemon in daemons if age == "trained" else ():
                daemon.drive(training_slots)
                daemon.request("status")  # No link is then left waiting to learn.
            echo_us, *times_us = wire.cpu_in_turns_us((echo, *daemons), slots)
            for (name, limit), time_us in zip(limits.items(), times_us, strict=True):
                measure = f"{name}, {age}: CPU time a slot"
                yield wire.against_echo(measure, (time_us, echo_us), "us", limit)
