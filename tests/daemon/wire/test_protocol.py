import copy
import math
import pickle

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pmd.client import as_decision
from pmd.errors import ProtocolError
from pmd.wire import protocol
from pmd.wire.messages import MAX_ARRIVAL_ENTRIES, Decision, Observation

CAPACITY, RADIOS = 25, ("on", "off")
GOOD = {"v": 1, "type": "observe", "slot": 7, "buffer": 3, "gain_db": -7.5, "radio": "on"}
COUNTS = ("slot", "buffer", "arrived", "dropped", "sent", "delivered", "gain_age_slots")


def read(payload):
    return protocol.read_observation(protocol.decode(payload), CAPACITY, RADIOS)


def packed(**changes):
    return msgpack.packb({**GOOD, **changes})


def assert_refused(payload, code, key=None):
    with pytest.raises(ProtocolError) as caught:
        read(payload)
    assert caught.value.code == code
    assert key is None or f"'{key}'" in caught.value.message


def test_defaults():
    assert read(packed()) == Observation("default", 7, 3, -7.5, "on", 0, 0, 0, 0)


def test_unknown_keys_are_ignored():
    extras = {"vendor": {"x": [1, None]}, 5: "number", b"raw": msgpack.ExtType(1, b"x")}
    assert read(msgpack.packb({**GOOD, **extras})) == read(packed())


def test_float32_gain():
    payload = msgpack.packb({**GOOD, "gain_db": -7.8}, use_single_float=True)
    assert read(payload).gain_db == float(np.float32(-7.8))


@pytest.mark.parametrize("gain_db", [-200, 0, 100])
def test_int_gain_becomes_a_float(gain_db):
    seen = read(packed(gain_db=gain_db)).gain_db
    assert (seen, type(seen)) == (gain_db, float)


@pytest.mark.parametrize(
    "payload",
    [b"", b"\xc1", b"\x90", b"{}", packed()[:-1], packed() + b"\0", b"\x81\x90\0", b"\x91" * 4000],
    ids=["empty", "reserved", "list", "json", "cut", "trailing", "list-as-key", "deep"],
)
def test_bad_message(payload):
    assert_refused(payload, "bad_message")


def test_too_large():
    assert_refused(packed(pad="x" * protocol.MAX_MESSAGE_BYTES), "too_large")


@pytest.mark.parametrize("version", [0, 2, "1", 1.0, True, None])
def test_bad_version(version):
    assert_refused(packed(v=version), "bad_version", "v")


@pytest.mark.parametrize("key", GOOD)
def test_missing_key(key):
    payload = msgpack.packb({name: value for name, value in GOOD.items() if name != key})
    assert_refused(payload, "bad_version" if key == "v" else "missing_key", key)


@pytest.mark.parametrize("key", COUNTS)
def test_a_count_is_an_int_and_not_negative(key):
    for value in (True, 1.0, "1", None):
        assert_refused(packed(**{key: value}), "bad_type", key)
    assert_refused(packed(**{key: -1}), "out_of_range", key)


@pytest.mark.parametrize(
    ("key", "values", "code"),
    [
        ("type", [1, None, b"observe"], "bad_type"),
        ("link", [1, None, b"a"], "bad_type"),
        ("radio", [True, ["on"]], "bad_type"),
        ("gain_db", [True, "-7", None], "bad_type"),
        ("gain_db", [math.nan, math.inf, -math.inf, -200.01, 101], "out_of_range"),
        ("link", ["", "x" * 65], "out_of_range"),
        ("radio", ["", "ON", "doze"], "out_of_range"),
        ("buffer", [CAPACITY + 1], "out_of_range"),
        ("sent", [CAPACITY + 1], "out_of_range"),
        ("arrived", [2**32], "out_of_range"),
        ("awake_us", [True, 1.0, "1"], "bad_type"),
        ("other_packets", [True, 1.0, None], "bad_type"),
        ("other_packets", [-1, 2**32], "out_of_range"),
        ("awake_us", [-1, 2**32], "out_of_range"),
    ],
)
def test_bad_value(key, values, code):
    for value in values:
        assert_refused(packed(**{key: value}), code, key)


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"buffer": CAPACITY, "arrived": 1, "dropped": 2}, "dropped"),
        ({"sent": 1, "delivered": 2}, "delivered"),
        ({"arrived": 4}, "buffer"),
        ({"arrived": 2, "dropped": 1}, "dropped"),
    ],
)
def test_contradiction(changes, key):
    assert_refused(packed(**changes), "contradiction", key)


def test_the_time_awake_is_optional_and_may_pass_the_slot():
    for awake_us in (None, 0, 10_031, protocol.MAX_AWAKE_US):
        assert read(packed(awake_us=awake_us)).awake_us == awake_us
    assert "awake_us" not in protocol.observation_body(read(packed()))


def test_age_and_arrivals():
    seen = read(packed(gain_age_slots=4, arrived=3, arrivals=[[0, 1], [6, 2]]))
    assert (seen.gain_age_slots, seen.arrivals) == (4, ((0, 1), (6, 2)))
    assert read(packed(arrivals=[])).arrivals == ()
    assert read(packed(arrivals=None)).arrivals is None


@pytest.mark.parametrize(
    ("code", "lists"),
    [
        ("bad_type", [2, {}, [2], [[2]], [[1, 2, 3]], [[1.0, 2]], [[1, True], [2, 1]], ["ab"]]),
        ("out_of_range", [[[-1, 2]], [[1, 0], [2, 2]], [[1, 3], [2, -1]]]),
        ("contradiction", [[], [[1, 3]], [[7, 2]], [[2, 1], [2, 1]], [[3, 1], [2, 1]]]),
    ],
)
def test_bad_arrivals(code, lists):
    for arrivals in lists:
        assert_refused(packed(arrived=2, arrivals=arrivals), code, "arrivals")


def test_nothing_leaves_the_queue_of_a_silent_radio():
    assert_refused(packed(arrived=4, arrivals=[[1, 2], [5, 2]]), "contradiction", "buffer")
    assert_refused(packed(arrived=2, dropped=1, arrivals=[[1, 2]]), "contradiction", "dropped")


def test_the_most_entries_fit_the_largest_message():
    slot, count, name = protocol.MAX_SLOT, protocol.MAX_ARRIVALS, "\N{BATTERY}" * 64
    arrivals = ((slot, count),) * MAX_ARRIVAL_ENTRIES
    largest = Observation(name, slot, count, -7.8, name, count, count, count, count, slot, arrivals)
    largest = largest._replace(awake_us=protocol.MAX_AWAKE_US, other_packets=protocol.MAX_ARRIVALS)
    assert len(protocol.encode("observe", largest._asdict())) <= protocol.MAX_MESSAGE_BYTES


@st.composite
def real_observations(draw):
    before, arrived = draw(st.integers(0, CAPACITY)), draw(st.integers(0, 100))
    sent = draw(st.integers(0, before))
    delivered = draw(st.integers(0, sent))
    offered = before - delivered + arrived
    return Observation(
        draw(st.text(min_size=1, max_size=64)),
        draw(st.integers(0, protocol.MAX_SLOT)),
        min(offered, CAPACITY),
        draw(st.floats(-200, 100)),
        draw(st.sampled_from(RADIOS)),
        arrived,
        max(offered - CAPACITY, 0),
        sent,
        delivered,
    )


@given(real_observations())
def test_whatever_a_real_queue_reports_is_read_back(observation):
    assert read(protocol.encode("observe", observation._asdict())) == observation


def assert_sane_or_refused(payload):
    try:
        seen = read(payload)
    except ProtocolError as error:
        reply = msgpack.unpackb(protocol.encode_error(error))
        assert (reply["v"], reply["type"], reply["code"]) == (1, "error", error.code)
        assert len(reply["message"]) < 200
    else:
        assert 0 <= seen.buffer - seen.arrived + seen.dropped <= CAPACITY
        assert 0 <= seen.delivered <= seen.sent
        assert -200 <= seen.gain_db <= 100


SCALARS = st.one_of(
    st.none(), st.booleans(), st.integers(-2, 30), st.floats(), st.text(), st.binary()
)


@given(st.sampled_from(["v", "type", *Observation._fields]), SCALARS | st.lists(SCALARS))
def test_any_value_is_sane_or_refused(key, value):
    assert_sane_or_refused(packed(**{key: value}))


@given(st.integers(0, len(packed())), st.binary(max_size=8))
def test_damaged_bytes_are_sane_or_refused(start, damage):
    assert_sane_or_refused(packed()[:start] + damage + packed()[start + len(damage) :])


def test_numpy_scalars_are_encoded():
    body = {**GOOD, "buffer": np.int64(3), "gain_db": np.float32(-7.5)}
    assert read(protocol.encode("observe", body)) == read(packed())


def test_decision_has_the_wire_keys():
    decision = Decision("a", 3, 1e-6, "on", 2, 0.01, "QPSK")
    reply = msgpack.unpackb(protocol.encode_decision(decision))
    assert reply == {"v": 1, "type": "decision", **decision._asdict()}


def test_a_lease_rides_beside_the_seven_values():
    values = ("a", 3, 0.0, "off", 0, 0.0, "")
    plain = Decision(*values)
    leased = plain.with_lease(40, 2)
    assert (plain.lease_slots, plain.lease_packets) == (0, 0)
    assert tuple(leased) == leased == plain == Decision._make(values) == values
    assert (hash(leased), leased._asdict()) == (hash(values), plain._asdict())
    assert repr(plain).startswith("Decision(link='a'")
    assert repr(leased) == repr(plain)[:-1] + ", lease_slots=40, lease_packets=2)"
    for same in (
        as_decision(msgpack.unpackb(protocol.encode_decision(leased))),
        leased._replace(slot=4)._replace(slot=3),
        copy.deepcopy(leased),
        *(pickle.loads(pickle.dumps(leased, version)) for version in range(6)),
    ):
        assert (type(same), same, same.lease_slots, same.lease_packets) == (Decision, values, 40, 2)
    with pytest.raises(AttributeError):
        leased.lease_slots = 1
