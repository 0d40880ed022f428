"""What the gate needs from the first bytes of an IPv4 or IPv6 packet."""

import struct
from typing import NamedTuple

# Enough for the usual extension headers. A packet whose ports lie deeper is not held.
HEAD_BYTES = 192
ICMP, IGMP, TCP, UDP, ICMPV6 = 1, 2, 6, 17, 58

_HOP_BY_HOP, _ROUTING, _FRAGMENT, _DESTINATION_OPTIONS = 0, 43, 44, 60
_FIN_SYN_RST = 0x07
# A length of 0 marks a packet that is too long for the field, and that the kernel will split.
_OVERSIZE_BYTES = 1 << 16


class Packet(NamedTuple):
    """`far` is the other host, whichever way the packet goes. Without ports, both are None."""

    protocol: int
    far_address: bytes
    far_port: int | None
    near_port: int | None
    size_bytes: int
    dscp: int = 0
    is_bare_ack: bool = False
    near_address: bytes = b""

    @property
    def flow(self) -> "Flow":
        """Without the near end, which NAT changes between the queue and the air."""
        return self.protocol, self.far_address, self.far_port


Flow = tuple[int, bytes, int | None]


def parse(head: bytes, incoming: bool = False) -> Packet | None:
    """None for a fragment, and for anything that cannot be read."""
    try:
        return _parse(head, incoming)
    except (IndexError, struct.error):
        return None


def _parse(head: bytes, incoming: bool) -> Packet | None:
    if head[0] >> 4 == 4:
        first, tos, size, fragment, protocol, source, destination = struct.unpack_from(
            "!BBH2xHxB2x4s4s", head
        )
        start, dscp, size = 4 * (first & 15), tos >> 2, size or _OVERSIZE_BYTES
        if fragment & 0x3FFF or start < 20:
            return None
    elif head[0] >> 4 == 6:
        first, size, protocol, source, destination = struct.unpack_from("!H2xHBx16s16s", head)
        start, dscp, size = 40, first >> 6 & 63, 40 + (size or _OVERSIZE_BYTES)
        while protocol in (_HOP_BY_HOP, _ROUTING, _DESTINATION_OPTIONS):
            protocol, start = head[start], start + 8 * (head[start + 1] + 1)
        if protocol == _FRAGMENT:
            return None
    else:
        return None
    far_address, near_address = (source, destination) if incoming else (destination, source)
    if protocol not in (TCP, UDP):
        return Packet(protocol, far_address, None, None, size, dscp, False, near_address)
    ports = struct.unpack_from("!HH", head, start)
    far_port, near_port = ports if incoming else reversed(ports)
    is_bare_ack = (
        protocol == TCP
        and size == start + 4 * (head[start + 12] >> 4)
        and not head[start + 13] & _FIN_SYN_RST
    )
    return Packet(protocol, far_address, far_port, near_port, size, dscp, is_bare_ack, near_address)
