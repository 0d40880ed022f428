"""Drift-plus-penalty: each slot, the least of power - weight x backlog x packets delivered."""

from pmd.learners.base import Learner, Situation
from pmd.model.power_states import AWAKE
from pmd.model.transmitter import IMPOSSIBLE

# Leaving has its price too, so a send need only earn this share of staying awake. Of 0, 0.1, 0.25,
# 0.5 and 1, this gave the rule its least power.
STAY_SHARE = 0.1
# The rule looks no slot ahead, so in a buffer this full it counts a packet kept as one dropped.
CROWDED_SHARE = 2 / 3


class DriftPlusPenalty(Learner):
    """The multiplier is its weight, so it meets the target untuned.

    The plain rule would never wake, since waking delivers nothing. This one wakes when a send is
    worth its slot and both transitions. Within a slot, a send's price includes its wake-up.
    """

    def decide(self, seen: Situation) -> int:
        buffer, state, gain_db = seen.buffer, seen.state, seen.gain_db
        model, power = self.model, self.model.power
        if not buffer:
            return power.rest(state)
        if power.within_slot:
            return self._decide_within_slot(seen)
        sends = slice(buffer * len(model.profile.loss_rates))
        worth_w = self.multiplier.value * buffer * model.mean_goodput[sends]
        worth_w -= model.transmitter.prices_w(gain_db)[sends]
        send = int(worth_w.argmax())
        if state == AWAKE:
            stays = worth_w[send] > STAY_SHARE * (power.on_w - power.floor_w)
            return model.first_send + send if stays else power.rest(state)
        wakes = worth_w[send] > power.on_w - power.floor_w + power.round_trips_w[power.deepest]
        return AWAKE if wakes else power.rest(state)

    def _decide_within_slot(self, seen: Situation) -> int:
        buffer, state, model, power = seen.buffer, seen.state, self.model, self.model.power
        end, sends = power.after_send, slice(buffer * len(model.profile.loss_rates))
        start = state if state in power.send_states else AWAKE
        powers_w = model.send_powers_w(start, end, seen.gain_db)[sends]
        packet_w = model.drop_w if buffer > CROWDED_SHARE * model.capacity else model.prepaid_w
        worth_w = (self.multiplier.value * buffer + packet_w) * model.mean_goodput[sends]
        worth_w -= powers_w - power.paths[start, end].rest_w
        send = int(worth_w.argmax())
        if start != state:
            wakes = worth_w[send] > power.round_trips_w[power.index[power.reported[state]]]
            return AWAKE if wakes else power.rest(state)
        if worth_w[send] <= 0:
            # The wake-up may leave no room for a packet that could go in the next slot.
            crowded_out = powers_w[0] >= IMPOSSIBLE > model.transmitter.prices_w(seen.gain_db)[0]
            return AWAKE if crowded_out else power.rest(state)
        staying_w = model.send_powers_w(state, AWAKE, seen.gain_db)[send] - powers_w[send]
        more = model.transmitter.packets[send] < buffer
        return model.send_action(send, AWAKE if more and staying_w < power.wake_up_w(end) else end)
