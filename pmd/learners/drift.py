"""Drift-plus-penalty: each slot, the least of power - weight x backlog x packets delivered."""

from pmd.learners.base import Learner, Situation
from pmd.model.power_states import AWAKE

# Leaving has its price too, so a send need only earn this share of staying awake. Of 0, 0.1, 0.25,
# 0.5 and 1, this gave the rule its least power.
STAY_SHARE = 0.1


class DriftPlusPenalty(Learner):
    """The multiplier is its weight, so it meets the target untuned.

    The plain rule would never wake, since waking delivers nothing. This one wakes when a send is
    worth its slot and both transitions.
    """

    def decide(self, seen: Situation) -> int:
        buffer, state, gain_db = seen.buffer, seen.state, seen.gain_db
        model, power = self.model, self.model.power
        if not buffer:
            return power.rest(state)
        sends = slice(buffer * len(model.profile.loss_rates))
        worth_w = self.multiplier.value * buffer * model.mean_goodput[sends]
        worth_w -= model.transmitter.prices_w(gain_db)[sends]
        send = int(worth_w.argmax())
        if state == AWAKE:
            stays = worth_w[send] > STAY_SHARE * (power.on_w - power.floor_w)
            return model.first_send + send if stays else power.rest(state)
        wakes = worth_w[send] > power.on_w - power.floor_w + power.round_trips_w[power.deepest]
        return AWAKE if wakes else power.rest(state)
