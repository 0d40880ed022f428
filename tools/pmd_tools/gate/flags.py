"""The gate's flags that name interfaces, ports, addresses and users."""

import argparse
import ipaddress
import pwd
import re

from pmd.errors import brief
from pmd_tools.gate.policy import Policy, Selection


def interface_name(text: str) -> str:
    # To iptables, a + is a wildcard, and a leading - or ! is not a name.
    if not re.fullmatch(r"\w[\w.-]{0,14}", text, re.ASCII):
        raise argparse.ArgumentTypeError(
            f"{brief(text)} is not an interface's name, such as wlan0; `ip link` lists them"
        )
    return text


def ports(text: str) -> list[range]:
    spans = []
    for part in text.split(","):
        found = re.fullmatch(r"([0-9]{1,5})(?:-([0-9]{1,5}))?", part.strip())
        first, last = (int(found[1]), int(found[2] or found[1])) if found else (0, 0)
        if not 0 < first <= last < 65536:
            raise argparse.ArgumentTypeError(
                f"{brief(part)} is not a port from 1 to 65535, or a range such as 8000-8100"
            )
        spans.append(range(first, last + 1))
    return spans


def networks(text: str) -> list[ipaddress.IPv4Network | ipaddress.IPv6Network]:
    try:
        return [ipaddress.ip_network(part.strip(), strict=False) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{brief(text)} is not an address or a network; "
            "write numbers, as in 192.0.2.7 or 2001:db8::/32"
        ) from None


def user_ids(text: str) -> list[int]:
    return [_user_id(part.strip()) for part in text.split(",")]


def _user_id(text: str) -> int:
    if re.fullmatch(r"[0-9]{1,10}", text):
        return int(text)
    try:
        return pwd.getpwnam(text).pw_uid
    except (KeyError, ValueError):
        raise argparse.ArgumentTypeError(
            f"there is no user {brief(text)}; give a name from `getent passwd`, or a number"
        ) from None


_KINDS = (
    ("port", ports, "packets to or from these ports, or ranges such as 8000-8100"),
    ("address", networks, "packets to these addresses or networks"),
    ("user", user_ids, "packets from these users' programs"),
)


def add_policy(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what is held (each flag may be repeated; to pass wins)")
    for verb, words in (("pass", "never hold"), ("hold", "hold only")):
        for kind, convert, meaning in _KINDS:
            group.add_argument(
                f"--{verb}-{kind}",
                type=convert,
                action="extend",
                default=[],
                metavar=f"{kind.upper()},...",
                help=f"{words} {meaning}",
            )


def policy_of(arguments: argparse.Namespace) -> Policy:
    return Policy(
        Selection(arguments.pass_port, arguments.pass_address, arguments.pass_user),
        Selection(arguments.hold_port, arguments.hold_address, arguments.hold_user),
    )
