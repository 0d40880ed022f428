"""What the kernel says about an interface, and about this process's right to touch it."""

import socket
import struct
from pathlib import Path

from pmd.errors import InputError, PmdError
from pmd_tools.gate.kernel import netlink

_CAPABILITY_BITS = {"CAP_NET_ADMIN": 12, "CAP_NET_RAW": 13}
# From linux/genetlink.h and linux/nl80211.h.
_NETLINK_GENERIC, _CONTROLLER, _GET_FAMILY, _FAMILY_ID, _FAMILY_NAME = 16, 16, 3, 1, 2
_GET_POWER_SAVE, _INTERFACE_INDEX, _POWER_SAVE_STATE = 62, 3, 93


def require_interface(name: str) -> None:
    names = [found for _, found in socket.if_nameindex()]
    if name not in names:
        raise InputError(
            f"there is no interface {name}; choose from {', '.join(names)}, or give --wait"
        )


def require_capabilities(*names: str) -> None:
    try:
        status = Path("/proc/self/status").read_text()
    except OSError:
        raise PmdError("the gate needs Linux, with /proc mounted") from None
    held = int(status.partition("CapEff:")[2].split()[0], 16)
    if missing := [name for name in names if not held >> _CAPABILITY_BITS[name] & 1]:
        raise PmdError(
            f"the gate needs {' and '.join(missing)}; run it with sudo, or as pmd-gate@INTERFACE"
        )


def sent_packets(name: str) -> int:
    for line in Path("/proc/net/dev").read_text(errors="replace").splitlines():
        found, _, counters = line.partition(":")
        if found.strip() == name:
            return int(counters.split()[9])
    return 0


def power_save_is_off(name: str) -> bool:
    """False if it cannot be known, as for anything but Wi-Fi."""
    try:
        with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, _NETLINK_GENERIC) as channel:
            channel.settimeout(1)
            index = struct.pack("=I", socket.if_nametoindex(name))
            family = _ask(channel, _CONTROLLER, _GET_FAMILY, _FAMILY_NAME, b"nl80211\0")
            (nl80211,) = struct.unpack("=H", family[_FAMILY_ID])
            state = _ask(channel, nl80211, _GET_POWER_SAVE, _INTERFACE_INDEX, index)
    except OSError:
        return False
    return state.get(_POWER_SAVE_STATE) == bytes(4)


def _ask(
    channel: socket.socket, family: int, command: int, key: int, value: bytes
) -> dict[int, bytes]:
    body = struct.pack("=BB2x", command, 1) + netlink.attribute(key, value)
    return netlink.attributes(netlink.ask(channel, netlink.message(family, body))[4:])
