"""No retraining."""

from perfopt.algorithms._row_learner import RowLearner
from perfopt.numerics.arrays import Array


class FitOnce(RowLearner):
    """From rows: keep the ordinary fit of the first batch, or the old model."""

    def learn(self, X: Array, y: Array) -> Array:
        return self.objective.fit(X, y) if self.deployed is None else self.deployed
