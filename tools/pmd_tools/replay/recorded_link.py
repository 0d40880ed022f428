"""One link of a recording, as traffic and a channel. A silent slot takes no memory."""

from array import array
from dataclasses import dataclass, field

import numpy as np

from pmd.config.options import Table
from pmd.wire.messages import Observation
from pmd_emulator.settings import MAX_SLOTS
from pmd_traces.blocks import Source
from pmd_traces.slots.arrivals import LoggedTraffic
from pmd_traces.slots.gains import LoggedChannel


@dataclass
class RecordedLink:
    """It has the settings in force when it began. Slots count from its first observation."""

    header: Table
    target: Table
    slots: int = 0
    breaks: int = 0
    hears: bool = False
    _last_slot: int = 0
    _arrival_slots: "array[float]" = field(default_factory=lambda: array("d", [0]))
    _packets: "array[float]" = field(default_factory=lambda: array("d", [0]))
    _other_slots: "array[float]" = field(default_factory=lambda: array("d", [0]))
    _other_packets: "array[float]" = field(default_factory=lambda: array("d", [0]))
    _reading_slots: "array[float]" = field(default_factory=lambda: array("d"))
    _readings_db: "array[float]" = field(default_factory=lambda: array("d"))

    def add(self, report: Observation) -> None:
        if self.slots:
            self._add_arrivals(report)
        else:
            self.slots = 1
        self._last_slot = report.slot
        self.hears |= report.gain_age_slots > 0
        # A reading holds from the slot in which it was taken until the next reading.
        taken = self.slots - 1 - report.gain_age_slots
        if not self._readings_db or report.gain_db != self._readings_db[-1]:
            self._reading_slots.append(
                max(taken, self._reading_slots[-1]) if self._readings_db else 0
            )
            self._readings_db.append(report.gain_db)

    def _add_arrivals(self, report: Observation) -> None:
        """An observation tells the arrivals of the slot before it, or of all since the last one."""
        last, advance = self.slots - 1, report.slot - self._last_slot
        arrivals = [(last, report.arrived)] if report.arrived else []
        if report.arrivals is not None and 0 < advance <= MAX_SLOTS:
            # After a lost reply, the list may repeat slots that an earlier observation told.
            offsets = ((slot - self._last_slot, packets) for slot, packets in report.arrivals)
            arrivals = [(last + offset, packets) for offset, packets in offsets if offset >= 0]
        elif advance != 1:
            self.breaks, advance = self.breaks + 1, 1
        self.slots += advance
        for slot, packets in arrivals:
            self._arrival_slots.append(slot)
            self._packets.append(packets)
        if report.other_packets:
            # They end a lease, so they came in the slot just before the observation.
            self._other_slots.append(self.slots - 2)
            self._other_packets.append(report.other_packets)

    def sources(self) -> dict[str, Source]:
        readings = np.array(self._reading_slots), np.array(self._readings_db)
        return {
            "traffic": self._traffic(self._arrival_slots, self._packets),
            "others": self._traffic(self._other_slots, self._other_packets),
            "channel": LoggedChannel(*readings, self.slots),
        }

    def _traffic(self, slots: "array[float]", packets: "array[float]") -> LoggedTraffic:
        times_slots, packets_before = np.append(slots, self.slots), np.append(0, np.cumsum(packets))
        return LoggedTraffic(times_slots, packets_before, packet_bits=1, paced=False)

    def channel_table(self) -> Table:
        """The radio hears as the recorded one did, and its readings have their noise already."""
        return {"readings": "heard" if self.hears else "exact", "reading_noise_db": 0.0}
