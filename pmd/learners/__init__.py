"""Learners and rules. They know no socket, clock or file."""

import importlib

from pmd.config.learners import LEARNERS
from pmd.learners.base import Learner


def learner_class(name: str) -> type[Learner]:
    module, _, attribute = LEARNERS[name].rpartition(".")
    found: type[Learner] = getattr(importlib.import_module(f"{__name__}.{module}"), attribute)
    return found
