"""`pmd export` on the test radios: learned on one seed, and judged on the next."""

import dataclasses
from pathlib import Path

from pmd.config.options import Table, overlay
from pmd.wire.messages import DEFAULT_LINK
from pmd_emulator.scenario import DEFAULT_SLOTS
from pmd_tools.bench import real_radios
from pmd_tools.bench.figures import Figure
from pmd_tools.compare.curve import MOST_DROP_SHARE
from pmd_tools.export import c_source, check
from pmd_tools.export.draws import drifted
from pmd_tools.export.origins import from_scenario
from pmd_tools.export.sizes import sizes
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


def exported(seeds: range, traces_dir: Path | None) -> list[Figure]:
    """Each figure is the worst of the seeds."""
    jobs = [
        (name, overlay(tables, {"run": {"seed": 2 * seed}}))
        for name, tables in settings(traces_dir).items()
        for seed in seeds
    ]
    by_measure: dict[str, list[Figure]] = {}
    for figures in in_parallel(_figures, jobs, "export"):
        for figure in figures:
            by_measure.setdefault(figure.measure, []).append(figure)
    return [max(figures, key=lambda figure: figure.value) for figures in by_measure.values()]


def _figures(job: tuple[str, Table]) -> list[Figure]:
    name, tables = job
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
