"""Learners and rules. They know no socket, clock or file."""

import importlib

from pmd.learners.base import Learner

# Only the chosen learner is imported, which keeps the daemon small and quick to start.
_CLASSES = {
    "virtual": "virtual.VirtualLearner",
}


def learner_class(name: str) -> type[Learner]:
    module, _, attribute = _CLASSES[name].partition(".")
    found: type[Learner] = getattr(importlib.import_module(f"{__name__}.{module}"), attribute)
    return found
