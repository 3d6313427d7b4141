"""What the learners that retrain share."""

import numpy as np

from perfopt.algorithms._row_learner import RowLearner
from perfopt.numerics.arrays import Array


class Retraining(RowLearner):
    """The ordinary fit of the latest `window` batches, as if nobody had reacted."""

    window = 1.0

    def start(self) -> None:
        self.batches: list[tuple[Array, Array]] = []

    def learn(self, X: Array, y: Array) -> Array:
        self.batches.append((X, y))
        if len(self.batches) > self.window:
            del self.batches[0]
        rows, labels = map(np.concatenate, zip(*self.batches, strict=True))
        return self.objective.fit(rows, labels, start=self.deployed)
