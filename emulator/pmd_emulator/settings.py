"""The [run], [traffic] and [channel] tables."""

from dataclasses import dataclass

from pmd.config.options import option
from pmd.errors import InputError

MAX_SLOTS = 10_000_000_000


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
        choices=("poisson", "constant", "modulated", "video"),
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


@dataclass(frozen=True, kw_only=True)
class ChannelSettings:
    model: str = option(
        "chain",
        "the generated channel",
        choices=("chain", "drifting", "rayleigh", "rician"),
        flag="--channel-model",
    )
    matrix: tuple[tuple[float, ...], ...] | None = option(
        None, "the chain's transition matrix, one row for each channel state", 0, 1
    )
    doppler_hz: float = option(5.0, "the Doppler frequency of fading", 0, 1e4, flag="--doppler-hz")
    mean_gain_db: float | None = option(
        None, "the mean gain of fading (default: the profile's)", -200, 100, flag="--mean-gain-db"
    )
    rice_factor: float | None = option(
        None, "K of rician: direct over scattered power (default: 3)", 0, 1e6, flag="--rice-factor"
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

    def __post_init__(self) -> None:
        for number, row in enumerate(self.matrix or (), start=1):
            if abs(sum(row) - 1) > 1e-3:
                raise InputError(f"row {number} of matrix sums to {sum(row):g}; it must sum to 1")
        if self.matrix and self.fades:
            raise InputError(f"matrix does not apply to the {self.model} model; remove one of them")
        if self.rice_factor is not None and self.model != "rician":
            raise InputError("rice_factor is for the rician model; give --channel-model rician")

    @property
    def fades(self) -> bool:
        return self.model in ("rayleigh", "rician")
