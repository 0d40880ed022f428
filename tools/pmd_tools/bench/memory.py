"""The daemon's memory: with all its links while it saves and restores, and over a long run."""

import contextlib
import shutil
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from pmd.config.options import Table
from pmd.config.settings import DaemonSettings, build_config
from pmd.errors import InputError, PmdError
from pmd.storage import checkpoint
from pmd.storage.state import StateError
from pmd.wire.messages import DEFAULT_LINK
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.scenario import build_scenario
from pmd_emulator.simulation import InProcess, run
from pmd_tools.bench.figures import Figure
from pmd_tools.bench.servers import PATIENCE_S, SAVING_FLAGS, Server, started
from pmd_tools.output.progress import progress
from pmd_tools.process.private_daemon import socket_folder

PROFILE = "802.11a"
MOST_MIB = 200
# A quarter of the 540 kB that format version 1 took for each link of this profile.
MOST_LINK_BYTES = 135_000
# Enough to fill a link's history.
TRAINING_SLOTS = 4500
DRIVEN_SLOTS = 60
PARTS = 10
TRAINED: dict[str, Table] = {
    "poisson": {"traffic": {"model": "poisson"}},
    "video": {"traffic": {"model": "video"}},
    "hearing, video": {"traffic": {"model": "video"}, "channel": {"readings": "heard"}},
}


def saving(links: int, given: Path | None = None) -> Iterator[Figure]:
    """With a `given` checkpoint, the daemon starts from that and not from trained links."""
    for traffic in ("video",) if given else TRAINED:
        tables = {"profile": PROFILE, **TRAINED[traffic]}
        with socket_folder("state") as folder:
            file = Path(folder, "checkpoint")
            if given:
                _copy(given, file, tables)
            else:
                _write_trained(file, tables, links)
            for figure in _restore_and_save(file, tables, links):
                yield figure._replace(measure=f"{links} links, {traffic}: {figure.measure}")


def _copy(given: Path, file: Path, tables: Table) -> None:
    try:
        next(checkpoint.read(given, build_config(tables).profile), None)
        shutil.copyfile(given, file)
    except (StateError, OSError) as error:
        raise InputError(f"cannot use {given}: {error}; give a checkpoint of {PROFILE}") from None


def _write_trained(file: Path, tables: Table, links: int) -> None:
    """Copies of one link do, since each is stored and compressed on its own."""
    config = build_config(tables)
    responder = InProcess(config)
    run([EmulatedRadio(build_scenario(config.profile, tables))], responder, TRAINING_SLOTS)
    state = responder.controller.saving.saved_link(DEFAULT_LINK)
    with file.open("wb") as out:
        copies = ((f"link-{number}", state) for number in range(links))
        out.writelines(checkpoint.encode(config.profile, copies))


def _restore_and_save(file: Path, tables: Table, links: int) -> Iterator[Figure]:
    flags = [f"--profile={PROFILE}", f"--state-dir={file.parent}"]
    with started(flags, tables) as (daemon, seconds):
        yield Figure("peak restoring, MiB", daemon.peak_bytes() / 2**20, MOST_MIB)
        yield Figure("start to first decision, s", seconds)
        _while_saving(daemon, file)
        most_mb = links * MOST_LINK_BYTES / 1e6
        yield Figure("file, MB", file.stat().st_size / 1e6, most_mb)
        # All links ask at once with no pause, so the budget leaves many updates unfinished.
        daemon.drive(DRIVEN_SLOTS, links)
        trips_s = _while_saving(daemon, file)
        yield Figure("peak saving, MiB", daemon.peak_bytes() / 2**20, MOST_MIB)
        yield Figure("file under overload, MB", file.stat().st_size / 1e6, most_mb)
        budget_ms = DaemonSettings().budget_ms
        step_ms = daemon.request("status")["daemon"]["checkpoint"]["longest_step_ms"]
        yield Figure("longest step of a save, CPU ms", step_ms, budget_ms)
        # This also shows how long the writing thread keeps the interpreter's lock.
        quiet_s = [_round_trip_s(daemon) for _ in trips_s]
        ours_ms, quiet_ms = (1e3 * float(np.quantile(times, 0.99)) for times in (trips_s, quiet_s))
        detail = f"{ours_ms:.2f} - {quiet_ms:.2f} ms"
        yield Figure("ms added to the p99 round trip", ours_ms - quiet_ms, budget_ms, detail=detail)


def _round_trip_s(daemon: Server) -> float:
    """Of an observation that teaches nothing."""
    began_s = time.perf_counter()
    daemon.repeat()
    return time.perf_counter() - began_s


def _while_saving(daemon: Server, file: Path) -> list[float]:
    """A `set` starts a save. One radio asks without a pause until the new file is in place."""
    daemon.request("status")  # No link is then left waiting to learn.
    old, times_s, give_up_s = file.stat().st_mtime_ns, [], time.monotonic() + PATIENCE_S
    daemon.request("set", link="link-0", hold_on=False)
    while True:
        times_s.append(_round_trip_s(daemon))
        with contextlib.suppress(FileNotFoundError):
            if file.stat().st_mtime_ns != old:
                return times_s
        if time.monotonic() > give_up_s:
            raise PmdError(f"the daemon under test did not save in {PATIENCE_S:g} s")


def endurance(flags: Sequence[str], slots: int, links: int = 4) -> Iterator[Figure]:
    """Video over fading, with checkpoints and a recording. `slots` is the sum over the links."""
    tables = {"traffic": {"model": "video"}, "channel": {"model": "rayleigh"}}
    stride, sizes_mb = max(slots // (100 * PARTS * links), 1), []
    with (
        started([*flags, *SAVING_FLAGS], tables) as (daemon, _),
        progress(slots, "slot") as advance,
    ):
        for _ in range(PARTS):
            for _ in range(min(100, slots // (PARTS * links))):
                daemon.drive(stride, links)
                advance(stride * links)
            sizes_mb.append(daemon.resident_bytes() / 1e6)
        status = daemon.request("status")
    done = sum(link["slots"] for link in status["links"].values())
    detail = "by tenths: " + " ".join(f"{size_mb:.1f}" for size_mb in sizes_mb)
    growth_mb = max(sizes_mb) - sizes_mb[0]
    yield Figure(f"growth after the first tenth of {done:,} slots, MB", growth_mb, 1, detail=detail)
    yield Figure("link failures", sum(link["failures"] for link in status["links"].values()), 0)
    warnings = status["daemon"]["warnings"]
    yield Figure("warnings", len(warnings), 0, detail="; ".join(warnings))
