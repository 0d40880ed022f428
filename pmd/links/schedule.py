"""When links learn: after their reply, and always before they decide or are looked at again."""

from pmd.errors import ProtocolError, brief
from pmd.link.link import Link
from pmd.links.budget import Budget
from pmd.links.roster import Roster


class Schedule:
    def __init__(self, roster: Roster, budget: Budget) -> None:
        self._roster, self._budget = roster, budget
        # By link: when the observation came that it has yet to learn from. With None, only its
        # planning is left.
        self.waiting: dict[str, float | None] = {}

    def learn(self, name: str | None = None) -> None:
        """With no name, no radio waits, and the next link gets a whole budget.

        Planning goes after every link's accounts, which would otherwise hold up its next decision.
        A link that is named cannot wait, and learns within the budget that all share.
        """
        roster, shared = self._roster, name is not None
        if name is None:
            name = next(iter(self.waiting))
            if self.waiting[name] is None:
                name = self._budget.first_queued(self.waiting) or name
        link, came_s, steps = roster.links[name], self.waiting.pop(name), 0
        try:
            if came_s is not None:
                if link.turn and roster.presence[name].hear(came_s, link.turn.decision):
                    roster.count_clash(name)
                link.learn()
                if link.busy and self.waiting and not shared:
                    self.waiting[name] = None
                    return
            if link.busy:
                steps = self._budget.work(link, shared, len(roster.links))
                link.accounts.budget_cuts += link.busy
            if roster.listeners.recorder:
                roster.listeners.recorder.after_turn(link, steps)
        except Exception as error:
            roster.recovery.start_anew(name, error)

    def settle(self) -> None:
        while self.waiting:
            self.learn(next(iter(self.waiting)))

    def settled_link(self, name: str) -> Link:
        """An existing link, with nothing left to learn."""
        links = self._roster.links
        if name not in links:
            known = brief(list(links), 200) if links else "none yet"
            raise ProtocolError("unknown_link", f"no 'link' {brief(name, 80)}; the links: {known}")
        if name in self.waiting:
            self.learn(name)
        return links[name]
