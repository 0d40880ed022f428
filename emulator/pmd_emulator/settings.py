"""The [run], [traffic] and [channel] tables."""

from dataclasses import dataclass

from pmd.config.options import option
from pmd.errors import InputError

MAX_SLOTS = 10_000_000_000
# The traffic models that each of these keys is for.
_TRAFFIC_MODELS = {
    "rate_packets": ("poisson", "constant", "modulated", "video"),
    "rates_packets": ("spurts", "steps"),
    **dict.fromkeys(("periods_ms", "firing_packets", "jitter_ms"), ("timers",)),
    **dict.fromkeys(("spurt_s", "quiet_s"), ("spurts",)),
    "step_s": ("steps",),
}


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    slots: int | None = option(None, "how many slots to run", 1, MAX_SLOTS, flag="--slots")
    seed: int = option(0, "the seed of every random draw", 0, 2**63 - 1, flag="--seed")
    leases: bool | None = option(
        None,
        "let a sleeping radio stay silent (default: on long sparse runs, but not in emulate)",
        flag="--leases",
    )


@dataclass(frozen=True, kw_only=True)
class TrafficSettings:
    model: str = option(
        "poisson",
        "generated traffic",
        choices=("poisson", "constant", "modulated", "video", "timers", "spurts", "steps"),
        flag="--traffic-model",
    )
    rate_packets: float | None = option(
        None,
        "its mean packets per slot (default: 2, or a fifth of a slower radio's most)",
        0,
        1e4,
        flag="--rate",
    )
    frames_per_s: float | None = option(
        None, "the frame rate of video (generated: 30)", 0.01, 1e4, flag="--frame-rate"
    )
    periods_ms: tuple[float, ...] | None = option(
        None, "the period of each timer (default: 1000)", 0.1, 1e9, flag="--periods-ms"
    )
    firing_packets: tuple[int, ...] | None = option(
        None,
        "the packets of a firing, for all timers or for each (default: 1)",
        1,
        10_000,
        flag="--firing-packets",
    )
    jitter_ms: float | None = option(
        None, "the most that a firing is late (default: 0)", 0, 60_000, flag="--jitter-ms"
    )
    rates_packets: tuple[float, ...] | None = option(
        None,
        "packets per slot: in spurts and between them, or those that steps are drawn from",
        0,
        1e4,
        flag="--rates",
    )
    spurt_s: float | None = option(
        None, "the mean length of a spurt (default: 2)", 1e-4, 1e7, flag="--spurt-s"
    )
    quiet_s: float | None = option(
        None, "the mean time between spurts (default: 8)", 1e-4, 1e7, flag="--quiet-s"
    )
    step_s: float | None = option(
        None, "the time between steps of the rate (default: 10)", 1e-4, 1e7, flag="--step-s"
    )
    other_rate_packets: float | None = option(
        None, "with a tail: packets per slot that pass the queue by", 0, 1e4, flag="--other-rate"
    )
    other_periods_ms: tuple[float, ...] | None = option(
        None, "or the periods of their timers", 0.1, 1e9, flag="--other-periods-ms"
    )

    def __post_init__(self) -> None:
        for key, models in _TRAFFIC_MODELS.items():
            if getattr(self, key) is not None and self.model not in models:
                raise InputError(
                    f"{key} does not apply to the {self.model} model; "
                    f"leave it out, or give --traffic-model {' or '.join(models)}"
                )
        if self.other_rate_packets and self.other_periods_ms:
            raise InputError("give one of --other-rate and --other-periods-ms, not both")
        if self.model == "spurts" and self.rates_packets and len(self.rates_packets) != 2:
            raise InputError("spurts have two rates, in a spurt and between; give --rates 1,0.005")
        if self.firing_packets and len(self.firing_packets) not in (1, len(self.periods_ms or ())):
            raise InputError("give --firing-packets one value, or one for each of --periods-ms")


@dataclass(frozen=True, kw_only=True)
class ChannelSettings:
    model: str = option(
        "chain",
        "the generated channel",
        choices=("chain", "drifting", "rayleigh", "rician", "still"),
        flag="--channel-model",
    )
    matrix: tuple[tuple[float, ...], ...] | None = option(
        None, "the chain's transition matrix, one row for each channel state", 0, 1
    )
    doppler_hz: float = option(5.0, "the Doppler frequency of fading", 0, 1e4, flag="--doppler-hz")
    mean_gain_db: float | None = option(
        None,
        "the mean gain of fading, or the still one (default: the profile's)",
        -200,
        100,
        flag="--mean-gain-db",
    )
    rice_factor: float | None = option(
        None, "K of rician: direct over scattered power (default: 3)", 0, 1e6, flag="--rice-factor"
    )
    walk_db: float = option(
        0.0, "the amplitude of a slow sine on the gain", 0, 100, flag="--walk-db"
    )
    walk_period_s: float | None = option(
        None, "the period of that sine (default: 60)", 1e-4, 1e7, flag="--walk-period-s"
    )
    collision_share: float = option(
        0.0, "the share of packets lost whatever the power", 0, 1, flag="--collision-share"
    )
    collision_burst_s: float | None = option(
        None,
        "the mean length of a burst of collisions (default: they are steady)",
        1e-4,
        1e7,
        flag="--collision-burst-s",
    )
    collision_gap_s: float | None = option(
        None, "the mean time between such bursts", 1e-4, 1e7, flag="--collision-gap-s"
    )
    readings: str | None = option(
        None,
        "the gain that the radio reports (default: heard if it sleeps within a slot)",
        choices=("exact", "heard", "heard-without-age"),
        flag="--readings",
    )
    reading_noise_db: float | None = option(
        None,
        "the noise on a heard gain (default: 1.5, and 0 on a trace)",
        0,
        20,
        flag="--reading-noise-db",
    )
    radio_error_db: float = option(
        0.0, "how much worse the radio is than its profile", -30, 30, flag="--radio-error-db"
    )
    reading_bias_db: float = option(
        0.0, "a fault: how much too good the readings are", -100, 100, flag="--reading-bias-db"
    )
    stuck_reading_db: float | None = option(
        None, "a fault: the one gain that is reported", -200, 100, flag="--stuck-reading-db"
    )
    jammed_s: float = option(
        0.0, "a fault: for how long nothing gets through", 0, 1e7, flag="--jammed-s"
    )
    fault_at_s: float = option(0.0, "when those three faults begin", 0, 1e7, flag="--fault-at-s")
    overload_dbm: float | None = option(
        None, "a fault: the peer hears no send above this level", -100, 100, flag="--overload-dbm"
    )
    stops_at_loss: bool = option(
        False, "a fault: a burst ends at its first lost packet", flag="--stops-at-loss"
    )

    def __post_init__(self) -> None:
        for number, row in enumerate(self.matrix or (), start=1):
            if abs(sum(row) - 1) > 1e-3:
                raise InputError(f"row {number} of matrix sums to {sum(row):g}; it must sum to 1")
        if self.matrix and not self.is_chain:
            raise InputError(f"matrix does not apply to the {self.model} model; remove one of them")
        if self.rice_factor is not None and self.model != "rician":
            raise InputError("rice_factor is for the rician model; give --channel-model rician")
        if self.reading_bias_db and self.stuck_reading_db is not None:
            raise InputError("a stuck reading has no bias; leave out one of the two")
        if self.walk_period_s and not self.walk_db:
            raise InputError("walk_period_s is for a walk; give --walk-db too")
        if (self.collision_burst_s is None) != (self.collision_gap_s is None):
            raise InputError("bursts need both --collision-burst-s and --collision-gap-s")
        if self.collision_burst_s and not self.collision_share:
            raise InputError("bursts of collisions need the share lost; give --collision-share")

    @property
    def is_chain(self) -> bool:
        return self.model in ("chain", "drifting")
