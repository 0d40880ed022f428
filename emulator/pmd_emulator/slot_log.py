"""A watcher that keeps a run slot by slot, for plots and for measuring a stretch of it."""

from array import array

import numpy as np

from pmd.model.transmitter import Array
from pmd.wire.messages import Observation
from pmd_emulator.radio import EmulatedRadio

COLUMNS = (
    *("buffer", "gain_db", "state", "power_mw", "holding", "buffer_cost"),
    *("arrived", "dropped", "sent", "delivered", "other_packets"),
)


class SlotLog:
    """`log["power_mw"]` is a column. `state` indexes the profile's power states; 0 is on.

    `gain_db` is the true gain, whatever the radio heard.
    """

    def __init__(self) -> None:
        self._values = array("f")

    def __call__(self, radio: EmulatedRadio, before: Observation) -> None:
        model = radio.model
        _, _, buffer, _, _, arrived, dropped, sent, delivered, *_ = radio.observation
        if radio.leasing and radio.leasing.slept_slots:
            arrived, dropped = arrived - before.arrived, dropped - before.dropped
            sent = delivered = 0
        held = buffer - arrived + dropped
        cost = held + model.drop_penalty * (dropped - max(arrived - model.capacity, 0))
        state = model.power.index[before.radio]
        self._values.extend(
            (before.buffer, radio.last_gain_db, state, 1e3 * radio.last_power_w, held, cost)
        )
        self._values.extend((arrived, dropped, sent, delivered, radio.observation.other_packets))

    def __getitem__(self, column: str) -> Array:
        values = np.frombuffer(self._values, np.float32)
        return values[COLUMNS.index(column) :: len(COLUMNS)].astype(float)
