"""`pmd replay` on a sensor's logs, against a run that has something to do in every slot."""

import resource
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from random import Random
from typing import NamedTuple

from pmd.errors import PmdError
from pmd_tools.bench.figures import Figure
from pmd_tools.process.children import PMD, child

DAY_S, PACKET_EVERY_S, LEVEL_EVERY_S = 86_400, 10, 60
DENSE_SLOTS, DAYS = 200_000, 10
# One packet of the cc2420 profile.
PACKET_BYTES = 50


class _Cost(NamedTuple):
    cpu_s: float
    peak_mb: float


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _replay(*words: str) -> _Cost:
    """The peak is read from /proc, since `ru_maxrss` would count this process's too."""
    before_s, peak_mb = _children_cpu_s(), 0.0
    with child([*PMD, "replay", *words], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
                if line.startswith("VmHWM:"):
                    peak_mb = 1024 * int(line.split()[1]) / 1e6
            time.sleep(0.05)
    if process.returncode:
        raise PmdError(f"the replay under test ended with status {process.returncode}")
    return _Cost(_children_cpu_s() - before_s, peak_mb)


def _replay_logs(duration_s: int) -> _Cost:
    level_dbm = Random(0).gauss
    with tempfile.TemporaryDirectory(prefix="pmd-bench-") as folder:
        traffic, levels = Path(folder, "packets.csv"), Path(folder, "levels.csv")
        rows = (f"{at_s},{PACKET_BYTES}\n" for at_s in range(0, duration_s, PACKET_EVERY_S))
        traffic.write_text("time_s,bytes\n" + "".join(rows))
        rows = (f"{at_s},{level_dbm(-75, 4):.0f}\n" for at_s in range(0, duration_s, LEVEL_EVERY_S))
        levels.write_text("time_s,rssi_dbm\n" + "".join(rows))
        logs = (f"--traffic={traffic}", f"--channel={levels}")
        return _replay("--profile=cc2420", "--delay-target-ms=2000", *logs)


def sensor_days(shortening: int = 1) -> Iterator[Figure]:
    slots, day_s = DENSE_SLOTS // shortening, DAY_S // shortening
    dense, one, many = _replay(f"--slots={slots}"), _replay_logs(day_s), _replay_logs(DAYS * day_s)
    short, long = (f"{days * day_s / 3600:g} h" for days in (1, DAYS))
    for measure, ours, theirs, unit, limit in (
        (f"{short} of a sensor / {slots:,} slots: CPU time", one.cpu_s, dense.cpu_s, "s", 2),
        (f"{long} / {short}: CPU time", many.cpu_s, one.cpu_s, "s", 1.2 * DAYS),
        (f"{long} / {short}: peak memory", many.peak_mb, one.peak_mb, "MB", 1.25),
    ):
        yield Figure(measure, ours / theirs, limit, detail=f"{ours:.1f} / {theirs:.1f} {unit}")
