"""Runs of the radio in ns-3, read on ns-3's own meters."""

import json
import subprocess
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from pmd import Client
from pmd.config.options import Table
from pmd.config.toml_text import to_toml
from pmd.errors import PmdError
from pmd_tools.process.children import child
from pmd_tools.process.parallel import in_parallel
from pmd_tools.process.private_daemon import private_daemon, socket_folder

DELAY_TARGET_MS = 50
WITHIN_SLOT = "802.11a-within-slot"


class Policy(NamedTuple):
    """With no `learner` there is no daemon. `flags` are the radio's."""

    learner: Table | None
    flags: tuple[str, ...] = ("--readings=heard",)
    profile: str = WITHIN_SLOT


class Crowd(NamedTuple):
    """Who else is on the channel. `flags` are the radio's."""

    flags: tuple[str, ...] = ()
    senders: int = 1


class Run(NamedTuple):
    program: Path
    distance_m: float
    seeds: Sequence[int]
    slots: int
    policy: Policy
    crowd: Crowd = Crowd()


class Meters(NamedTuple):
    """The last two are the daemon's, and 0 without one."""

    power_mw: float
    mean_delay_ms: float
    p99_delay_ms: float
    frame_loss: float
    drop_share: float
    estimate_mw: float = 0.0
    messages_per_slot: float = 0.0


def measure(run: Run, policies: Sequence[Policy]) -> list[Meters]:
    runs = [run._replace(policy=policy) for policy in policies]
    return in_parallel(run_in_ns3, runs, f"ns-3 at {run.distance_m} m")


def run_in_ns3(run: Run) -> Meters:
    """The mean over the seeds and senders. Each is a link of its own, and so starts from cold."""
    common = [str(run.program), f"--distance-m={run.distance_m}", f"--slots={run.slots}"]
    common += [f"--senders={run.crowd.senders}", *run.crowd.flags]
    links = len(run.seeds) * run.crowd.senders
    commands = [[*common, *run.policy.flags, f"--seed={seed}"] for seed in run.seeds]
    if run.policy.learner is None:
        return _mean([_meters(command) for command in commands])
    with socket_folder("ns3") as folder:
        config_file, socket_file = Path(folder, "pmd.toml"), Path(folder, "pmd.sock")
        endpoint = f"ipc://{socket_file}"
        tables = {
            "profile": run.policy.profile,
            "target": {"delay_ms": DELAY_TARGET_MS},
            "learner": run.policy.learner,
            # Simulated time waits for the daemon, and a cut would make runs differ.
            "daemon": {"endpoint": endpoint, "budget_ms": 60_000, "max_links": links},
        }
        config_file.write_text(to_toml(tables), "utf-8")
        with private_daemon(config_file, socket_file), Client(endpoint) as client:
            found = [
                _meters([*command, f"--endpoint={endpoint}", f"--link={number}"])
                for number, command in enumerate(commands)
            ]
            status = client.status(timeout_s=60)
    return _mean(found)._replace(
        estimate_mw=fmean(link["power_mw"] for link in status["links"].values()),
        messages_per_slot=status["daemon"]["decisions"] / (run.slots * links),
    )


def _mean(found: Sequence[Meters]) -> Meters:
    return Meters(*map(fmean, zip(*found, strict=True)))


def _meters(command: list[str]) -> Meters:
    with child(command, stdout=subprocess.PIPE) as process:
        output, _ = process.communicate()
    if process.returncode:
        raise PmdError(f"{command[0]} failed; its message is above")
    result = json.loads(output)
    delay_ms, drop_share = result["delay_ms"], result["dropped"] / max(result["arrived"], 1)
    return Meters(
        result["power_mw"], delay_ms["mean"], delay_ms["p99"], result["frame_loss"], drop_share
    )
