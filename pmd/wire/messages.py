"""The two messages of a slot."""

from typing import Any, NamedTuple, NoReturn, Self

WIRE_VERSION = 1
DEFAULT_LINK = "default"
# So many entries of `arrivals` fit a message, however large its numbers and long its names.
MAX_ARRIVAL_ENTRIES = 200

# Pairs of a slot and the packets offered in it, with the slots rising.
Arrivals = tuple[tuple[int, int], ...]


class Observation(NamedTuple):
    """What a radio reports at the start of a slot. The four counts are of the previous slot.

    With `arrivals` it asks for a lease. `arrived` and `dropped` are then totals since its last
    observation, and `sent` and `delivered` are of the slot which that one began.
    `awake_us` is how long the radio was really awake in the slot that `sent` counts.
    """

    link: str
    slot: int
    buffer: int
    gain_db: float
    radio: str
    arrived: int = 0
    dropped: int = 0
    sent: int = 0
    delivered: int = 0
    gain_age_slots: int = 0
    arrivals: Arrivals | None = None
    awake_us: int | None = None


class _DecisionTuple(NamedTuple):
    link: str
    slot: int
    bep: float
    switch: str
    packets: int
    tx_power_w: float
    mode: str


class Decision(_DecisionTuple):
    """What a radio is to do in one slot.

    A radio that it leaves asleep may stay silent until `slot + lease_slots`, or until a slot
    starts with `lease_packets` queued. Both are 0 without a lease. Programs unpack a decision to
    seven values, so the lease is no part of the tuple, of `==` or of `_asdict`.
    """

    lease_slots: int = 0
    lease_packets: int = 0

    def with_lease(self, slots: int, packets: int) -> Self:
        decision = tuple.__new__(type(self), self)
        if slots:
            decision.__dict__.update(lease_slots=slots, lease_packets=packets)
        return decision

    def _replace(self, /, **changes: Any) -> Self:
        slots = changes.pop("lease_slots", self.lease_slots)
        packets = changes.pop("lease_packets", self.lease_packets)
        return super()._replace(**changes).with_lease(slots, packets)

    __replace__ = _replace

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a Decision cannot be changed; use _replace({name}=...)")

    def __repr__(self) -> str:
        lease = "".join(f", {name}={value}" for name, value in self.__dict__.items())
        return f"{super().__repr__()[:-1]}{lease})"
