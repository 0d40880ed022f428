"""How much a program has written to a TCP socket that the far end has yet to acknowledge."""

import socket
import struct

from pmd_tools.gate.kernel import netlink
from pmd_tools.gate.packets import TCP, Packet

# From linux/sock_diag.h and linux/inet_diag.h.
_NETLINK_SOCK_DIAG, _BY_FAMILY, _ANY_STATE, _ANY_COOKIE = 4, 20, 0xFFFFFFFF, b"\xff" * 8
_WRITE_QUEUE_OFFSET = 60


def written_bytes(segment: Packet) -> int | None:
    """None if the socket is another host's or has gone, or if the kernel lacks tcp_diag."""
    family = socket.AF_INET if len(segment.far_address) == 4 else socket.AF_INET6
    ends = segment.near_port, segment.far_port, segment.near_address, segment.far_address
    body = struct.pack("=BB2xI", family, TCP, _ANY_STATE) + struct.pack("!HH16s16s4x", *ends)
    try:
        with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, _NETLINK_SOCK_DIAG) as channel:
            channel.setblocking(False)
            reply = netlink.ask(channel, netlink.message(_BY_FAMILY, body + _ANY_COOKIE))
    except OSError:
        return None
    return int(struct.unpack_from("=I", reply, _WRITE_QUEUE_OFFSET)[0])
