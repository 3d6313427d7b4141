"""A learner from rows in one file. Each run has its own, so it may keep anything on `self`."""

import numpy as np
from sklearn.linear_model import LogisticRegression

import perfopt


class Fading(perfopt.RowLearner):
    """Retrain on all batches, of which the older count for less."""

    memory: float = 0.8
    grid = {"memory": [0.4, 0.6, 0.8, 0.9, 1.0]}

    def start(self):
        self.batches = []

    def learn(self, X, y):
        self.batches.append((X, y))
        rows, labels = map(np.concatenate, zip(*self.batches, strict=True))
        ages = np.arange(len(self.batches))[::-1]
        weights = np.repeat(self.memory**ages, len(y))
        weights /= self.objective.ridge * weights.sum()  # against its penalty of 1, this is `ridge`
        return LogisticRegression().fit(rows, labels, sample_weight=weights)
