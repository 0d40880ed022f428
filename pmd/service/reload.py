"""Which changes to the configuration a running daemon can take."""

import dataclasses

from pmd.config.options import differences, to_table
from pmd.config.settings import Config

_LIVE_DAEMON_KEYS = (
    "budget_ms",
    "max_links",
    "evict_after_s",
    "checkpoint_every_s",
    "record_max_mb",
)


def applicable(running: Config, wanted: Config) -> tuple[Config, list[str]]:
    """The running configuration with what can change changed, and the keys that must wait."""
    live = {key: getattr(wanted.daemon, key) for key in _LIVE_DAEMON_KEYS}
    daemon = dataclasses.replace(running.daemon, **live)
    config = dataclasses.replace(running, target=wanted.target, links=wanted.links, daemon=daemon)
    return config, [key for key, _, _ in differences(to_table(config), to_table(wanted))]
