import re
import typing

import pytest

from pmd import Decision, ProtocolError
from pmd.wire import protocol
from pmd.wire.connection import as_decision
from pmd.wire.messages import Observation
from support import VECTORS


def vectors(*kinds):
    rows = [line.split("\t") for line in VECTORS.read_text("utf-8").splitlines()]
    found = [(row[0], bytes.fromhex(row[1]), row[2:]) for row in rows if row[0] in kinds]
    assert {kind for kind, _, _ in found} == set(kinds)
    return found


def typed(message_type, fields):
    kinds = list(typing.get_type_hints(message_type).values())[: len(fields)]
    return message_type(
        *(kind(text * (text != "-")) for kind, text in zip(kinds, fields, strict=True))
    )


def read(data):
    return protocol.read_observation(protocol.decode(data), 25, ("on", "off"))


def test_observations():
    for kind, data, fields in vectors("observe", "accepted"):
        observation = typed(Observation, fields)
        assert read(data) == observation
        assert (protocol.encode("observe", protocol.observation_body(observation)) == data) == (
            kind == "observe"
        )


def test_decisions():
    for kind, data, fields in vectors("decision", "readable"):
        decision, message = typed(Decision, fields), protocol.decode(data)
        assert tuple(message[key] for key in Decision._fields) == decision
        assert (protocol.encode_decision(decision) == data) == (kind == "decision")


def test_details():
    for _, data, values in vectors("detailed", "air"):
        fields, (entries, awake_us, others, *_) = values[:10], [*values[10:], "-", 0]
        pairs = tuple((int(slot), int(n)) for slot, n in re.findall(r"(\d+):(\d+)", entries))
        observation = typed(Observation, fields)._replace(
            arrivals=None if entries == "-" else pairs,
            awake_us=None if awake_us == "-" else int(awake_us),
            other_packets=int(others),
        )
        assert read(data) == observation
        assert protocol.encode("observe", protocol.observation_body(observation)) == data


def test_leases():
    for _, data, (*fields, slots, packets) in vectors("leased"):
        decision = typed(Decision, fields).with_lease(int(slots), int(packets))
        assert repr(as_decision(protocol.decode(data))) == repr(decision)
        assert protocol.encode_decision(decision) == data


def test_refusals():
    replies = []
    for _, data, (code,) in vectors("refused"):
        with pytest.raises(ProtocolError) as refused:
            read(data)
        assert refused.value.code == code
        replies.append(protocol.encode_error(refused.value))
    assert all(data in replies for _, data, _ in vectors("error"))
