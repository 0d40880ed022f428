"""A `status` reply for people: what is wrong first, then the links, then the daemon."""

import math
from typing import Any

from pmd.errors import printable
from pmd.wire.protocol import Message
from pmd_tools.output.numbers import power_text
from pmd_tools.output.writing import print_table

_TARGET_WORDS = {
    "holding_packets": "{:g} packets",
    "delay_ms": "{:g} ms",
    "max_wait_ms": "wait {:g} ms",
}
_VERDICTS = {True: "yes", False: "NO", None: "too early"}
_TARGET_COLUMNS = (
    *("link", "target", "met", "power", "asleep", "holding", "cost", "delay"),
    *("mu", "slots", "dropped", "gaps"),
)
_TARGET_LEGEND = (
    "The columns from power to delay are means over 1,000 target waits, or 5,000 slots.\n"
    "Holding is the packets that wait, and cost adds a charge for drops."
)
_RADIO_COLUMNS = ("link", "radio", "msg/s", "ignored", "channel", "gain", "offset", "mode", "level")
_RADIO_LEGEND = "Ignored is of the orders to sleep or to wait. Mode and level are of the last send."
_TAIL_COLUMNS = ("link", "over", "awake", "awake at once", "power", "power at once", "saved")
_TAIL_LEGEND = (
    "These cover the link's life, by the profile's model.\n"
    "At once is what it would have been without the gate, with no packet held."
)


def print_status(status: Message) -> None:
    # A daemon that was not restarted since an upgrade may lack the newer keys.
    daemon, radios = status["daemon"], status.get("radios", {})
    links = [(name, link, radios.get(name, {})) for name, link in sorted(status["links"].items())]
    warnings = list(daemon["warnings"])
    for name, link, radio in links:
        if link["target_met"] is False:
            warnings.append(f"link {name} misses its target: {link['why']}")
        elif link.get("fault"):
            warnings.append(f"link {name}: {link['fault']}")
        if link["hold_on"]:
            warnings.append(f"link {name} {hold_text(radio)}; `pmd set --no-hold-on` lets it sleep")
    for warning in warnings:
        print(f"warning: {printable(warning)}")
    if warnings:
        print()
    if links:
        print_table([_TARGET_COLUMNS, *(_target_row(name, link) for name, link, _ in links)])
        print(_TARGET_LEGEND, end="\n\n")
        if tails := [_tail_row(name, link["tail"]) for name, link, _ in links if "tail" in link]:
            print_table([_TAIL_COLUMNS, *tails])
            print(_TAIL_LEGEND, end="\n\n")
        print_table([_RADIO_COLUMNS, *(_radio_row(*link) for link in links)])
        print(_RADIO_LEGEND)
    else:
        print("no links yet: a link appears with its radio's first observation")
    print()
    print_table(_daemon_rows(daemon) + _trouble_rows(status))


def target_text(target: dict[str, Any]) -> str:
    return ", ".join(
        _TARGET_WORDS[key].format(value) if key in _TARGET_WORDS else f"{key} {value}"
        for key, value in target.items()
        if value is not None
    )


def hold_text(radio: Message) -> str:
    """A radio on a lease cannot be told until it reports."""
    if left_s := radio.get("lease_left_s"):
        return f"will be held on within {duration_text(math.ceil(left_s))}, when its lease ends"
    return "is held on"


def duration_text(seconds: float) -> str:
    for unit, length_s in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length_s:
            return f"{seconds / length_s:.0f} {unit}"
    return f"{seconds:.0f} s"


def _figure(form: str, value: float | None) -> str:
    return "-" if value is None else form.format(value)


def _contact_text(radio: Message) -> str:
    contact: str = radio.get("contact", "-")
    if contact == "quiet":
        return f"quiet for {duration_text(radio['silent_s'])}"
    return f"on a lease of {radio['lease_s']:g} s" if contact == "leased" else contact


def _target_row(name: str, link: Message) -> list[str]:
    recent = link["recent"]
    if not (recent["power_mw"] or recent.get("slots")):
        recent = dict.fromkeys(recent)  # No slot has ended yet.
    return [
        name,
        target_text(link["target"]),
        _VERDICTS[link["target_met"]],
        "-" if recent["power_mw"] is None else power_text(recent["power_mw"]),
        "held on" if link["hold_on"] else _figure("{:.0%}", recent["sleep_share"]),
        _figure("{:.2f}", recent["holding_packets"]),
        _figure("{:.2f}", recent["buffer_cost"]),
        _figure("{:.1f} ms", recent["delay_ms"]),
        _figure("{:.3g}", link["mu"]),
        f"{link['slots']:,}",
        f"{link['dropped']:,}",
        f"{link['gaps']:,}",
    ]


def _tail_row(name: str, tail: Message) -> list[str]:
    time_s, power_mw, at_once_mw = tail["time_s"], tail["power_mw"], tail["power_at_once_mw"]
    if not time_s:
        return [name, *"-" * (len(_TAIL_COLUMNS) - 1)]
    awake = (tail["awake_s"], tail["awake_at_once_s"])
    return [
        name,
        duration_text(time_s),
        *(f"{awake_s:,.1f} s ({awake_s / time_s:.0%})" for awake_s in awake),
        power_text(power_mw),
        power_text(at_once_mw),
        f"{1 - power_mw / at_once_mw:.0%}" if at_once_mw else "-",
    ]


def _radio_row(name: str, link: Message, radio: Message) -> list[str]:
    rate, power_w = radio.get("messages_per_s"), link.get("tx_power_w")
    return [
        name,
        _contact_text(radio),
        _figure("{:,.0f}" if rate and rate >= 10 else "{:.2f}", rate),
        _figure("{:.0%}", link["recent"].get("ignored_share")),
        link.get("channel", "-"),
        _figure("{:.1f} dB" + ", stuck" * link.get("reading_stuck", False), link.get("gain_db")),
        f"{link['offset_db']:+.1f} dB",
        link.get("mode") or "-",
        f"{10 * math.log10(power_w) + 30:.1f} dBm" if power_w else "-",
    ]


def _daemon_rows(daemon: Message) -> list[tuple[str, str]]:
    times = ", ".join(
        f"{name} {_figure('{:,.0f} us', value)}" for name, value in daemon["decision_us"].items()
    )
    errors = ", ".join(f"{code} {count:,}" for code, count in sorted(daemon["errors"].items()))
    rows = [
        (
            "daemon",
            f"pmd {daemon['version']}, up {duration_text(daemon['uptime_s'])}, "
            f"profile {daemon['profile']}, learner {daemon['learner']}",
        ),
        ("decisions", f"{daemon['decisions']:,}" + (f"; {times}" if daemon["decisions"] else "")),
        ("budget overruns", f"{daemon['budget_overruns']:,}"),
        ("errors", errors or "none"),
        ("checkpoint", _checkpoint_text(daemon["checkpoint"])),
    ]
    if daemon["refused_clients"]:
        rows.append(("refused clients", f"{daemon['refused_clients']:,}"))
    if recording := daemon["recording"]:
        rows.append(("recording", f"{recording['file']}; {recording['records_lost']:,} lost"))
    return rows


def _trouble_rows(status: Message) -> list[tuple[str, str]]:
    """The counts that outlast their warnings."""
    rows, links = [], sorted(status["links"].items())
    for key, title in (("failures", "link failures"), ("clashes", "name clashes")):
        if counts := [f"{name} {link[key]:,}" for name, link in links if link.get(key)]:
            rows.append((title, ", ".join(counts)))
    if evictions := status["daemon"].get("evictions"):
        rows.append(("evicted links", f"{evictions:,}"))
    return rows


def _checkpoint_text(checkpoint: Message | None) -> str:
    if checkpoint is None:
        return "off: with no --state-dir, a restart forgets what was learned"
    age_s = checkpoint["age_s"]
    age = "none yet" if age_s is None else f"{duration_text(age_s)} old"
    return f"{age}; {checkpoint['saves']:,} saved, {checkpoint['failures']:,} failed"
