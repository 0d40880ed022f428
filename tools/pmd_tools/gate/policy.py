"""Which outgoing packets may be held."""

from collections.abc import Sequence
from ipaddress import IPv4Network, IPv6Network, ip_address
from typing import NamedTuple

from pmd_tools.gate.packets import ICMP, ICMPV6, IGMP, Packet

# SSH; DNS, also over TLS and by multicast; DHCP for both versions of IP; NTP and its key exchange.
URGENT_PORTS = frozenset({22, 53, 853, 5353, 5355, 67, 68, 546, 547, 123, 4460})
# Neighbour discovery is ICMPv6.
URGENT_PROTOCOLS = frozenset({ICMP, IGMP, ICMPV6})
# CS4 and above are for real time and network control. 4 is the older IPTOS_LOWDELAY.
URGENT_DSCPS = frozenset({4, *range(32, 64)})


class Selection(NamedTuple):
    """A packet is in it if either of its ports, its destination or its sender is."""

    ports: Sequence[range] = ()
    networks: Sequence[IPv4Network | IPv6Network] = ()
    user_ids: Sequence[int] = ()

    def has(self, packet: Packet, user_id: int | None) -> bool:
        ports = [port for port in (packet.far_port, packet.near_port) if port is not None]
        return (
            user_id in self.user_ids
            or any(port in span for span in self.ports for port in ports)
            or any(ip_address(packet.far_address) in network for network in self.networks)
        )


class Policy(NamedTuple):
    """An empty `only` stands for everything. What is urgent or in `passing` is never held."""

    passing: Selection = Selection()
    only: Selection = Selection()

    @property
    def needs_users(self) -> bool:
        return bool(self.passing.user_ids or self.only.user_ids)

    def may_hold(self, packet: Packet, user_id: int | None) -> bool:
        if _is_urgent(packet) or self.passing.has(packet, user_id):
            return False
        return not any(self.only) or self.only.has(packet, user_id)


def _is_urgent(packet: Packet) -> bool:
    return (
        packet.is_bare_ack
        or packet.protocol in URGENT_PROTOCOLS
        or packet.dscp in URGENT_DSCPS
        or packet.far_port in URGENT_PORTS
        or packet.near_port in URGENT_PORTS
    )
