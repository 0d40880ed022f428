"""`pmd export` on the test radios: learned on one seed, and judged on the next."""

import dataclasses
from collections.abc import Callable
from pathlib import Path

from pmd.config.options import Table, overlay
from pmd.wire.messages import DEFAULT_LINK
from pmd_emulator.scenario import DEFAULT_SLOTS
from pmd_tools.bench import real_radios
from pmd_tools.bench.figures import Figure
from pmd_tools.compare.curve import MOST_DROP_SHARE
from pmd_tools.export import c_source, check, misbehaving
from pmd_tools.export.draws import drifted
from pmd_tools.export.origins import from_scenario
from pmd_tools.export.sizes import sizes
from pmd_tools.export.stand_in import StandIn
from pmd_tools.export.trial import settled_tables
from pmd_tools.process.parallel import in_parallel

MOTE_FLASH_BYTES, MOTE_RAM_BYTES = 8000, 160


def settings(traces_dir: Path | None) -> dict[str, Table]:
    """The steady ones, those that change, and timers. The mote's tables are largest in spurts."""
    changing = real_radios.changing(traces_dir)
    timers = {"model": "timers", "periods_ms": [130, 1000], "firing_packets": [1, 4]}
    spurts = {"model": "spurts", "rates_packets": [0.5, 0.005], "spurt_s": 2, "quiet_s": 8}
    mote = real_radios.fading_setting("mote", 0, -80, 1, 3, 200)
    return {
        **real_radios.settings(traces_dir),
        **changing,
        "timers": changing["steps"] | {"traffic": timers},
        "mote-spurts": mote | {"traffic": spurts, "run": dict(real_radios.CHANGING_RUN)},
    }


def faulty_settings() -> dict[str, Table]:
    """The links on which faults are played: three radios, each on a fading and a still channel."""
    steady, found = real_radios.settings(), dict[str, Table]()
    radios = {
        "nrf52840": real_radios.held_out()["nrf52840"],
        "module": steady["module-near"],
        "mote": steady["mote-far"],
    }
    for name, tables in radios.items():
        still = {"model": "still", "mean_gain_db": tables["channel"]["mean_gain_db"]}
        found |= {f"{name}-fading": tables, f"{name}-still": tables | {"channel": still}}
    return found


def exported(seeds: range, traces_dir: Path | None) -> list[Figure]:
    """Each figure is the worst of the seeds."""
    jobs = [
        (measure, name, overlay(tables, {"run": {"seed": 2 * seed}}))
        for measure, found in ((_figures, settings(traces_dir)), (_faults, faulty_settings()))
        for name, tables in found.items()
        for seed in seeds
    ]
    by_measure: dict[str, list[Figure]] = {}
    for figures in in_parallel(_measured, jobs, "export"):
        for figure in figures:
            by_measure.setdefault(figure.measure, []).append(figure)
    return [max(figures, key=lambda figure: figure.value) for figures in by_measure.values()]


def _measured(job: tuple[Callable[[str, Table], list[Figure]], str, Table]) -> list[Figure]:
    measure, name, tables = job
    return measure(name, tables)


def _faults(name: str, tables: Table) -> list[Figure]:
    """The links share their measures, so each figure is the worst link's."""
    known, unseen, _ = from_scenario(tables, DEFAULT_LINK)
    assert unseen
    made = settled_tables(known)
    trials = misbehaving.Trials(lambda: StandIn(made).decide, made, unseen)
    return [
        Figure(f"{fault}: {measure}", value, at_most, detail=name)
        for fault in misbehaving.FAULTS
        for measure, value, at_most in trials.bounded(fault)
    ]


def _figures(name: str, tables: Table) -> list[Figure]:
    known, unseen, _ = from_scenario(tables, DEFAULT_LINK)
    assert unseen and known.target.delay_ms
    slots = tables["run"].get("slots", DEFAULT_SLOTS)
    made, scenario = settled_tables(known), dataclasses.replace(unseen, slots=slots)
    result, daemon = check.run_exported(made, scenario)[0], check.run_daemon(known, scenario)
    ratio, detail = result.power_mw / daemon.power_mw, f"{result.power_mw:.4g} mW"
    figures = [Figure(f"{name}: power / daemon's", ratio, check.MOST_POWER_RATIO, detail=detail)]
    for when, run in (("", result), (", drifted", check.run_exported(made, drifted(scenario))[0])):
        ratio = run.delay_ms / known.target.delay_ms
        figures += [
            Figure(f"{name}{when}: delay / target", ratio, check.MOST_DELAY_RATIO),
            Figure(f"{name}{when}: dropped, %", 100 * run.drop_share, 100 * MOST_DROP_SHARE),
        ]
    longest = (result.longest_wait_ms or 0) / known.target.delay_ms
    figures.append(Figure(f"{name}: longest wait / target", longest))
    size = sizes(made, c_source.files(known, made))
    flash = Figure(
        f"{name}: flash, bytes", size.flash_bytes, detail="estimated" * size.flash_is_estimate
    )
    if tables["profile"] != real_radios.RADIOS["mote"]["profile"]:
        return [*figures, flash]
    ram = Figure(f"{name}: RAM, bytes", size.ram_bytes, MOTE_RAM_BYTES)
    return [*figures, flash._replace(at_most=MOTE_FLASH_BYTES), ram]
