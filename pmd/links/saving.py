"""A link as a checkpoint holds it: its state, and how long its radio has been silent."""

from pmd.link.link import Link
from pmd.link.snapshot import restore, saved_silence_s, snapshot
from pmd.links.roster import Roster
from pmd.links.schedule import Schedule
from pmd.storage.state import State


class Saving:
    def __init__(self, roster: Roster, schedule: Schedule) -> None:
        self._roster, self._schedule = roster, schedule

    def saved_link(self, name: str) -> State:
        self._schedule.settled_link(name)
        silent_s = self._roster.silent_s(name)
        return self._roster.recovery.read(name, lambda link: snapshot(link, silent_s))

    def restored_link(self, state: State) -> Link:
        """A link as it was saved. Raises StateError if the state does not fit."""
        link = self._roster.new_link()
        restore(link, state)
        return link

    def restore(self, name: str, state: State, age_s: float = 0.0) -> None:
        """Add a link that was saved `age_s` ago."""
        self._roster.add(name, self.restored_link(state), saved_silence_s(state) + age_s)
