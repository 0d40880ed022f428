"""The links by name, and when each was last heard."""

import functools
from collections.abc import Callable

from pmd.config.profile import Profile
from pmd.config.settings import Config
from pmd.link.link import Link
from pmd.links.listeners import Listeners
from pmd.links.presence import Presence
from pmd.links.recovery import Recovery
from pmd.model.radio import RadioModel

KEPT_MODELS = 4
_models: dict[str, RadioModel] = {}


def _model_of(profile: Profile) -> RadioModel:
    """Start values and ladders are cached by model, so runs of one profile should share it."""
    key = repr(profile)  # A profile holds dicts, and has no hash.
    _models[key] = model = _models.pop(key, None) or RadioModel(profile)
    if len(_models) > KEPT_MODELS:
        del _models[next(iter(_models))]
    return model


class Roster:
    def __init__(self, config: Config, clock_s: Callable[[], float], listeners: Listeners) -> None:
        self.config, self.model = config, _model_of(config.profile)
        self.clock_s, self.listeners = clock_s, listeners
        self.links: dict[str, Link] = {}
        self.presence: dict[str, Presence] = {}
        self.new_link = functools.partial(Link, self.model, config.learner, config.target)
        self.recovery = Recovery(self.links, self.new_link, listeners)
        # The first target's start values are cached, so this spares the first radio a late reply.
        self.new_link()

    def add(self, name: str, link: Link, silent_s: float = 0.0) -> None:
        last = link.turn.decision if link.turn else None
        self.links[name] = link
        self.presence[name] = Presence(self.model.profile.slot_s, self.clock_s() - silent_s, last)
        with self.recovery.changing(name):
            link.configure(self.config.target_of(name))

    def remove(self, name: str) -> None:
        with self.recovery.changing(name):
            del self.links[name], self.presence[name]

    def silent_s(self, name: str) -> float:
        return self.clock_s() - self.presence[name].heard_s

    def count_clash(self, name: str) -> None:
        self.links[name].accounts.clashes += 1
        if self.listeners.alerts:
            self.listeners.alerts.clashed(name)
