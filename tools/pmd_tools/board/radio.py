"""What both ends of the line must agree on."""

import math
import zlib
from collections.abc import Sequence
from typing import NamedTuple, Self

from pmd.model.radio import RadioModel
from pmd_tools.board.messages import OFFSET_DB, Hello


class Radio(NamedTuple):
    """Frames give modes and power states by their places in these lists."""

    name: str
    slot_us: int
    buffer_packets: int
    modes: tuple[str, ...]
    power_states: tuple[str, ...]

    @classmethod
    def of(cls, model: RadioModel) -> Self:
        name, slot_us = model.profile.name, round(1e3 * model.profile.slot_ms)
        return cls(name, slot_us, model.capacity, tuple(model.transmitter.modes), model.power.names)

    def differences(self, hello: Hello) -> list[str]:
        found = []
        if hello.slot_us != self.slot_us:
            found.append(f"its slot is {hello.slot_us} us, not {self.slot_us}")
        if hello.buffer_packets != self.buffer_packets:
            found.append(f"its buffer is {hello.buffer_packets} packets, not {self.buffer_packets}")
        if hello.modes_crc != names_crc(self.modes):
            found.append(f"its modes are not {', '.join(self.modes)}")
        if hello.power_states_crc != names_crc(self.power_states):
            found.append(f"its power states are not {', '.join(self.power_states)}")
        return found


def names_crc(names: Sequence[str]) -> int:
    return zlib.crc32("\0".join(names).encode())


def whole_dbm(power_w: float) -> int:
    """Rounded up, as in an exported policy. It is 0 if nothing is sent."""
    return max(math.ceil(10 * math.log10(power_w) + 30 - 1e-6), -OFFSET_DB) if power_w else 0
