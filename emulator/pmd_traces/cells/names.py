"""What a column's name says about its meaning."""

import functools
import re
from collections.abc import Callable

from pmd_traces.cells.units import RATES, UNIT_WORDS, bracketed, unit_of, words
from pmd_traces.settings import CHANNEL_UNITS, MODEM_INDEXES, TIME_UNITS_S, TRAFFIC_UNITS

_TIME = {"time", "timestamp", "ts", "t", "epoch", "datetime", "date", "stamp", "elapsed", "utc"}
_TIME |= {"zeit", "zeitstempel", "temps", "tiempo", "tempo", "times", "unixtime", "tstamp"}
_TIME |= {"uptime", "simtime"}
_TIME_RANKS = {"start": 1, "minutes": 1, "hours": 1, "days": 1, "interval start": 2, "tv sec": 2}
_SIMULATED = {"sim", "simulation", "simulated", "virtual"}
_SPANS = {"duration", "rtt", "latency", "delay", "jitter", "set", "zone", "live", "air", "timeout"}
_DELTAS = {"delta", "iat", "interarrival", "inter", "gap", "dt", "diff", "previous", "prev"}
TICKS = {"tick", "ticks", "jiffies", "cycles", "slots", "frames", "samples", "symbols", "m", "cs"}
_SIZES = {"size", "sizes", "length", "len", "volume"}
_SIZES |= {"framesize", "pktsize", "packetsize", "pktlen"}
_NOT_SIZES = {"buffer", "queue", "window", "hdr", "header", "offset", "pos", "dropped", "lost"}
_NOT_SIZES |= {"heap", "free", "stack", "flash", "mtu"}
_NOT_LEVELS = {"noise", "antnoise", "agc", "fft", "tx", "txpower", "psnr", "rsrq", "antenna"}
_NOT_LEVELS |= {"threshold", "thresh", "sensitivity"}
_DERIVED = {"avg", "average", "mean", "min", "max", "std", "filtered", "smoothed", "ack", "beacon"}
_DERIVED |= {"channel"}  # The Things Stack repeats `rssi` as `channel_rssi`.
_OTHERS = {"temp", "temperature", "humidity", "pressure", "cfo", "port", "seq", "no", "nr"}
_OTHERS |= {"lat", "latitude", "lon", "lng", "longitude", "altitude"}
_OTHERS |= {"voltage", "current", "battery", "mcs", "freq", "frequency", "heap", "lqi", "id"}
_COUNTS = {"count", "cnt", "num", "n", "total", "frames", "messages", "msgs", "sent", "received"}
# These change the meaning of a label that follows them.
QUALIFIERS = {"rx", "tx", "ul", "dl", "signal", "link", "path", "last", "total", "free"}
QUALIFIERS |= _DERIVED | _NOT_LEVELS | _NOT_SIZES
_LEVELS = {
    "cqi": {"cqi"},
    "snr": {"snr", "sinr", "rssnr", "snir", "cinr"},
    "gain": {"gain"},
    "loss": {"pathloss", "attenuation"},
    "rssi": {"rssi", "rss", "rsrp", "rscp", "signal", "antsignal", "dbm", "rxlev", "rxpower"},
}
_LEVELS["rssi"] |= set(MODEM_INDEXES)


def _has_one_of(*vocabulary: str) -> Callable[[str], bool]:
    return lambda name: any(word in vocabulary for word in words(name))


is_end = _has_one_of("end", "stop")
# An average, say, which is second choice beside the quantity itself.
is_derived = _has_one_of(*_DERIVED)
# As `antenna 1` or `port A` does, over a column of its levels.
may_name_a_receiver = _has_one_of("antenna", "port", "id")
# A figure on a scale of its own, which is never in dB.
is_quality = _has_one_of("lqi", "linkquality", "quality", "qual", "lq")


def time_unit(name: str) -> str | None:
    """Beside a word for time, `min`, `h` and `d` are units too."""
    parts = words(name)
    short = {"min": "min", "h": "h", "d": "days"}.get(parts[-1]) if len(parts) > 1 else None
    beside = bracketed(name) or (_TIME | _DELTAS) & set(parts[:-1])
    return unit_of(name, tuple(TIME_UNITS_S)) or (short if beside else None)


def time_multiple(name: str) -> float:
    """How many of its unit a step is, as in `time [10 ms]`."""
    found = re.search(r"(?i)[\[(_ x](10+|0\.0*1)[ _]?[mun\u00b5]?s(ec)?[\])]?$", name)
    return float(found[1]) if found else 1.0


def steps_in_a_db(name: str) -> int:
    """10 for `snr [0.1 dB]`, `snr (dB/10)` and `snr_x10`."""
    if found := re.search(r"(?i)(?<![\d.])0\.(0?1|25|5) ?db", name):
        return round(1 / float(f"0.{found[1]}"))
    found = re.search(r"(?i)(?:dbm? ?[/*x]|[ _(\[][*x]) ?(4|100?)(?:[ _]?dbm?)?[\])]?$", name)
    return int(found[1]) if found else 1


def time_kind(name: str) -> str:
    """`clock`, `delta` for the time since the row before, or `next` for the time to the next."""
    found = set(words(name))
    if "next" in found and found & {"to", "until", "till"}:
        return "next"
    if "interval" in found and not found & (_TIME | {"start", "end"}):
        return "delta"
    return "delta" if found & _DELTAS or {"since", "last"} <= found else "clock"


def is_plain_time(name: str) -> bool:
    """Whether it names the time and nothing else, as `tx_time` does not."""
    return all(word in _TIME | _SIMULATED or word in UNIT_WORDS for word in words(name))


def time_rank(name: str) -> int:
    """0 if it is no time. A higher rank is a better clock."""
    parts = words(name)
    found = set(parts)
    if found & _SPANS:
        return 0
    unit = unit_of(name, ("s", "ms", "us", "ns"))
    if time_kind(name) != "clock":
        return 1 if found & _TIME or unit or found & {"iat", "interarrival", "arrival"} else 0
    if rank := _TIME_RANKS.get(" ".join(parts)):
        return rank
    if {"pkt", "dts", "time"} <= found:
        return 1  # ffprobe has none for the last frames, which the decoder flushes.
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
    return 3 if unit or found & _SIZES else int(bool(found & (RATES - {"rate"})))


@functools.lru_cache(4096)
def level_kind(name: str) -> str | None:
    found = set(words(name))
    if {"signal", "noise"} <= found:
        return "snr"
    if found & _NOT_LEVELS or time_rank(name):
        return None
    if "power" in found and found & {"rx", "received", "recv"}:
        return "rssi"
    if {"path", "loss"} <= found:
        return "loss"
    kind = next((kind for kind, known in _LEVELS.items() if found & known), None)
    vague = "db" in found or (found & {"level", "strength"} and "battery" not in found)
    return kind or ("level" if vague else None)


def sender_rank(name: str) -> int:
    found = set(words(name))
    if found & {"port", "ul", "dl", "bytes", "packets", "count"}:
        return 0
    if found & {"source", "src", "sender", "from", "sa", "ta", "transmitter", "saddr"}:
        return 2
    others = {"mac", "bssid", "address", "addr", "node", "device", "receiver", "beacon", "rnti"}
    return int(bool(found & (others | {"imsi", "ue", "flow", "stream", "ssid", "station"})))


@functools.lru_cache(4096)
def is_quantity(name: str) -> bool:
    return bool(level_kind(name) or size_rank(name, (*TRAFFIC_UNITS, *CHANNEL_UNITS)))


def is_known(name: str) -> bool:
    return bool(time_rank(name)) or is_quantity(name)


def is_something_else(name: str, traffic: bool) -> bool:
    """Whether a name that is no size or level is known to be another thing."""
    return bool(set(words(name)) & (_OTHERS | _SPANS | (_NOT_SIZES if traffic else _NOT_LEVELS)))


def is_count(name: str) -> bool:
    """As `total_sent` may be of packets, and `total_size` is not."""
    found = set(words(name))
    return bool(found & _COUNTS) and not found & {*_SIZES, "payload"}


def numbers_packets(name: str) -> bool:
    called = r"seq\w*|fcnt|counter|(p(ac)?ke?t|\bmsg|\bmessage)(.?(no|nr|id))?|^rx|^recv"
    return bool(re.search(rf"(?i)({called})$", name))


def is_generic(name: str) -> bool:
    """Such as `value [dBm]`, which leaves it to another column to say what was measured."""
    generic = {"value", "values", "val", "reading", "data", "column", "y", "result"}
    return all(word in generic or word in UNIT_WORDS or word.isdecimal() for word in words(name))
