"""A link's state of any released format version, as one of the present version."""

from pmd.config.profile import Profile
from pmd.storage import version1, version2
from pmd.storage.state import State

VERSION = 3


def migrated(state: State, version: int, profile: Profile) -> State:
    """Raises StateError if the state is damaged."""
    if version < 2:
        state = version1.migrate(state, profile)
    return version2.migrate(state) if version < 3 else state
