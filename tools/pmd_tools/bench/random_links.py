"""Links drawn at random, over the range that users bring.

Each part of a link has a table of its kinds, and a random stream of its own. So a new part leaves
the draws of the others as they are. Values are rounded, to keep a link's command short.
"""

import math
from collections.abc import Callable
from pathlib import Path
from random import Random
from typing import NamedTuple

from pmd.config.options import Table, overlay
from pmd.config.settings import build_config
from pmd.errors import InputError
from pmd.model.radio import RadioModel
from pmd_tools.bench.real_radios import (
    CHANGING_RUN,
    FILM_FILE,
    LAKE_FILE,
    LEVELS_FILE,
    PHONE_FILE,
    RADIOS,
)

LOGGED = "log"
# By file, how it is read. Those that are not played a packet a row are scaled to a drawn rate.
TRAFFIC_LOGS: dict[str, Table] = {
    PHONE_FILE: {"select": "direction=up", "packet_per_row": True},
    "smart_plug.csv": {"select": "direction=up|up_broadcast", "packet_per_row": True},
    "tractor_meet_call_packets.csv": {"select": "172.30.1.1", "packet_per_row": True},
    "sipp_rtp_g711a.pcap": {"packet_per_row": True},
    FILM_FILE: {},
    "drone_parrot_ar2_video.pcap": {},
}
CHANNEL_LOGS: dict[str, Table] = {
    LAKE_FILE: {},
    LEVELS_FILE: {},
    "wifi_radiotap_beacons.pcap": {},
    "ble_track_zigzag.mbd": {"select": "b827eb917e19"},
}


class Link(NamedTuple):
    """`tables` are for `build_config` and `build_scenario`. `kinds` go by part, and by "radio"."""

    tables: Table
    kinds: dict[str, str]


class Dice(Random):
    """For one part of a link."""

    def __init__(self, seed: str, model: RadioModel, traces_dir: Path | None) -> None:
        super().__init__(seed)
        self.profile, self._traces_dir = model.profile, traces_dir or Path()
        self.busy_packets = model.max_packets / 5
        self._sturdiest_db = model.transmitter.sturdiest_gain_db

    def spread(self, low: float, high: float) -> float:
        """Even on a logarithmic scale."""
        return rounded(math.exp(self.uniform(math.log(low), math.log(high))))

    def gain_db(self) -> int:
        return round(self._sturdiest_db + self.uniform(8, 30))

    def log(self, logs: dict[str, Table]) -> Table:
        name = self.choice(list(logs))
        return {"file": str(self._traces_dir / name), **logs[name]}


def rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _poisson(dice: Dice) -> Table:
    return {"traffic": {"rate_packets": dice.spread(0.003, dice.busy_packets)}}


def _timers(dice: Dice) -> Table:
    periods_ms = sorted(dice.spread(20, 5000) for _ in range(dice.choice((1, 1, 2, 3))))
    timers = {
        "periods_ms": periods_ms,
        "firing_packets": [dice.choice((1, 1, 1, 2, 4, 8)) for _ in periods_ms],
        "jitter_ms": rounded(periods_ms[0] * dice.choice((0, 0.02, 0.2))),
    }
    return {"traffic": {"model": "timers", **timers}}


def _spurts(dice: Dice) -> Table:
    rate_packets = dice.spread(0.1, dice.busy_packets)
    spurts = {
        "rates_packets": [rate_packets, rounded(rate_packets * dice.choice((0, 0.005, 0.03)))],
        "spurt_s": dice.spread(0.2, 5),
        "quiet_s": dice.spread(1, 20),
    }
    return {"traffic": {"model": "spurts", **spurts}}


def _steps(dice: Dice) -> Table:
    top_packets, factor = dice.spread(0.05, dice.busy_packets), dice.uniform(2, 5)
    rates_packets = [rounded(top_packets / factor**step) for step in range(4)]
    steps = {"rates_packets": rates_packets, "step_s": dice.spread(3, 30)}
    return {"traffic": {"model": "steps", **steps}}


def _video_rate_packets(dice: Dice) -> float:
    # At more, the largest frames would overflow the buffer.
    return dice.spread(dice.busy_packets / 20, dice.busy_packets / 2)


def _video(dice: Dice) -> Table:
    video = {"rate_packets": _video_rate_packets(dice), "frames_per_s": dice.choice((15, 25, 30))}
    return {"traffic": {"model": "video", **video}}


def _logged_traffic(dice: Dice) -> Table:
    trace = dice.log(TRAFFIC_LOGS)
    if "packet_per_row" not in trace:
        bit_s = _video_rate_packets(dice) * dice.profile.packet_bits / dice.profile.slot_s
        trace["mean_mbit_s"] = rounded(bit_s / 1e6)
    return {"traffic_trace": trace}


def _still(dice: Dice) -> Table:
    return {"channel": {"model": "still", "mean_gain_db": dice.gain_db()}}


def _fading(dice: Dice) -> Table:
    fading = {
        "mean_gain_db": dice.gain_db(),
        "doppler_hz": dice.spread(0.3, 10),
        "rice_factor": dice.choice((0, 1, 3, 10)),
    }
    return {"channel": {"model": "rician", **fading}}


def _walking(dice: Dice) -> Table:
    walk = {"walk_db": dice.randint(4, 12), "walk_period_s": dice.spread(20, 150)}
    return overlay(_fading(dice), {"channel": walk})


def _logged_channel(dice: Dice) -> Table:
    trace = {**dice.log(CHANNEL_LOGS), "median_gain_db": dice.gain_db(), "interpolate": True}
    return {"channel_trace": trace}


def _steady_collisions(dice: Dice) -> Table:
    return {"channel": {"collision_share": dice.spread(0.03, 0.4)}}


def _bursts_of_collisions(dice: Dice) -> Table:
    burst_s = dice.spread(0.05, 0.5)
    bursts = {
        "collision_share": rounded(dice.uniform(0.5, 0.95)),
        "collision_burst_s": burst_s,
        "collision_gap_s": rounded(burst_s * dice.spread(3, 20)),
    }
    return {"channel": bursts}


# By part: its kinds, each with its weight and what draws its tables.
PARTS: dict[str, dict[str, tuple[int, Callable[[Dice], Table]]]] = {
    "traffic": {
        "poisson": (1, _poisson),
        "timers": (1, _timers),
        "spurts": (1, _spurts),
        "steps": (1, _steps),
        "video": (1, _video),
        LOGGED: (1, _logged_traffic),
    },
    "channel": {
        "still": (1, _still),
        "fading": (1, _fading),
        "walking": (1, _walking),
        LOGGED: (1, _logged_channel),
    },
    "collisions": {
        "none": (2, lambda _: {}),
        "steady": (1, _steady_collisions),
        "bursts": (1, _bursts_of_collisions),
    },
}


def draw_link(seed: int, number: int, traces_dir: Path | None = None, redraws: int = 0) -> Link:
    """It runs nothing, so the link may be one that no policy can serve."""
    name = f"{seed} {number} {redraws}"
    random = Random(name)
    radio = random.choice(list(RADIOS))
    model, kinds = RadioModel(build_config(RADIOS[radio]).profile), {"radio": radio}
    tables = {
        **RADIOS[radio],
        "target": {"delay_ms": Dice(f"{name} target", model, traces_dir).spread(30, 1000)},
        "run": {**CHANGING_RUN, "seed": random.randrange(10**6)},
        "channel": {"readings": "heard", "reading_noise_db": 1.5},
    }
    for part, by_kind in PARTS.items():
        dice = Dice(f"{name} {part}", model, traces_dir)
        allowed = [kind for kind in by_kind if traces_dir or kind != LOGGED]
        (kinds[part],) = dice.choices(allowed, [by_kind[kind][0] for kind in allowed])
        tables = overlay(tables, by_kind[kinds[part]][1](dice))
    return Link(tables, kinds)


def require_logs(traces_dir: Path) -> None:
    """So that a sweep does not fail after minutes, on the first link that draws a missing log."""
    names = [name for name in (*TRAFFIC_LOGS, *CHANNEL_LOGS) if not (traces_dir / name).is_file()]
    if names:
        raise InputError(
            f"{traces_dir} lacks {', '.join(names)}; "
            "give the folder of the public traces, or leave out --traces"
        )
