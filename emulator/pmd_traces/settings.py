"""The [traffic_trace] and [channel_trace] tables."""

from dataclasses import dataclass
from typing import ClassVar

from pmd.config.options import REQUIRED, option
from pmd.errors import InputError

TIME_UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
TIME_UNITS_S |= {"days": 86_400.0}
SIZE_UNITS_BITS = {"bits": 1.0, "bytes": 8.0, "kbit": 1e3, "kbytes": 8e3, "kib": 8192.0}
SIZE_UNITS_BITS |= {"mbit": 1e6, "mbytes": 8e6, "mib": 8.0 * 2**20, "gbit": 1e9}
RATE_UNITS_BIT_S = {f"{u.replace('bits', 'bit')}/s": bits for u, bits in SIZE_UNITS_BITS.items()}
TRAFFIC_UNITS = (*SIZE_UNITS_BITS, "packets", *RATE_UNITS_BIT_S, "packets/s")
# A modem's indexes (3GPP TS 27.007): the dBm of index 0, the dB of a step, and the last index.
MODEM_INDEXES = {"csq": (-113, 2, 31), "cesq": (-141, 1, 97)}
CHANNEL_UNITS = ("db", "dbm", "cqi", "linear", *MODEM_INDEXES, "lqi", "db/10", "dbm/10", "dbm/100")


@dataclass(frozen=True, kw_only=True)
class TraceSettings:
    kind: ClassVar[str]

    file: str = option(REQUIRED, "the trace file, or - for standard input")
    member: str | None = option(None, "the file to read in a zip archive, or a workbook's sheet")
    pattern: str | None = option(
        None, "read any text by a regular expression, with groups named time and value"
    )
    time_column: str | None = option(None, "the time column: a name, or a number from 1")
    value_column: str | None = option(None, "the size or level column: a name, or a number from 1")
    time_unit: str | None = option(None, "the time column's unit", choices=tuple(TIME_UNITS_S))
    time_kind: str | None = option(
        None,
        "a clock, the time since the row before, or the time to the next",
        choices=("clock", "delta", "next"),
    )
    value_unit: str | None = option(
        None, "the value column's unit", choices=(*TRAFFIC_UNITS, *CHANNEL_UNITS)
    )
    interval_ms: float | None = option(None, "the time between rows that carry none", 1e-3, 1e8)
    date_order: str | None = option(None, "how to read 01/02/2024", choices=("dmy", "mdy"))
    select: str | None = option(
        None, "keep the rows with COLUMN=VALUE, or those from an address; join several by commas"
    )

    def __post_init__(self) -> None:
        units = TRAFFIC_UNITS if self.kind == "traffic" else CHANNEL_UNITS
        if self.value_unit not in (None, *units):
            raise InputError(
                f"{self.value_unit} is not a unit of a {self.kind} trace; "
                f"give --value-unit one of {', '.join(units)}"
            )
        if self.interval_ms and self.time_column:
            raise InputError("--interval-ms replaces the time column; give only one of the two")


@dataclass(frozen=True, kw_only=True)
class TrafficTraceSettings(TraceSettings):
    kind = "traffic"

    scale: float | None = option(None, "multiply every size by this", 1e-6, 1e6, flag="--scale")
    mean_mbit_s: float | None = option(
        None, "scale the sizes to this mean rate", 1e-6, 1e5, flag="--mean-mbit-s"
    )
    frames_per_s: float | None = option(None, "play one row as one frame at this rate", 0.01, 1e4)
    pace: bool = option(False, "spread each frame over its interval", flag="--pace")
    cumulative: bool = option(False, "the sizes are a running total", flag="--cumulative")
    packet_per_row: bool = option(
        False, "each row is one packet, whatever its size", flag="--packet-per-row"
    )
    merge_rows: bool | None = option(
        None,
        "pour the rows' bytes into full packets (default: unless most rows are small messages)",
        flag="--merge-rows",
    )
    device: str | None = option(
        None,
        "with a tail, in a log of both directions: the device's address, or the direction of its "
        "own packets; join several by |",
        flag="--device",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        by_size = self.scale, self.mean_mbit_s, self.frames_per_s, self.pace, self.cumulative
        if self.device is not None and any(by_size):
            raise InputError(
                "--device counts exchanges, and takes no sizes; leave out --scale, "
                "--mean-mbit-s, --frame-rate, --pace and --cumulative"
            )
        if self.scale and self.mean_mbit_s:
            raise InputError("--scale and --mean-mbit-s both set the rate; give one of them")
        if self.packet_per_row and self.cumulative:
            raise InputError("--packet-per-row takes no sizes; leave out --cumulative")
        if self.frames_per_s and self.interval_ms:
            raise InputError("--frame-rate and --interval-ms both set the times; give one of them")


@dataclass(frozen=True, kw_only=True)
class ChannelTraceSettings(TraceSettings):
    kind = "channel"

    reference_db: float | None = option(
        None,
        "the level that means a gain of 0 dB (default: match the medians)",
        -300,
        300,
        flag="--reference-db",
    )
    median_gain_db: float | None = option(
        None,
        "or else: the gain at which to put the median level",
        -200,
        100,
        flag="--median-gain-db",
    )
    noise_floor_dbm: float | None = option(
        None, "the recorder's noise floor, to keep its SNR", -200, 50, flag="--noise-floor-dbm"
    )
    tx_power_dbm: float | None = option(
        None, "the power at which the logged signal was sent", -100, 100, flag="--tx-power-dbm"
    )
    keep_zeros: bool = option(
        False, "a level of 0, or a stuck one, is a measurement", flag="--keep-zeros"
    )
    interpolate: bool = option(
        False, "move in a straight line from each level to the next", flag="--interpolate"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        physical = (self.noise_floor_dbm, self.tx_power_dbm) != (None, None)
        if self.median_gain_db is not None and (physical or self.reference_db is not None):
            raise InputError(
                "--median-gain-db alone sets the gain; "
                "leave out --reference-db, --noise-floor-dbm and --tx-power-dbm"
            )
        if self.reference_db is not None and physical:
            raise InputError(
                "--reference-db alone sets the gain; leave out --noise-floor-dbm and --tx-power-dbm"
            )
