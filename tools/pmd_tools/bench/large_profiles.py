"""The start and the memory of a daemon with one link, at the limits of what a profile may be."""

from collections.abc import Iterator
from pathlib import Path

from pmd.config.options import Table, to_table
from pmd.config.settings import Config, build_config
from pmd.config.toml_text import to_toml
from pmd.link.link import Link
from pmd.link.snapshot import restore, snapshot
from pmd.model.radio import RadioModel
from pmd.storage import checkpoint
from pmd.storage.state import State
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.scenario import build_scenario
from pmd_tools.bench.figures import Figure
from pmd_tools.bench.servers import started
from pmd_tools.process.private_daemon import socket_folder

MOST_S, MOST_MIB = 2, 256
TRAINING_SLOTS, DRIVEN_SLOTS = 700, 200

_LONG: Table = {"buffer_packets": 4000, "slot_ms": 40, "transmitter": {"max_packets": 128}}
_FINE: Table = {
    **_LONG,
    "loss_rates": [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2],
    "channel_gains_db": {"low_db": -107, "high_db": -74, "states": 32},
}
_WITHIN_SLOT = {
    name: {"power_mw": power_mw, "wake_ms": wake_ms, "within_slot": True}
    for name, power_mw, wake_ms in (("nap", 300, 0.1), ("off", 99, 0.2), ("deep", 50, 2))
}
_MORE_MODES = {
    f"m{n}": {"bit_rate_mbit_s": 6 + n, "gap_us": 200, "snr_db": [1.4 + 0.3 * n, 0.8 + 0.3 * n]}
    for n in range(56)
}
# Each is laid over 802.11a, which has eight modes and the state "off".
RADIOS: dict[str, Table] = {
    "long queue": _LONG,
    "three sleep states": {**_FINE, "sleep": _WITHIN_SLOT},
    "slow wake-up": {**_FINE, "sleep": {"deep": {"power_mw": 10, "wake_ms": 63 * 40}}},
    "every limit": {
        **_FINE,
        "sleep": _WITHIN_SLOT | {f"s{n}": {"power_mw": 100 + n} for n in range(61)},
        "transmitter": {"max_packets": 128, "modes": _MORE_MODES},
    },
}


def tables_of(radio: str, readings: str) -> Table:
    """Video gives the most contexts, and fading the most gains to price."""
    return {
        "profile": "802.11a",
        "radio": RADIOS[radio],
        "traffic": {"model": "video"},
        "channel": {"model": "rayleigh", "readings": readings},
    }


def figures() -> Iterator[Figure]:
    for radio in RADIOS:
        for readings in ("exact", "heard"):
            for figure in _cold_and_restored(tables_of(radio, readings)):
                yield figure._replace(measure=f"{radio}, {readings}: {figure.measure}")


def _cold_and_restored(tables: Table) -> Iterator[Figure]:
    config = build_config(tables)
    with socket_folder("large") as folder:
        profile = Path(folder, "profile.toml")
        profile.write_text(to_toml(to_table(config.profile)), "utf-8")
        with started([f"--profile={profile}"], tables) as (daemon, seconds):
            yield Figure("cold start, CPU s", daemon.cpu_s(), MOST_S, detail=f"{seconds:.2f} s")
        links = [("link-0", _almost_updated(config, tables))]
        Path(folder, "checkpoint").write_bytes(b"".join(checkpoint.encode(config.profile, links)))
        flags = [f"--profile={profile}", f"--state-dir={folder}"]
        with started(flags, tables) as (daemon, seconds):
            yield Figure(
                "start in mid-update, CPU s", daemon.cpu_s(), MOST_S, detail=f"{seconds:.2f} s"
            )
            daemon.drive(DRIVEN_SLOTS)
            yield Figure("peak, MiB", daemon.peak_bytes() / 2**20, MOST_MIB)
            warnings = daemon.request("status")["daemon"]["warnings"]
            yield Figure("warnings", len(warnings), 0, detail="; ".join(warnings))


def _almost_updated(config: Config, tables: Table) -> State:
    """A link one step before the end of its longest update, which is the slowest to restore."""
    model = RadioModel(config.profile)
    link, twin = (Link(model, config.learner, config.target) for _ in range(2))
    radio = EmulatedRadio(build_scenario(config.profile, tables), model=model)
    longest, most_steps = snapshot(link), 0
    for _ in range(TRAINING_SLOTS):
        radio.step(link.decide(radio.observation))
        link.learn()
        if link.busy:
            state, steps = snapshot(link), 0
            while link.busy:
                link.work()
                steps += 1
            if steps >= most_steps:
                longest, most_steps = state, steps
    restore(twin, longest)
    for _ in range(most_steps - 1):
        twin.work()
    return snapshot(twin)
