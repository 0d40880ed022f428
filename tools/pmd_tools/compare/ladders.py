"""What is tuned of each rule, and the values that are tried."""

import itertools
from collections.abc import Collection
from typing import Any, NamedTuple

from pmd.config.settings import Config
from pmd.model.radio import RadioModel
from pmd_tools.compare.curve import Criterion, Setting

# The first option of each moves the cost most.
RULE_OPTIONS = {
    "hysteresis": ("threshold_packets", "sleep_packets", "cap_mw", "loss_rate"),
    "threshold": ("threshold_packets", "loss_rate"),
    "threshold-capped": ("threshold_packets", "cap_mw", "loss_rate"),
    "idle-timeout": ("cap_mw", "loss_rate", "idle_timeout_ms"),
    "always-on": ("cap_mw", "loss_rate"),
    "firmware": ("batch_packets", "send_timeout_ms", "margin_db", "step_db", "pause_ms"),
    "batch": ("batch_packets", "send_timeout_ms", "window_ms", "window_others_only"),
}
NO_CAP_MW = 1e9
# As multiples of the wait that the target allows. A lone packet waits for the whole time-out.
TIMEOUT_FACTORS = (0.25, 0.5, 0.7, 0.85, 1, 1.2, 1.4, 1.7, 2, 2.5, 3, 5, 10, 30)
# A tail is dear, so it matters on which side of a timer's next packet the time-out falls.
BATCH_TIMEOUT_FACTORS = (0, 0.25, *(step / 20 for step in range(10, 61)), 3.5, 4, 5, 7, 10, 30)
_SETTING_FORMS = {
    "threshold_packets": "k {}",
    "batch_packets": "k {}",
    "sleep_packets": "j {}",
    "idle_timeout_ms": "time-out {:g} ms",
    "send_timeout_ms": "time-out {:g} ms",
    "window_ms": "window {:g} ms",
    "cap_mw": "cap {:g} mW",
    "loss_rate": "loss {:g}",
    "margin_db": "margin {:g} dB",
    "step_db": "step {:g} dB",
    "pause_ms": "pause {:g} ms",
}


class Ladder(NamedTuple):
    """`coarse` are the rungs of a first sweep, and `start` is the likeliest one."""

    values: list[Any]
    coarse: list[int]
    start: int

    def nearest(self, value: float) -> int:
        return min(range(len(self.values)), key=lambda rung: abs(self.values[rung] - value))


def ladders_of(
    config: Config,
    rule: str,
    criterion: Criterion,
    rate_packets: float,
    pinned: Collection[str],
    steady: bool,
) -> dict[str, Ladder]:
    """The options in `pinned` keep their configured values. `steady` is of the traffic."""
    model, rate_packets = RadioModel(config.profile), max(rate_packets, 1e-9)
    wait_slots = criterion.value / config.profile.slot_ms - 1
    if not criterion.by_delay:
        wait_slots = criterion.value / rate_packets
    ladder_of = _batch_ladder if rule == "batch" else _ladder
    return {
        key: Ladder([getattr(config.learner, key)], [0], 0)
        if key in pinned
        else ladder_of(model, key, wait_slots, wait_slots * rate_packets, steady)
        for key in RULE_OPTIONS[rule]
    }


def _ladder(
    model: RadioModel, key: str, wait_slots: float, held_packets: float, steady: bool
) -> Ladder:
    slot_ms = model.profile.slot_ms
    counts = (*range(12), *(round(12 * 1.15**step) for step in range(43)))
    batches = [held_packets * factor for factor in (0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 6)]
    match key:
        case "loss_rate":
            return _of(model.profile.loss_rates, model.profile.loss_rates[::2], 0.02)
        case "idle_timeout_ms":
            timeouts_ms = [slots * slot_ms for slots in (0, 1, 2, 4, 10, 30, 100)]
            return _of(timeouts_ms, timeouts_ms[::2], 0)
        case "threshold_packets":
            return _of([min(n, model.capacity - 1) for n in counts], batches, 2 * held_packets)
        case "sleep_packets":
            lows = [held_packets * factor for factor in (0, 0.25, 0.5, 1)]
            return _of([min(n, model.capacity - 1) for n in counts], [1, *lows], 0)
        case "cap_mw":
            plain_w = min(model.plain_cap_w, max(model.dearest_send_w, 0))
            caps_mw = [float(f"{1e3 * plain_w * 2 ** (step / 2):.3g}") for step in range(-16, 11)]
            caps_mw = [*(min(cap_mw, NO_CAP_MW) for cap_mw in caps_mw), NO_CAP_MW]
            start_mw = min(1e3 * model.plain_cap_w, NO_CAP_MW)
            return _of(caps_mw, [*caps_mw[:22:2], NO_CAP_MW], start_mw)
        case "batch_packets":
            sizes = [min(n, model.capacity) for n in counts[1:]]
            # Busy phases fill batches far larger than the mean rate suggests.
            while not steady and batches[-1] < model.capacity:
                batches.append(2 * batches[-1] + 1)
            return _of(sizes, [1 + batch for batch in batches], 1 + 2 * held_packets)
        case "send_timeout_ms":
            waits_ms = [min(round(f * wait_slots) * slot_ms, 1e8) for f in TIMEOUT_FACTORS]
            return _of(waits_ms, waits_ms[1::2], 2 * wait_slots * slot_ms)
        case "margin_db":
            return _of(range(-2, 17), range(0, 13, 2), 6)
        case "step_db":
            return _of((1, 3, 8, 15), (3, 8), 3)
    assert key == "pause_ms"
    return _of([slots * slot_ms for slots in (0, 1, 3, 6, 12)], (0, 3 * slot_ms), 0)


def _batch_ladder(
    model: RadioModel, key: str, wait_slots: float, held_packets: float, steady: bool
) -> Ladder:
    """Its estimates are cheap, so its first sweep is dense."""
    slot_ms, tail_slots = model.profile.slot_ms, model.tail.slots if model.tail else 0
    match key:
        case "batch_packets":
            sizes = _ladder(model, key, wait_slots, held_packets, steady=False)
            near = (rung for rung, k in enumerate(sizes.values) if k <= 3 + 3 * held_packets)
            return sizes._replace(coarse=sorted({*sizes.coarse, *near}))
        case "send_timeout_ms":
            waits_ms = [min(round(f * wait_slots) * slot_ms, 1e8) for f in BATCH_TIMEOUT_FACTORS]
            return _of(waits_ms, waits_ms[::2], 2 * wait_slots * slot_ms)
        case "window_ms":
            coarse_ms = [slots * slot_ms for slots in (0, 1, tail_slots // 2, tail_slots + 1)]
            more = (2, 3, tail_slots // 4, 3 * tail_slots // 4, tail_slots, 2 * tail_slots)
            return _of([*coarse_ms, *(slots * slot_ms for slots in more)], coarse_ms, slot_ms)
    assert key == "window_others_only"
    return _of((False, True), (False, True), True)


def _of(values: Collection[Any], coarse: Collection[float], start: float) -> Ladder:
    ladder = Ladder(sorted(set(values)), [], 0)
    rungs = sorted(set(map(ladder.nearest, coarse)))
    return ladder._replace(coarse=rungs, start=ladder.nearest(start))


Place = tuple[int, ...]


def coarse_places(ladders: Collection[Ladder]) -> set[Place]:
    return set(itertools.product(*(ladder.coarse for ladder in ladders)))


def places_around(ladders: Collection[Ladder], place: Place) -> set[Place]:
    """All within one rung on every ladder."""
    spans = (
        range(max(rung - 1, 0), min(rung + 2, len(ladder.values)))
        for ladder, rung in zip(ladders, place, strict=True)
    )
    return set(itertools.product(*spans))


def setting_text(setting: Setting) -> str:
    text = ", ".join(
        "no cap" if (key, setting[key]) == ("cap_mw", NO_CAP_MW) else form.format(setting[key])
        for key, form in _SETTING_FORMS.items()
        if key in setting
    )
    if setting.get("window_ms"):
        text += " after other packets" if setting.get("window_others_only") else " after any packet"
    return text
