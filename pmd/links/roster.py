"""The links by name, when each was last heard, and which gives way to a new one."""

from collections.abc import Callable

from pmd.config.settings import DaemonSettings
from pmd.errors import ProtocolError
from pmd.link.link import Link
from pmd.links.presence import Presence

# No radio could be heard while the daemon was down, so each gets this long after a start.
START_GRACE_S = 60.0


class Roster:
    def __init__(self, clock_s: Callable[[], float]) -> None:
        self.links: dict[str, Link] = {}
        self.presence: dict[str, Presence] = {}
        self._clock_s, self._started_s = clock_s, clock_s()

    def add(self, name: str, link: Link, silent_s: float = 0.0) -> None:
        last = link.turn.decision if link.turn else None
        self.links[name] = link
        self.presence[name] = Presence(link.model.profile.slot_s, self._clock_s() - silent_s, last)

    def remove(self, name: str) -> None:
        del self.links[name], self.presence[name]

    def silent_s(self, name: str) -> float:
        return self._clock_s() - self.presence[name].heard_s

    def to_evict(self, settings: DaemonSettings) -> str | None:
        """The link that must go for a new one to fit, if any. Raises ProtocolError if none may."""
        if len(self.links) < settings.max_links:
            return None
        now_s, after_s = self._clock_s(), settings.evict_after_s
        earliest_s = self._started_s + min(after_s, START_GRACE_S)
        gone = [
            (presence.heard_s, name)
            for name, presence in self.presence.items()
            if now_s - presence.lease_s >= max(presence.heard_s + after_s, earliest_s)
        ]
        if not gone:
            raise ProtocolError(
                "too_many_links",
                f"'link' is new, and the daemon has its limit of {settings.max_links} links, none "
                f"silent for {after_s:g} s; forget one with `pmd reset`, or raise daemon.max_links",
            )
        return min(gone)[1]
