"""The words of a column's name, and the unit among them."""

import functools
import re
import unicodedata

from pmd_traces.settings import CHANNEL_UNITS, TIME_UNITS_S, TRAFFIC_UNITS

_SPELLINGS = {
    "s": "sec secs second seconds",
    "ms": "msec msecs millis millisecond milliseconds",
    "us": "usec usecs micros microsecond microseconds",
    "ns": "nsec nsecs nanosec nanos nanosecond nanoseconds",
    "min": "minute minutes mins",
    "h": "hour hours hr hrs",
    "bits": "bit",
    "bytes": "byte octet octets nbytes",
    "kbit": "kbits kilobits",
    "kbytes": "kb kbyte kilobytes",
    "mbit": "mbits megabits",
    "mbytes": "mb mbyte megabytes",
    "gbit": "gbits",
    "packets": "pkts pckts npkts arrivals arrived npackets",
    "bit/s": "bps",
    "kbit/s": "kbps",
    "mbit/s": "mbps",
    "gbit/s": "gbps",
    "packets/s": "pps",
    "linear": "lin mw watt watts",
}
UNIT_WORDS = {word: unit for unit, spellings in _SPELLINGS.items() for word in spellings.split()}
# A unit's own name spells it too, unless that has other meanings.
UNIT_WORDS |= {u: u for u in {*TIME_UNITS_S, *TRAFFIC_UNITS, *CHANNEL_UNITS} - {"min", "h", "lqi"}}
_PER_SECOND = {
    word: unit.replace("bits", "bit") + "/s"
    for word, unit in UNIT_WORDS.items()
    if unit in TRAFFIC_UNITS and "/" not in unit
}
_REWRITES = (
    (r"(?i)(time|stamp)(ms|us|ns|msec|usec|millis|micros|nanos)(?![a-z])", r"\1 \2"),
    (r"(?i)(size|len|length|frame|packet|pkt|tx|rx|num)(bits|bytes)(?![a-z])", r"\1 \2"),
    (r"(?i)(rssi|rsrp|signal|snr|sinr|gain)(dbm?)(?![a-z])", r"\1 \2"),
    (r"(?<![A-Za-z])k(Bit|Byte)", lambda found: found[0].lower()),
    (r"(?i)(bit|byte)s?ps(?![a-z])", r"\1s/s"),
    (r"(?i)(p(a?c)?ke?t|msg|message)[ _.-]?(count|cnt|total)$", " packets"),
    (r"dB", "db"),
    (r"([KM])iB(ps)?", lambda found: f" {found[1].lower()}ib{'/s' if found[2] else ''}"),
    # Only the case of the B tells bytes from bits.
    (r"(?<![A-Z])([kKMG]?)B(ps|(/|_per_|_)s)", lambda found: f" {found[1].lower()}bytes/s"),
    (r"[kK]B(?![a-z/]|PS)", "kbytes"),
    (r"(?<=[\[(_ ])B(?=[\])]|$)", "bytes"),
    (r"(?<=[a-z])(?=[A-Z][a-z]|[A-Z]{3})", " "),
    (r"(?i)(?<![a-z])([kmg]?)b(/|_per_|_)s(ec)?(?![a-z])", r"\1bps"),
)
RATES = {"rate", "bitrate", "datarate", "throughput", "goodput", "bandwidth"}


@functools.lru_cache(4096)
def words(name: str) -> tuple[str, ...]:
    name = unicodedata.normalize("NFKC", name).replace("\u03bc", "u").replace("\ufffds", "us")
    for pattern, replacement in _REWRITES:
        name = re.sub(pattern, replacement, name)
    found: list[str] = []
    for word in re.findall(r"[^\W\d_]+|\d+", name.lower()):
        at = len(found) - 1 - (found[-1:] == ["per"])
        if UNIT_WORDS.get(word) == "s" and at >= 0 and found[at] in _PER_SECOND:
            found[at:] = [_PER_SECOND[found[at]]]
        else:
            found.append(word)
    return tuple(found)


def unit_of(name: str, units: tuple[str, ...]) -> str | None:
    """The last one named, since `packets_bytes` is in bytes."""
    unit = next((UNIT_WORDS[w] for w in reversed(words(name)) if UNIT_WORDS.get(w) in units), None)
    # A `bit_rate` is not in bits.
    return None if unit in _PER_SECOND and is_rate(name) else unit


def is_rate(name: str) -> bool:
    per_other = re.search(r"(?i)(/|per[ _]?)(ms|min|minute|h|hour)(?![a-z])", name)
    return bool(per_other or RATES & set(words(name)))


def is_fraction_of(name: str, whole: str) -> bool:
    """Whether the two are named as `tv_usec` and `tv_sec` are."""
    stems = [[word for word in words(n) if word not in UNIT_WORDS] for n in (name, whole)]
    return bool(unit_of(name, ("ms", "us", "ns"))) and stems[0] in ([], stems[1])


def bracketed(name: str) -> str:
    found = re.search(r"[\[(]([^\])]+)[\])]\s*$", name)
    return found[1] if found else ""
