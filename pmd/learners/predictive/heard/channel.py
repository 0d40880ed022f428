"""What the solver needs of a channel that is only heard: how beliefs age, and what a send is worth.

A send is weighed by its price, its chance of getting through, and what it would reveal:

    price + sum over readings of  P(delivered, with that reading) x table(that reading, the rest)
          + P(lost) x table(the cell after a failure, the whole queue)
"""

from collections.abc import Generator

import numpy as np

from pmd.learners.predictive.heard.cells import CELLS, READINGS, Cells
from pmd.learners.predictive.heard.sends import Rung, Send, dearest_packet_w
from pmd.learners.predictive.levels import Floats, buffer_levels, shares
from pmd.learners.predictive.solver import VALUES_PER_STEP, Channel, Option
from pmd.model.radio import RadioModel
from pmd.model.transmitter import IMPOSSIBLE, Array


class HeardChannel(Channel):
    # A drop is dear, since the cells know nothing of bursts and of the longest fades.
    cells, drop_price, horizon_waits = CELLS, 12.0, 3

    def __init__(
        self, model: RadioModel, cells: Cells, rungs: list[Rung], ways: list[Send]
    ) -> None:
        self._model, self._cells = model, cells
        fading = cells.fading
        safe_db = fading.gain_db_at(fading.mean, fading.variance, -1)
        usual = min((r.price_w for r in rungs if r.aim_db <= safe_db), default=rungs[0].price_w)
        self.usual_price = 1 - (rungs[0].price_w - usual) / dearest_packet_w(model)
        levels, rung_of = buffer_levels(model.capacity), [way.rung for way in ways]
        delivery, failure, failed_cell = cells.outcomes(np.array([r.needed_db for r in rungs]))
        # One more reading, which always happens, carries the price.
        certain = np.ones((len(rungs), CELLS, 1), np.float32)
        self._delivery = np.concatenate([delivery, certain], axis=2)[rung_of]
        self._failure = failure.astype(np.float32)[rung_of, :, None]
        self._ends = np.array([way.end for way in ways])
        self._failed_rows = failed_cell[rung_of] + CELLS * self._ends[:, None]
        packets = np.minimum([[way.packets] for way in ways], levels).astype(int)
        self._shifts = shares(levels - packets, levels).transpose(0, 2, 1).astype(np.float32)
        prices_w = [way.prices_w[counts - 1] for way, counts in zip(ways, packets, strict=True)]
        self._prices_w = np.where(packets, prices_w, IMPOSSIBLE)[:, None]

    def moves(self, slots: int) -> Array:
        return np.kron(self._cells.ageing(slots), np.eye(READINGS)).astype(float)

    def best_sends(self, table: Floats, choose: bool) -> Generator[None, None, list[Option]]:
        shape, power = table.shape[1:], self._model.power
        rows, fresh = table.reshape(-1, shape[1] * shape[2]), table[:, : READINGS + 1]
        best = np.full((CELLS, rows.shape[1]), np.inf, np.float32)
        chosen = np.zeros(best.shape if choose else 0, np.intp)
        size = max(VALUES_PER_STEP // best.size, 1)
        for first in range(0, len(self._ends), size):
            span = slice(first, first + size)
            before = fresh[self._ends[span]]
            after = before.reshape(len(before), -1, shape[2]) @ self._shifts[span]
            after.reshape(before.shape)[:, -1] = self._prices_w[span]
            values = self._delivery[span] @ after.reshape(len(before), READINGS + 1, -1)
            failing = rows.take(self._failed_rows[span], 0, None, "clip")
            failing *= self._failure[span]
            values += failing
            least = values.min(axis=0)
            if choose:
                np.copyto(chosen, first + values.argmin(axis=0), where=least < best)
            np.minimum(best, least, out=best)
            yield
        actions = self._model.first_send + chosen.reshape(shape) if choose else 0
        return [
            (best.reshape(shape) + (power.wake_up_w(state) if state else 0.0), actions)
            for state in power.send_states
        ]
