"""Whether a radio measures its gain in every slot, repeats what it last heard, or is stuck."""

import math

from pmd.storage.state import Stateful, stored
from pmd.wire.messages import Observation

# A radio that gives no age is taken to hear only acknowledgements once its gain has changed this
# often after deliveries, and has stood so still otherwise that chance is ruled out by these odds.
LEAST_CHANGES, LOG_ODDS = 4, 10.0
# A radio measures by itself if this many gains in a row came fresh and with no delivery.
OWN_READINGS = 8


class Readings(Stateful):
    """`heard` is the verdict. The counts start anew whenever the gain changes by itself.

    `same_sends` have got through since the gain last changed at all.
    """

    saved = stored(
        heard="heard",
        gives_age="gives_age",
        own_readings="own_readings",
        deliveries="_deliveries",
        changes="_changes",
        still_slots="_still_slots",
        stuck="stuck",
        same_sends="same_sends",
    )

    def __init__(self) -> None:
        self.heard = self.gives_age = self.stuck = False
        self.own_readings = self._deliveries = self._changes = self._still_slots = 0
        self.same_sends = 0

    @property
    def in_doubt(self) -> bool:
        """The gain has changed, but only after deliveries. A lease with a send would hide that."""
        return self._changes > 0 and not (self.heard or self.own_readings)

    def note(self, report: Observation, changed: bool, passed_slots: int) -> None:
        """`changed`: the gain differs from that of the last report, `passed_slots` ago."""
        next_slot = passed_slots == 1
        on_lease = passed_slots > 1 and report.arrivals is not None
        self.same_sends = 0 if changed else self.same_sends + (report.delivered > 0)
        if report.gain_age_slots:
            self.heard = self.gives_age = True
            self.own_readings = 0
        elif changed and not report.delivered:
            self._deliveries = self._changes = self._still_slots = 0
            if next_slot or not self.heard:
                self.own_readings += 1
            if self.heard and self.own_readings >= OWN_READINGS:
                self.heard = self.gives_age = False
        elif not (next_slot or (on_lease and not self.own_readings)):
            return
        elif report.delivered:
            self._deliveries += 1
            self._changes += changed
        else:
            self._still_slots += passed_slots
            if self._changes >= LEAST_CHANGES and self._is_too_still():
                self.heard, self.own_readings = True, 0

    def _is_too_still(self) -> bool:
        slots = self._deliveries + self._still_slots
        stillness = -self._still_slots * math.log1p(-self._changes / (self._deliveries + 1))
        return min(stillness, self._changes * math.log(slots / self._deliveries)) > LOG_ODDS
