"""Learners and rules. They know no socket, clock or file."""

import importlib

from pmd.learners.base import Learner

# Only the chosen learner is imported, which keeps the daemon small and quick to start.
_CLASSES = {
    "predictive": "predictive.learner.PredictiveLearner",
    "virtual": "virtual.VirtualLearner",
    "pds": "pds.PdsLearner",
    "pds-no-dpm": "pds.SleeplessPdsLearner",
    "q-learning": "q_learning.QLearner",
    "value-iteration": "value_iteration.ValueIterationLearner",
    "threshold": "rules.Threshold",
    "threshold-capped": "rules.CappedThreshold",
    "idle-timeout": "rules.IdleTimeout",
    "drift-plus-penalty": "drift.DriftPlusPenalty",
    "always-on": "rules.AlwaysOn",
}


def learner_class(name: str) -> type[Learner]:
    module, _, attribute = _CLASSES[name].rpartition(".")
    found: type[Learner] = getattr(importlib.import_module(f"{__name__}.{module}"), attribute)
    return found
