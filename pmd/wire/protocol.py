"""Wire version 1: bytes to checked messages, and back."""

from typing import Any, NoReturn

import msgpack

from pmd.errors import ProtocolError, brief
from pmd.wire.messages import (
    DEFAULT_LINK,
    WIRE_VERSION,
    Arrivals,
    Decision,
    Observation,
)

MAX_MESSAGE_BYTES = 4096
MAX_ENVELOPE_FRAMES = 32
MAX_LINK_CHARACTERS = 64
MAX_ARRIVALS = 2**32 - 1
MAX_SLOT = 2**64 - 1
# Far over a slot, since a radio's clock may round. The accounts count a whole slot at most.
MAX_AWAKE_US = 2**32 - 1
MIN_GAIN_DB = -200.0
MAX_GAIN_DB = 100.0

Message = dict[str, Any]

# Half the cost of a named tuple's own constructor.
_new_tuple = tuple.__new__


def check_envelope(envelope: list[bytes]) -> None:
    """Refuse too much before the last frame, and trim it: replies wait in the daemon's memory."""
    if len(envelope) > MAX_ENVELOPE_FRAMES or sum(map(len, envelope)) > MAX_MESSAGE_BYTES:
        del envelope[1 if envelope[1] else 2 :]
        raise ProtocolError(
            "too_large",
            f"the frames before the last may be {MAX_ENVELOPE_FRAMES} at most, "
            f"with {MAX_MESSAGE_BYTES} bytes in all",
        )


def decode(payload: bytes) -> Message:
    """Unpack a request, and check what all requests share."""
    if len(payload) > MAX_MESSAGE_BYTES:
        raise ProtocolError(
            "too_large", f"the message has {len(payload)} bytes; the limit is {MAX_MESSAGE_BYTES}"
        )
    try:
        message = msgpack.unpackb(payload, strict_map_key=False)
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException):
        message = None
    if type(message) is not dict:
        raise ProtocolError("bad_message", "the last frame must be exactly one msgpack map")
    version = message.get("v")
    if version != WIRE_VERSION or type(version) is not int:
        found = brief(version) if "v" in message else "missing"
        raise ProtocolError("bad_version", f"'v' is {found}; this daemon speaks v = {WIRE_VERSION}")
    if type(message.get("type")) is not str:
        _refuse_type(message, "type", "a string")
    return message


def read_link(message: Message) -> str:
    link = message.get("link", DEFAULT_LINK)
    if type(link) is not str or not link or len(link) > MAX_LINK_CHARACTERS:
        _refuse_link(message)
    return link


def read_flag(message: Message, key: str) -> bool | None:
    flag: bool | None = message.get(key)
    if key in message and type(flag) is not bool:
        _refuse_type(message, key, "true or false")
    return flag


def read_observation(message: Message, capacity: int, radios: tuple[str, ...]) -> Observation:
    """Check an `observe` against a profile's buffer size and power states.

    It runs in every slot, so the checks are written out, and only a refusal makes a call.
    """
    get = message.get
    link, slot = get("link", DEFAULT_LINK), get("slot")
    buffer, gain_db, radio = get("buffer"), get("gain_db"), get("radio")
    arrived, dropped = get("arrived", 0), get("dropped", 0)
    sent, delivered = get("sent", 0), get("delivered", 0)
    if type(link) is not str or not link or len(link) > MAX_LINK_CHARACTERS:
        _refuse_link(message)
    if type(slot) is not int or slot < 0:
        _refuse_count(message, "slot", MAX_SLOT)
    if type(buffer) is not int or buffer < 0 or buffer > capacity:
        _refuse_count(message, "buffer", capacity)
    if type(arrived) is not int or arrived < 0 or arrived > MAX_ARRIVALS:
        _refuse_count(message, "arrived", MAX_ARRIVALS)
    if type(dropped) is not int or dropped < 0 or dropped > MAX_ARRIVALS:
        _refuse_count(message, "dropped", MAX_ARRIVALS)
    if type(sent) is not int or sent < 0 or sent > capacity:
        _refuse_count(message, "sent", capacity)
    if type(delivered) is not int or delivered < 0 or delivered > capacity:
        _refuse_count(message, "delivered", capacity)
    if type(gain_db) is not float and type(gain_db) is not int:
        _refuse_type(message, "gain_db", "a number")
    if not MIN_GAIN_DB <= gain_db <= MAX_GAIN_DB:
        raise ProtocolError(
            "out_of_range", f"'gain_db' must be {MIN_GAIN_DB:g} to {MAX_GAIN_DB:g}, not {gain_db}"
        )
    if radio not in radios:
        if type(radio) is not str:
            _refuse_type(message, "radio", "a string")
        raise ProtocolError(
            "out_of_range", f"'radio' must be one of {', '.join(radios)}, not {brief(radio)}"
        )
    if dropped > arrived:
        _contradiction(f"'dropped' ({dropped}) exceeds 'arrived' ({arrived}), which includes them")
    if delivered > sent:
        _contradiction(f"'delivered' ({delivered}) exceeds 'sent' ({sent})")
    if arrived - dropped > buffer:
        _contradiction(
            f"'buffer' ({buffer}) is less than 'arrived' - 'dropped' ({arrived - dropped}); "
            "packets cannot leave in the slot in which they arrive, nor while the radio is silent"
        )
    if dropped and buffer < capacity:
        _contradiction(
            f"'dropped' is {dropped} though 'buffer' ({buffer}) is not full; "
            f"the profile's buffer of {capacity} must be the size of the radio's"
        )
    age, arrivals = 0, None
    if "gain_age_slots" in message:
        age = message["gain_age_slots"]
        if type(age) is not int or age < 0:
            _refuse_count(message, "gain_age_slots", MAX_SLOT)
    if "arrivals" in message:
        arrivals = _read_arrivals(message, slot, arrived)
    awake_us = get("awake_us")
    if awake_us is not None and (type(awake_us) is not int or not 0 <= awake_us <= MAX_AWAKE_US):
        _refuse_count(message, "awake_us", MAX_AWAKE_US)
    return _new_tuple(
        Observation,
        (
            link,
            slot,
            buffer,
            float(gain_db),
            radio,
            arrived,
            dropped,
            sent,
            delivered,
            age,
            arrivals,
            awake_us,
        ),
    )


def _read_arrivals(message: Message, now: int, arrived: int) -> Arrivals | None:
    entries, wanted = message["arrivals"], "a list of [slot, packets], both integers"
    if entries is None:
        return None
    if type(entries) is not list:
        _refuse_type(message, "arrivals", wanted)
    before, total = -1, 0
    for entry in entries:
        if type(entry) is not list or len(entry) != 2:
            _refuse_type(message, "arrivals", wanted)
        slot, packets = entry
        if type(slot) is not int or type(packets) is not int:
            _refuse_type(message, "arrivals", wanted)
        if slot < 0 or packets < 1:
            raise ProtocolError(
                "out_of_range", f"'arrivals' has {entry}; slots count from 0, and packets from 1"
            )
        if slot <= before:
            _contradiction(f"the slots of 'arrivals' must rise, but {slot} follows {before}")
        before, total = slot, total + packets
    if before >= now:
        _contradiction(f"'arrivals' has slot {before}, which is not before 'slot' ({now})")
    if total != arrived:
        _contradiction(f"'arrivals' sums to {total}, but 'arrived' is {arrived}")
    return tuple(map(tuple, entries))


def _refuse_type(message: Message, key: str, wanted: str) -> NoReturn:
    if key not in message:
        raise ProtocolError("missing_key", f"'{key}' is missing; it must be {wanted}")
    raise ProtocolError("bad_type", f"'{key}' must be {wanted}, not {brief(message[key])}")


def _refuse_link(message: Message) -> NoReturn:
    if type(message["link"]) is not str:
        _refuse_type(message, "link", "a string")
    raise ProtocolError("out_of_range", f"'link' must have 1 to {MAX_LINK_CHARACTERS} characters")


def _refuse_count(message: Message, key: str, most: int) -> NoReturn:
    if type(message.get(key)) is not int:
        _refuse_type(message, key, "an integer")
    raise ProtocolError("out_of_range", f"'{key}' must be 0 to {most}, not {message[key]}")


def _contradiction(text: str) -> NoReturn:
    raise ProtocolError("contradiction", text)


def encode(kind: str, body: Message) -> bytes:
    packed: bytes = msgpack.packb({"v": WIRE_VERSION, "type": kind, **body}, default=_from_numpy)
    return packed


def observation_body(observation: Observation) -> Message:
    """The keys of an `observe`. The optional ones are left out unless they say something."""
    body = observation._asdict()
    if not observation.gain_age_slots:
        del body["gain_age_slots"]
    if observation.arrivals is None:
        del body["arrivals"]
    if observation.awake_us is None:
        del body["awake_us"]
    return body


def _from_numpy(value: Any) -> Any:
    """Callers' counts are often numpy scalars, which msgpack does not know."""
    if not hasattr(value, "item"):
        raise TypeError(f"{brief(value)} cannot go into a message")
    return value.item()


def encode_error(error: ProtocolError) -> bytes:
    return encode("error", {"code": error.code, "message": error.message})


# Making a packer costs more than using it. Only the daemon's main thread uses this one.
_pack = msgpack.Packer().pack


def encode_decision(decision: Decision) -> bytes:
    link, slot, bep, switch, packets, tx_power_w, mode = decision
    reply = {
        "v": WIRE_VERSION,
        "type": "decision",
        "link": link,
        "slot": slot,
        "bep": bep,
        "switch": switch,
        "packets": packets,
        "tx_power_w": tx_power_w,
        "mode": mode,
    }
    if decision.lease_slots:
        reply["lease_slots"], reply["lease_packets"] = decision.lease_slots, decision.lease_packets
    packed: bytes = _pack(reply)
    return packed
