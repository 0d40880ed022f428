"""The [traffic_trace] and [channel_trace] tables."""

from dataclasses import dataclass
from typing import ClassVar

from pmd.config.options import REQUIRED, option
from pmd.errors import InputError

TIME_UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
TIME_UNITS_S |= {"days": 86_400.0}
FINE_UNITS = ("s", "ms", "us", "ns")
# The Unix times of 1989 to 2103.
EPOCH_S = (6e8, 4.2e9)
SIZE_UNITS_BITS = {"bits": 1.0, "bytes": 8.0, "kbit": 1e3, "kbytes": 8e3, "kib": 8192.0}
SIZE_UNITS_BITS |= {"mbit": 1e6, "mbytes": 8e6, "mib": 8.0 * 2**20, "gbit": 1e9}
RATE_UNITS_BIT_S = {f"{u.replace('bits', 'bit')}/s": bits for u, bits in SIZE_UNITS_BITS.items()}
TRAFFIC_UNITS = (*SIZE_UNITS_BITS, "packets", *RATE_UNITS_BIT_S, "packets/s")
# A modem's indexes (3GPP TS 27.007): the dBm of index 0, the dB of a step, and the last index.
MODEM_INDEXES = {"csq": (-113, 2, 31), "cesq": (-141, 1, 97)}
CHANNEL_UNITS = ("db", "dbm", "cqi", "linear", *MODEM_INDEXES, "lqi", "db/10", "dbm/10", "dbm/100")
# A setting, what it does, and those that cannot go with it.
_EXCLUSIVE = (
    ("interval_ms", "replaces the time column", "time_column"),
    ("device", "takes no sizes", "scale", "mean_mbit_s", "frames_per_s", "pace", "cumulative"),
    ("scale", "sets the rate", "mean_mbit_s"),
    ("packet_per_row", "takes no sizes", "cumulative"),
    ("frames_per_s", "sets the times", "interval_ms"),
    ("median_gain_db", "alone sets the gain", "reference_db", "noise_floor_dbm", "tx_power_dbm"),
    ("reference_db", "alone sets the gain", "noise_floor_dbm", "tx_power_dbm"),
)


def flag_of(key: str) -> str:
    return "--frame-rate" if key == "frames_per_s" else f"--{key.replace('_', '-')}"


@dataclass(frozen=True, kw_only=True)
class TraceSettings:
    kind: ClassVar[str]
    units: ClassVar[tuple[str, ...]]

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
        if self.value_unit not in (None, *self.units):
            raise InputError(
                f"{self.value_unit} is not a unit of a {self.kind} trace; "
                f"give --value-unit one of {', '.join(self.units)}"
            )
        given = {key for key, v in vars(self).items() if v is not None and v is not False}
        for key, effect, *others in _EXCLUSIVE:
            if key in given and (clash := [flag_of(other) for other in others if other in given]):
                raise InputError(f"{flag_of(key)} {effect}; leave out {' and '.join(clash)}")


@dataclass(frozen=True, kw_only=True)
class TrafficTraceSettings(TraceSettings):
    kind, units = "traffic", TRAFFIC_UNITS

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


@dataclass(frozen=True, kw_only=True)
class ChannelTraceSettings(TraceSettings):
    kind, units = "channel", CHANNEL_UNITS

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
