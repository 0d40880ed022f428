"""How long a battery lasts."""

import argparse
from typing import NamedTuple

from pmd.errors import InputError
from pmd_tools.arguments import flags


class Battery(NamedTuple):
    capacity_mah: float
    voltage_v: float
    device_mw: float

    def days(self, radio_mw: float) -> float | None:
        """None if nothing draws any power. Self-discharge and conversion losses are left out."""
        power_mw = radio_mw + self.device_mw
        return self.capacity_mah * self.voltage_v / power_mw / 24 if power_mw > 0 else None


def add_battery(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("battery life")
    for flag, low, high, meaning in (
        ("--battery-mah", 1e-3, 1e7, "the battery's capacity"),
        ("--battery-v", 0.1, 1000, "its voltage"),
        ("--device-mw", 0, 1e7, "the mean draw of the rest of the device (default: 0)"),
    ):
        unit = flag.rpartition("-")[2].upper()
        group.add_argument(flag, type=flags.number(float, low, high), metavar=unit, help=meaning)


def battery_of(arguments: argparse.Namespace) -> Battery | None:
    capacity_mah, voltage_v = arguments.battery_mah, arguments.battery_v
    if capacity_mah and voltage_v:
        return Battery(capacity_mah, voltage_v, arguments.device_mw or 0.0)
    if capacity_mah or voltage_v or arguments.device_mw is not None:
        raise InputError("battery life needs both --battery-mah and --battery-v")
    return None
