"""The parsers: of packets, of netlink's framing, and of the flags."""

import argparse
import contextlib
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pmd_tools.gate import flags
from pmd_tools.gate.kernel import netlink
from pmd_tools.gate.packets import HEAD_BYTES, ICMPV6, TCP, UDP, Packet, parse
from support import refusal

SYN, RST, FIN, ACK = 0x02, 0x04, 0x01, 0x10


def ip(version, protocol, body, dscp=0, extensions=0, fragment=0):
    """From the address of ones to the address of twos."""
    if version == 4:
        size = 20 + 4 * extensions + len(body)
        head = struct.pack("!BBH2xHxB2x", 0x45 + extensions, dscp << 2, size, fragment, protocol)
        return head + b"\1" * 4 + b"\2" * 4 + bytes(4 * extensions) + body
    for _ in range(extensions):
        protocol, body = 60, bytes([protocol]) + bytes(7) + body
    head = struct.pack("!IHBx", 6 << 28 | dscp << 22, len(body), protocol)
    return head + b"\1" * 16 + b"\2" * 16 + body


@given(
    st.sampled_from([4, 6]),
    st.sampled_from([TCP, UDP]),
    st.tuples(st.integers(0, 65535), st.integers(0, 65535)),
    st.integers(0, 63),
    st.integers(0, 3),
    st.sampled_from([ACK, SYN, SYN | ACK, FIN | ACK, RST]),
    st.integers(5, 15),
    st.sampled_from([0, 1, 1400]),
)
def test_a_packet_is_read_from_its_head(version, protocol, ports, dscp, more, bits, words, size):
    header = struct.pack("!HH8xBB", *ports, words << 4, bits).ljust(4 * words, b"\0")
    whole = ip(version, protocol, header + bytes(size), dscp, more)
    is_bare, length = protocol == TCP and bits == ACK and not size, 4 if version == 4 else 16
    rest = len(whole), dscp, is_bare
    ones, twos, head = b"\1" * length, b"\2" * length, whole[:HEAD_BYTES]
    assert parse(head) == Packet(protocol, twos, *ports[::-1], *rest, ones)
    assert parse(head, incoming=True) == Packet(protocol, ones, *ports, *rest, twos)


@given(st.sampled_from([b"", b"\x45", b"\x4f", b"\x40", b"\x60"]), st.binary(max_size=HEAD_BYTES))
def test_any_bytes_are_a_packet_or_nothing(start, rest):
    packet = parse(start + rest)
    assert packet is None or (len(packet.far_address) in (4, 16) and 0 <= packet.dscp < 64)


def test_fragments_are_not_read_and_icmp_is_found_behind_options():
    assert parse(ip(4, UDP, bytes(8), fragment=0x4000))
    assert parse(ip(4, UDP, bytes(8), fragment=0x2000)) is None
    assert parse(ip(6, 44, bytes(16))) is None
    assert parse(ip(6, ICMPV6, bytes(8), extensions=1)).protocol == ICMPV6


@given(st.dictionaries(st.integers(1, 100), st.binary(max_size=20)), st.binary(max_size=60))
def test_netlink_reads_what_it_wrote_and_survives_the_rest(values, noise):
    body = b"".join(netlink.attribute(*item) for item in values.items())
    assert list(netlink.messages(netlink.message(7, body) * 2)) == [(7, body)] * 2
    assert netlink.attributes(body) == values
    assert sum(map(len, netlink.attributes(noise).values())) <= len(noise)


@given(st.text(max_size=12) | st.text("0123456789-,./: ", max_size=14))
def test_any_flag_is_read_or_refused(text):
    with contextlib.suppress(argparse.ArgumentTypeError):
        assert all(0 < span[0] <= span[-1] < 65536 for span in flags.ports(text))
    for convert in (flags.networks, flags.user_ids):
        with contextlib.suppress(argparse.ArgumentTypeError):
            assert len(convert(text)) == text.count(",") + 1


@pytest.mark.parametrize(
    ("flag", "words"),
    [
        ("--interface=wlan+", "not an interface's name"),
        ("--pass-port=80,70000", "'70000' is not a port"),
        ("--hold-port=9-3", "a range such as"),
        ("--pass-address=broker.example", "write numbers"),
        ("--hold-user=no-such-user", "there is no user"),
        ("--max-hold-ms=0", "--max-hold-ms"),
        ("--endpoint=nowhere", "write ipc:///"),
        ("--dry-run", "there is no interface absent0"),
    ],
)
def test_bad_input_is_refused_before_anything_is_touched(flag, words):
    assert words in refusal("gate", "--interface=absent0", flag)
