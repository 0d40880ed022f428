"""The daemon as a process, against the echo server. They take turns, to meet the same noise."""

import time
from collections.abc import Iterator, Sequence
from statistics import median

import numpy as np

from pmd_tools.bench import real_radios
from pmd_tools.bench.figures import Figure
from pmd_tools.bench.servers import SAVING_FLAGS, Server, serving, started, stolen_s
from pmd_tools.output.progress import progress

TURN_SLOTS = 50
LINK_COUNTS = (32, 64, 96, 128, 160, 192, 224, 256)
WARM_UP_SLOTS = 20_000
QUIET_S = 3.0


def against_echo(measure: str, both: Sequence[float], unit: str, at_most: float = np.inf) -> Figure:
    ours, echo = both
    return Figure(
        f"{measure} / echo", ours / echo, at_most, detail=f"{ours:,.1f} / {echo:,.1f} {unit}"
    )


def _turns(slots: int) -> int:
    return max(slots // TURN_SLOTS, 1)


def _in_turns(servers: Sequence[Server], slots: int, links: int = 1) -> None:
    turns = _turns(slots)
    with progress(turns, "turn", f"{links} at 100 Hz") as advance:
        for _ in range(turns):
            for server in servers:
                server.drive(TURN_SLOTS, links, paced=True)
            advance(1)


def cpu_in_turns_us(servers: Sequence[Server], slots: int) -> list[float]:
    before_s = [server.cpu_s() for server in servers]
    _in_turns(servers, slots)
    return [
        1e6 * (server.cpu_s() - began_s) / (_turns(slots) * TURN_SLOTS)
        for server, began_s in zip(servers, before_s, strict=True)
    ]


def _round_trips_us(servers: Sequence[Server], share: float) -> list[float]:
    return [1e6 * float(np.quantile(server.round_trips_s, share)) for server in servers]


def hard_link(flags: Sequence[str], slots: int) -> Iterator[Figure]:
    """The most work for the default learner: a forecast, and a gain that is never the same."""
    tables = {"traffic": {"model": "video"}, "channel": {"model": "rayleigh"}}
    with started(flags, tables) as (daemon, _), started(None, tables) as (echo, _):
        cpu_us = cpu_in_turns_us((daemon, echo), slots)
        times_us = _round_trips_us((daemon, echo), 0.5)
    yield against_echo("video and fading: median round trip", times_us, "us")
    yield against_echo("video and fading: CPU time a slot", cpu_us, "us")


def hearing_link(flags: Sequence[str], slots: int) -> Iterator[Figure]:
    """A radio that only hears and sleeps within a slot, from a cold start, with no leases."""
    tables = real_radios.settings()["module-near"]
    with serving(tables, flags) as daemon, started(None, tables) as (echo, _):
        servers = (daemon, echo)
        cpu_us = cpu_in_turns_us(servers, slots)
        sizes_mb = [server.resident_bytes() / 1e6 for server in servers]
    yield against_echo("hearing: median round trip", _round_trips_us(servers, 0.5), "us", 1.3)
    yield against_echo("hearing: CPU time a slot", cpu_us, "us", 2)
    yield against_echo("hearing: resident memory", sizes_mb, "MB", 1.35)


def one_link(flags: Sequence[str], slots: int) -> Iterator[Figure]:
    """From a cold start, when there is the most to learn."""
    with started(flags) as (daemon, _), started(None) as (echo, _):
        servers = (daemon, echo)
        cpu_us = cpu_in_turns_us(servers, slots)
        yield against_echo("median round trip", _round_trips_us(servers, 0.5), "us", 1.3)
        yield against_echo("p99 round trip", _round_trips_us(servers, 0.99), "us")
        yield against_echo("p99.9 round trip", _round_trips_us(servers, 0.999), "us")
        yield against_echo("CPU time a slot", cpu_us, "us", 1.6)
        sizes_mb = [server.resident_bytes() / 1e6 for server in servers]
        yield against_echo("resident memory", sizes_mb, "MB", 1.35)
        before = daemon.wake_ups()
        time.sleep(QUIET_S)
        yield Figure(f"wake-ups in {QUIET_S:g} s of silence", daemon.wake_ups() - before, 0)


def many_links(flags: Sequence[str], slots: int) -> Iterator[Figure]:
    """Links join in steps, and all of them report at the same instant."""
    held = 0
    with started(flags) as (daemon, _), started(None) as (echo, _):
        daemon.drive(1000)
        one_link_bytes = daemon.resident_bytes()
        for links in LINK_COUNTS:
            first = links == LINK_COUNTS[0]
            if not first:
                daemon.drive(100, links)
            stolen_before_s, began_s = stolen_s(), time.monotonic()
            _in_turns((daemon, echo), slots // (2 if first else 8), links)
            ours, echos = 100 * daemon.take_late_share(), 100 * echo.take_late_share()
            if first:
                detail = f"{ours:.3f} - {echos:.3f} %"
                stolen_share = (stolen_s() - stolen_before_s) / (time.monotonic() - began_s)
                detail += f"; the host took {stolen_share:.1%} of a core"
                yield Figure(
                    f"{links} links: % late, less echo's", ours - echos, 0.1, detail=detail
                )
                further_bytes = (daemon.resident_bytes() - one_link_bytes) / (links - 1)
                yield Figure("bytes for each further link", further_bytes)
            if ours > 1:
                break
            held = links
    yield Figure("most links with under 1 % late", held)


def growth(flags: Sequence[str], slots: int) -> Iterator[Figure]:
    with (
        started([*flags, *SAVING_FLAGS]) as (daemon, _),
        progress(slots, "slot", "growth") as advance,
    ):
        daemon.drive(min(WARM_UP_SLOTS, slots))
        sizes_mb = [daemon.resident_bytes() / 1e6]
        for _ in range(100):
            daemon.drive(slots // 100)
            advance(slots // 100)
            sizes_mb.append(daemon.resident_bytes() / 1e6)
    # A leak would go on, while caches and the libraries' pages fill only once.
    detail = f"{sizes_mb[-1] - sizes_mb[50]:.2f} in the second half"
    yield Figure(f"growth over {slots:,} slots, MB", sizes_mb[-1] - sizes_mb[0], 0.5, detail=detail)


def start_up(flags: Sequence[str], starts: int) -> Iterator[Figure]:
    def first_reply_ms(own_flags: Sequence[str] | None) -> float:
        with started(own_flags) as (_, seconds):
            return 1e3 * seconds

    ours, echos = zip(
        *((first_reply_ms(flags), first_reply_ms(None)) for _ in range(starts)), strict=True
    )
    yield against_echo("start to first decision", (median(ours), median(echos)), "ms", 2)
