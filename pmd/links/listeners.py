"""Those outside who are told what happens to links."""

from dataclasses import dataclass
from typing import Protocol

from pmd.link.link import Link


class TurnRecorder(Protocol):
    """Is told all that is needed to repeat a run."""

    def before_turn(self, name: str, link: Link) -> None: ...

    def after_turn(self, link: Link, work_steps: int) -> None: ...

    def disturbed(self, name: str) -> None:
        """The link was changed from outside."""


class Alerts(Protocol):
    """Is told what an operator should know about a link."""

    def failed(self, name: str, error: Exception) -> None: ...

    def clashed(self, name: str) -> None: ...

    def gave_way(self, name: str, silent_s: float, newcomer: str) -> None: ...


@dataclass
class Listeners:
    alerts: Alerts | None
    recorder: TurnRecorder | None = None
