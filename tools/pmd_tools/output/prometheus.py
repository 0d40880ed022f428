"""A `status` reply in Prometheus's text exposition format, in base units."""

from collections.abc import Iterator

from pmd.wire.protocol import Message

# Each row: the key in the reply, the metric's name, the factor to its unit, and its help.
Row = tuple[str, str, float, str]
Sample = tuple[str, str, dict[str, str], float | None]

_MEANS: tuple[Row, ...] = (
    ("power_mw", "power_watts", 1e-3, "Mean modelled power"),
    ("sleep_share", "sleep_ratio", 1, "Share of slots asleep"),
    ("holding_packets", "holding_packets", 1, "Mean holding cost"),
    ("buffer_cost", "buffer_cost_packets", 1, "Mean holding cost plus the price of drops"),
    ("delay_ms", "delay_seconds", 1e-3, "Mean queueing delay"),
)
_RECENT: tuple[Row, ...] = (
    *_MEANS,
    ("drop_share", "drop_ratio", 1, "Share dropped of the packets that could have been kept"),
    ("ignored_share", "ignored_ratio", 1, "Share ignored of the orders to sleep or to wait"),
)
_LINK: tuple[Row, ...] = (
    ("slots", "slots_total", 1, "Slots accounted for, leased ones included"),
    ("mu", "multiplier_watts_per_packet", 1, "The Lagrange multiplier mu"),
    ("offset_db", "calibration_offset_decibels", 1, "How much worse the radio is than its profile"),
    ("gain_db", "gain_decibels", 1, "The gain last reported"),
    ("tx_power_w", "tx_power_watts", 1, "The radiated power of the last send"),
    ("reading_stuck", "reading_stuck", 1, "1 if the reported gain is ignored as stuck"),
    ("cut_off", "cut_off", 1, "1 if nothing gets through"),
    ("target_met", "target_met", 1, "1 if the target is met; absent while too early to judge"),
    ("hold_on", "hold_on", 1, "1 if the radio is held on"),
    ("arrived", "arrived_packets_total", 1, "Packets offered"),
    ("delivered", "delivered_packets_total", 1, "Packets delivered"),
    ("dropped", "dropped_packets_total", 1, "Packets that did not fit in the buffer"),
    ("dropped_unavoidable", "dropped_unavoidable_packets_total", 1, "Drops no policy avoids"),
    ("late", "late_packets_total", 1, "Packets that passed the longest wait"),
    ("gaps", "gaps_total", 1, "Jumps forward of the slot counter"),
    ("restarts", "restarts_total", 1, "Restarts of the radio"),
    ("repeats", "repeats_total", 1, "Repeated observations"),
    ("clashes", "clashes_total", 1, "Signs that two radios use the link's name"),
    ("failures", "failures_total", 1, "Times that the link failed and started anew"),
    ("messages_per_s", "messages_per_second", 1, "The recent rate of the radio's observations"),
    ("silent_s", "silent_seconds", 1, "Time since the radio was last heard"),
    ("lease_s", "lease_seconds", 1, "How long its last decision let the radio stay silent"),
    ("leased", "leased", 1, "1 if the radio is silent on a lease"),
    ("quiet", "quiet", 1, "1 if the radio is overdue, beyond any lease"),
    ("budget_cuts", "budget_cuts_total", 1, "Updates cut short by the budget"),
    ("updates", "updates_total", 1, "Learning updates made"),
    ("updates_skipped", "updates_skipped_total", 1, "Learning updates skipped"),
)
_TAIL: tuple[Row, ...] = (
    ("time_s", "time_seconds_total", 1, "Time for which the radio's tail was followed"),
    ("awake_s", "awake_seconds_total", 1, "Modelled time awake"),
    ("awake_at_once_s", "awake_at_once_seconds_total", 1, "Time awake had no packet been held"),
    ("power_mw", "power_watts", 1e-3, "Mean modelled power over that time"),
    ("power_at_once_mw", "power_at_once_watts", 1e-3, "Mean power had no packet been held"),
)
_DAEMON: tuple[Row, ...] = (
    ("uptime_s", "uptime_seconds", 1, "Time since the daemon started"),
    ("max_links", "max_links", 1, "The most links served"),
    ("decisions", "decisions_total", 1, "Decisions made"),
    ("budget_overruns", "budget_overruns_total", 1, "Times that learning overran its budget"),
    ("evictions", "evictions_total", 1, "Silent links forgotten to make room"),
    ("refused_clients", "refused_clients_total", 1, "Connections refused"),
)
_CHECKPOINT: tuple[Row, ...] = (
    ("age_s", "age_seconds", 1, "Age of the newest checkpoint"),
    ("saves", "saves_total", 1, "Checkpoints written"),
    ("failures", "failures_total", 1, "Checkpoints that could not be written"),
)
_RECORDING: tuple[Row, ...] = (("records_lost", "lost_records_total", 1, "Records not written"),)
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


def exposition(status: Message) -> str:
    # The format wants all the samples of one metric together, under one heading.
    families: dict[str, list[str]] = {}
    for name, meaning, labels, value in _samples(status):
        if value is None:
            continue
        kind = "counter" if name.endswith("_total") else "gauge"
        lines = families.setdefault(name, [f"# HELP {name} {meaning}.", f"# TYPE {name} {kind}"])
        pairs = ",".join(f'{key}="{text.translate(_ESCAPES)}"' for key, text in labels.items())
        lines.append(f"{name}{{{pairs}}} {value:.15g}" if pairs else f"{name} {value:.15g}")
    return "".join(f"{line}\n" for lines in families.values() for line in lines)


def _samples(status: Message) -> Iterator[Sample]:
    daemon = status["daemon"]
    about = {key: str(daemon[key]) for key in ("version", "profile", "learner")}
    yield "pmd_info", "What is running", about, 1
    yield "pmd_warnings", "Current faults, which pmd status names", {}, len(daemon["warnings"])
    yield from _rows("pmd", _DAEMON, daemon, {})
    yield from _rows("pmd_checkpoint", _CHECKPOINT, daemon["checkpoint"] or {}, {})
    yield from _rows("pmd_recording", _RECORDING, daemon["recording"] or {}, {})
    for key in daemon["decision_us"]:
        row = (key, "decision_seconds", 1e-6, "Time taken by the latest decisions")
        yield from _rows("pmd", (row,), daemon["decision_us"], {"statistic": key})
    for code, count in sorted(daemon["errors"].items()):
        yield "pmd_errors_total", "Messages refused, by error code", {"code": code}, count
    for name, link in sorted(status["links"].items()):
        labels = {"link": name}
        radio = status.get("radios", {}).get(name, {})
        contact = {key: radio["contact"] == key for key in ("leased", "quiet") if radio}
        if "channel" in link:
            contact["cut_off"] = link["channel"] == "cut off"
        yield from _rows("pmd_link", _LINK, {**link, **radio, **contact}, labels)
        yield from _rows("pmd_link", _MEANS, link, labels, " since the link was made")
        yield from _rows("pmd_link_recent", _RECENT, link["recent"], labels, " lately")
        yield from _rows("pmd_link_tail", _TAIL, link.get("tail", {}), labels)
        targets = tuple(map(_target_row, link["target"]))
        yield from _rows("pmd_link_target", targets, link["target"], labels)


def _target_row(key: str) -> Row:
    meaning = "A bound that the link's target sets"
    if key.endswith("_ms"):
        return key, f"{key.removesuffix('_ms')}_seconds", 1e-3, meaning
    return key, key, 1, meaning


def _rows(
    prefix: str, rows: tuple[Row, ...], values: Message, labels: dict[str, str], span: str = ""
) -> Iterator[Sample]:
    for key, name, factor, meaning in rows:
        if isinstance(value := values.get(key), int | float):
            yield f"{prefix}_{name}", meaning + span, labels, value * factor
