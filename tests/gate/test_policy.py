from ipaddress import ip_address, ip_network

import pytest

from pmd_tools.gate.packets import ICMP, ICMPV6, UDP, Packet
from pmd_tools.gate.policy import Policy, Selection

READING = Packet(UDP, ip_address("192.0.2.7").packed, 5683, 40_000, 100)


@pytest.mark.parametrize(
    "change",
    [
        *({side: port} for side in ("far_port", "near_port") for port in (22, 53, 67, 123, 547)),
        *({"protocol": protocol, "far_port": None} for protocol in (ICMP, ICMPV6)),
        *({"dscp": dscp} for dscp in (4, 46, 48)),
        {"is_bare_ack": True},
    ],
    ids=str,
)
def test_what_is_urgent_is_never_held(change):
    for policy in (Policy(), Policy(only=Selection(ports=[range(1, 65536)]))):
        assert policy.may_hold(READING, 0)
        assert not policy.may_hold(READING._replace(**change), 0)


@pytest.mark.parametrize(
    ("selection", "has"),
    [
        (Selection(ports=[range(5683, 5684)]), True),
        (Selection(ports=[range(40_000, 40_001)]), True),
        (Selection(ports=[range(1, 5683)]), False),
        (Selection(networks=[ip_network("192.0.2.0/24")]), True),
        (Selection(networks=[ip_network("192.0.2.8"), ip_network("::/0")]), False),
        (Selection(user_ids=[0]), True),
        (Selection(user_ids=[1000]), False),
    ],
)
def test_a_selection_passes_or_is_all_that_is_held(selection, has):
    assert Policy(passing=selection).may_hold(READING, 0) is not has
    assert Policy(only=selection).may_hold(READING, 0) is has
    assert not Policy(selection, selection).may_hold(READING, 0)
