"""Which link gives way to a new one at `max_links`: the longest silent, once its time is up."""

from pmd.errors import ProtocolError
from pmd.links.roster import Roster
from pmd.links.schedule import Schedule

# No radio could be heard while the daemon was down, so each gets this long after a start.
START_GRACE_S = 60.0


class Eviction:
    def __init__(self, roster: Roster, schedule: Schedule) -> None:
        self._roster, self._schedule, self._started_s = roster, schedule, roster.clock_s()
        self.count = 0

    def make_room(self, newcomer: str) -> None:
        """Raises ProtocolError if a link must go and none may."""
        roster, settings = self._roster, self._roster.config.daemon
        if len(roster.links) < settings.max_links:
            return
        # Only then are all links' silences up to date.
        self._schedule.settle()
        now_s, after_s = roster.clock_s(), settings.evict_after_s
        earliest_s = self._started_s + min(after_s, START_GRACE_S)
        gone = [
            (presence.heard_s, name)
            for name, presence in roster.presence.items()
            if now_s - presence.lease_s >= max(presence.heard_s + after_s, earliest_s)
        ]
        if not gone:
            raise ProtocolError(
                "too_many_links",
                f"'link' is new, and the daemon has its limit of {settings.max_links} links, none "
                f"silent for {after_s:g} s; forget one with `pmd reset`, or raise daemon.max_links",
            )
        heard_s, name = min(gone)
        if alerts := roster.listeners.alerts:
            alerts.gave_way(name, now_s - heard_s, newcomer)
        roster.remove(name)
        self.count += 1
