"""Our method's entry in the suite on rows."""

import warnings
from typing import Any

from perfopt.algorithms._row_learner import RowLearner
from perfopt.errors import DynamicsWarning
from perfopt.numerics.arrays import Array


class Performative(RowLearner):
    """From rows: `perfopt.PerformativeClassifier`, told nothing but the ridge and the old model."""

    name = "performative_classifier"

    def start(self) -> None:
        # Not at the top: planning loads every algorithm, and scikit-learn is slow to import.
        from perfopt.rows.classifier import PerformativeClassifier

        self.classifier = PerformativeClassifier(alpha=self.objective.ridge)

    def learn(self, X: Array, y: Array) -> Any:
        # Its doubts are for a live user, and would be printed for every seed and round.
        with warnings.catch_warnings(action="ignore", category=DynamicsWarning):
            return self.classifier.partial_fit(X, y, deployed=self._deployed_pair)
