"""What a column's name says about its meaning and its unit."""

import re
import unicodedata

from pmd_emulator.traces.settings import CHANNEL_UNITS, TRAFFIC_UNITS

_SPELLINGS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec msecs millis millisecond milliseconds",
    "us": "us usec usecs micros microsecond microseconds",
    "ns": "ns nsec nsecs nanosec nanos nanosecond nanoseconds",
    "min": "minute minutes",
    "bits": "bit bits",
    "bytes": "byte bytes octet octets nbytes",
    "kbit": "kbit kbits kilobits",
    "kbytes": "kb kbyte kbytes kilobytes",
    "kib": "kib",
    "mbit": "mbit mbits megabits",
    "mbytes": "mb mbyte mbytes megabytes",
    "mib": "mib",
    "gbit": "gbit gbits",
    "packets": "packets pkts arrivals arrived npackets",
    "bit/s": "bps",
    "kbit/s": "kbps",
    "mbit/s": "mbps",
    "gbit/s": "gbps",
    "packets/s": "pps",
    "dbm": "dbm",
    "db": "db",
    "cqi": "cqi",
    "linear": "linear lin",
}
_UNITS = {word: unit for unit, spellings in _SPELLINGS.items() for word in spellings.split()}
_PER_SECOND = {
    word: unit.replace("bits", "bit") + "/s"
    for word, unit in _UNITS.items()
    if unit in TRAFFIC_UNITS and "/" not in unit
}
_UNITS |= {unit: unit for unit in _PER_SECOND.values()}
_REWRITES = (
    (r"(?i)(time|stamp)(ms|us|ns|msec|usec|millis|micros|nanos)(?![a-z])", r"\1 \2"),
    (r"(?i)(size|len|length|frame|packet|pkt|tx|rx|num)(bits|bytes)(?![a-z])", r"\1 \2"),
    (r"(?i)(rssi|rsrp|signal|snr|sinr|gain)(dbm?)(?![a-z])", r"\1 \2"),
    (r"(?<![A-Za-z])k(Bit|Byte)", lambda found: found[0].lower()),
    (r"(?i)(bit|byte)s?ps(?![a-z])", r"\1s/s"),
    (r"dBm", "dbm"),
    (r"dB", "db"),
    (r"([KM])iB(ps)?", lambda found: f" {found[1].lower()}ib{'/s' if found[2] else ''}"),
    # Only the case of the B tells bytes from bits.
    (r"(?<![A-Z])([kKMG]?)B(ps|(/|_per_|_)s)", lambda found: f" {found[1].lower()}bytes/s"),
    (r"[kK]B(?![a-z/]|PS)", "kbytes"),
    (r"(?<=[\[(_ ])B(?=[\])]|$)", "bytes"),
    (r"(?<=[a-z])(?=[A-Z][a-z]|[A-Z]{3})", " "),
    (r"(?i)(?<![a-z])([kmg]?)b(/|_per_|_)s(ec)?(?![a-z])", r"\1bps"),
)
_TIME = {"time", "timestamp", "ts", "t", "epoch", "datetime", "date", "stamp", "elapsed", "utc"}
_TIME |= {"zeit", "zeitstempel", "temps", "tiempo", "tempo", "times", "unixtime", "tstamp"}
_SPANS = {"duration", "rtt", "latency", "delay", "jitter", "set", "zone", "live", "air", "timeout"}
_DELTAS = {"delta", "iat", "interarrival", "inter", "gap", "dt", "diff", "previous"}
_SIZES = {"size", "sizes", "length", "len", "framesize", "pktsize", "packetsize", "pktlen"}
_RATES = {"rate", "bitrate", "datarate", "throughput", "goodput", "bandwidth"}
_NOT_SIZES = {"buffer", "queue", "window", "hdr", "header", "offset", "pos", "dropped", "lost"}
_NOT_LEVELS = {"noise", "antnoise", "agc", "fft", "tx", "txpower", "psnr", "rsrq", "antenna"}
_LEVELS = {
    "cqi": {"cqi"},
    "snr": {"snr", "sinr", "rssnr", "snir", "cinr"},
    "gain": {"gain"},
    "loss": {"pathloss", "attenuation"},
    "rssi": {"rssi", "rss", "rsrp", "rscp", "signal", "antsignal", "dbm", "rxlev", "rxpower"},
}


def words(name: str) -> list[str]:
    name = unicodedata.normalize("NFKC", name).replace("\u03bc", "u").replace("\ufffds", "us")
    for pattern, replacement in _REWRITES:
        name = re.sub(pattern, replacement, name)
    found: list[str] = []
    for word in re.findall(r"[^\W\d_]+|\d+", name.lower()):
        at = len(found) - 1 - (found[-1:] == ["per"])
        if _UNITS.get(word) == "s" and at >= 0 and found[at] in _PER_SECOND:
            found[at:] = [_PER_SECOND[found[at]]]
        else:
            found.append(word)
    return found


def unit_of(name: str, units: tuple[str, ...]) -> str | None:
    """The last one named, since `packets_bytes` is in bytes."""
    unit = next((_UNITS[w] for w in reversed(words(name)) if _UNITS.get(w) in units), None)
    # A `bit_rate` is not in bits.
    return None if unit in _PER_SECOND and is_rate(name) else unit


def is_rate(name: str) -> bool:
    per_other = re.search(r"(?i)(/|per[ _]?)(ms|min|minute|h|hour)(?![a-z])", name)
    return bool(per_other or _RATES & set(words(name)))


def is_fraction_of(name: str, whole: str) -> bool:
    """Whether the two are named as `tv_usec` and `tv_sec` are."""
    stems = [[word for word in words(n) if word not in _UNITS] for n in (name, whole)]
    return bool(unit_of(name, ("ms", "us", "ns"))) and stems[0] in ([], stems[1])


def bracketed(name: str) -> str:
    found = re.search(r"[\[(]([^\])]+)[\])]\s*$", name)
    return found[1] if found else ""


def is_delta(name: str) -> bool:
    return bool(_DELTAS & set(words(name)))


def time_rank(name: str) -> int:
    """0 if it is no time. A higher rank is a better clock."""
    parts = words(name)
    found = set(parts)
    if found & _SPANS:
        return 0
    unit = unit_of(name, ("s", "ms", "us", "ns"))
    if is_delta(name):
        return 1 if found & _TIME or unit or found & {"iat", "interarrival", "arrival"} else 0
    if {"pkt", "dts", "time"} <= found:
        return 1  # ffprobe has none for the last frames, which the decoder flushes.
    if parts in (["interval", "start"], ["tv", "sec"]):
        return 2
    if found & _TIME or (unit and (len(parts) == 1 or found & {"sent", "arrival", "start", "at"})):
        # A frame is sent when it is coded, not when it is shown.
        return 3 if found & {"dts", "local", "relative"} or {"effort", "time"} <= found else 2
    return 0


def size_rank(name: str, units: tuple[str, ...]) -> int:
    found, unit = set(words(name)), unit_of(name, units)
    if found & _NOT_SIZES:
        return 0
    if found in ({"frame", "len"}, {"frame", "len", "layers"}, {"pkt", "size"}):
        return 4
    if unit == "packets" and not found & _SIZES:
        return 1
    if found & {"cap", "captured"} or (unit and "/" in unit):
        return 2 if unit or found & _SIZES else 0
    return 3 if unit or found & _SIZES else int(bool(found & (_RATES - {"rate"})))


def level_kind(name: str) -> str | None:
    found = set(words(name))
    if {"signal", "noise"} <= found:
        return "snr"
    if found & _NOT_LEVELS or time_rank(name):
        return None
    if {"path", "loss"} <= found:
        return "loss"
    kind = next((kind for kind, known in _LEVELS.items() if found & known), None)
    return kind or ("level" if found & {"level", "db", "strength"} else None)


def sender_rank(name: str) -> int:
    found = set(words(name))
    if "port" in found:
        return 0
    if found & {"source", "src", "sender", "from", "sa", "ta", "transmitter", "saddr"}:
        return 2
    others = {"mac", "bssid", "address", "addr", "node", "device", "receiver", "beacon", "rnti"}
    return int(bool(found & (others | {"imsi", "ue", "flow", "stream", "ssid"})))


def is_known(name: str) -> bool:
    return bool(
        time_rank(name) or level_kind(name) or size_rank(name, (*TRAFFIC_UNITS, *CHANNEL_UNITS))
    )


def place_units(header: list[str], units: list[str]) -> list[str]:
    """A spaced row of units skips the columns that have none, so place them by meaning."""
    placed = [""] * len(header)
    for unit in units:
        for column, name in enumerate(header):
            if unit_of(unit, ("s", "ms", "us", "ns")):
                fits = bool(time_rank(name))
            elif unit_of(unit, ("db", "dbm")):
                fits = bool(level_kind(name))
            else:
                fits = bool(size_rank(name, ()))
            if fits and not placed[column]:
                placed[column] = unit
                break
    return placed


def is_unit(cell: str) -> bool:
    return all(word in _UNITS for word in words(cell))
