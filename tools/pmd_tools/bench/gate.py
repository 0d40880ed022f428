"""Real packets between two namespaces, with the gate and without it.

The time awake is worked out from when packets reach the far host, and owes nothing to pmd's own
account. Each row starts a new daemon, so it learns from cold.
"""

import contextlib
import itertools
import statistics
import subprocess
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from pmd.client import Client
from pmd.errors import PmdError
from pmd_tools.bench.figures import Figure
from pmd_tools.bench.gate_network import INTERFACE, Network, network
from pmd_tools.bench.gate_traffic import Datagrams, connection, transfer
from pmd_tools.process.children import PMD, child
from pmd_tools.process.private_daemon import private_daemon, private_environment, socket_folder

PROFILE, TAIL_S, TARGET_MS = Path(__file__).with_name("tail-wifi.toml"), 0.1, 500
DATAGRAMS, EVERY_S = 600, 0.1
MEGABYTES, SHAPING = 100, "tbf rate 50mbit burst 64kb latency 50ms"
SETTLE_S, IDLE_S = 3.0, 30.0


def figures() -> list[Figure]:
    return [*_telemetry(), *_bulk(), *_idle()]


def awake_s(packet_times_s: Iterable[float], tail_s: float) -> float:
    pairs = itertools.pairwise(sorted(packet_times_s))
    return tail_s + sum(min(later - earlier, tail_s) for earlier, later in pairs)


@contextlib.contextmanager
def _gated(net: Network) -> Iterator[tuple[int, str]]:
    """Yields the gate's process id and the daemon's endpoint, once the gate holds."""
    with socket_folder("gate") as folder:
        config, socket_file = Path(folder, "pmd.toml"), Path(folder, "pmd.sock")
        endpoint = f"ipc://{socket_file}"
        config.write_text(
            f"profile = '{PROFILE}'\ntarget.delay_ms = {TARGET_MS}\ndaemon.endpoint = '{endpoint}'"
        )
        words = [*PMD, "gate", f"--interface={INTERFACE}", f"--endpoint={endpoint}"]
        streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        with (
            private_daemon(config, socket_file),
            child([*net.near.prefix, *words], env=private_environment(), **streams) as gate,
        ):
            assert gate.stderr
            if "holding" not in (line := gate.stderr.readline()):
                raise PmdError(f"the gate did not start: {line.strip()}")
            yield gate.pid, endpoint
            if gate.poll() is not None:
                raise PmdError(f"the gate ended early: {gate.stderr.read().strip()}")


def _datagrams(net: Network) -> Datagrams:
    with contextlib.closing(Datagrams(*net)) as flow:
        flow.send(DATAGRAMS, EVERY_S)
        flow.await_all(10)
    return flow


def _telemetry() -> Iterator[Figure]:
    with network() as net:
        plain = _datagrams(net)
        with _gated(net) as (_, endpoint), Client(endpoint) as client:
            gated = _datagrams(net)
            tail = client.status()["links"][INTERFACE]["tail"]
    plain_s, gated_s = (awake_s(flow.arrivals_s.values(), TAIL_S) for flow in (plain, gated))
    detail = f"{gated_s:.1f} s against {plain_s:.1f} s"
    yield Figure("10 datagrams a second: awake, x without", gated_s / plain_s, 0.25, detail=detail)
    detail = f"{tail['awake_s']:.1f} s against {tail['awake_at_once_s']:.1f} s, in whole slots"
    yield Figure("  by pmd status", tail["awake_s"] / tail["awake_at_once_s"], 0.25, detail=detail)
    delays_ms = [1e3 * delay_s for delay_s in gated.delays_s.values()]
    detail = f"target {TARGET_MS} ms; the longest {max(delays_ms):,.0f} ms"
    yield Figure("  mean delay, ms", statistics.fmean(delays_ms), 550, detail=detail)
    yield Figure("  lost", gated.sent - len(delays_ms), 0, detail=f"of {gated.sent}")


def _speed_mbit_s(net: Network, is_upload: bool) -> float:
    """The time includes the handshake, which the gate holds."""
    start_s = time.monotonic()
    near, far = connection(net)
    with near, far:
        transfer(*((near, far) if is_upload else (far, near)), MEGABYTES)
    return 8 * MEGABYTES / (time.monotonic() - start_s)


def _bulk() -> Iterator[Figure]:
    for name, is_upload in (("upload", True), ("download", False)):
        with network() as net:
            for host in net:
                host.run(f"tc qdisc add dev {INTERFACE} root {SHAPING}")
            plain = _speed_mbit_s(net, is_upload)
            with _gated(net):
                # A gate that has learned nothing yet would let the handshake straight through.
                with contextlib.closing(Datagrams(*net)) as flow:
                    flow.send(50, EVERY_S)
                    flow.await_all(10)
                gated = _speed_mbit_s(net, is_upload)
        measure = f"{MEGABYTES} MB {name}: speed, x without"
        detail = f"{gated:.1f} against {plain:.1f} Mbit/s"
        yield Figure(measure, gated / plain, at_least=0.8, detail=detail)


def _idle() -> Iterator[Figure]:
    with network() as net, _gated(net) as (gate_id, _):
        with contextlib.closing(Datagrams(*net)) as flow:
            flow.send(20, EVERY_S)
            flow.await_all(10)
        time.sleep(SETTLE_S)
        guards = Path(f"/proc/{gate_id}/task/{gate_id}/children").read_text().split()
        folders = [Path("/proc", name) for name in (str(gate_id), *guards)]
        before = _wake_ups(folders)
        time.sleep(IDLE_S)
        rate = (_wake_ups(folders) - before) / IDLE_S
        pss_mb, rss_mb = (
            [_field(folder / "smaps_rollup", name) * 1024 / 1e6 for folder in folders]
            for name in ("Pss", "Rss")
        )
    yield Figure("idle: wake-ups a second", rate, 2, detail="all threads of the gate and its guard")
    detail = f"the guard has {pss_mb[-1]:.1f}; resident, the two have {sum(rss_mb):.1f}"
    yield Figure("  memory, MB (PSS)", sum(pss_mb), 40, detail=detail)


def _wake_ups(folders: list[Path]) -> int:
    files = (file for folder in folders for file in folder.glob("task/*/status"))
    return sum(_field(file, "voluntary_ctxt_switches") for file in files)


def _field(file: Path, name: str) -> int:
    return int(file.read_text().partition(f"\n{name}:")[2].split()[0])
