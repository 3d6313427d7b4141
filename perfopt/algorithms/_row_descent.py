"""What the gradient methods on rows share."""

import numpy as np

from perfopt.algorithms._row_learner import RowLearner
from perfopt.numerics.arrays import Array
from perfopt.parameters import NonNegative, Positive


class RowDescent(RowLearner):
    """After t updates, the step size is `lr`/(1 + `decay`·t).

    With `warm`, the first model is the ordinary fit. Otherwise it is one update from θ = 0.
    """

    lr: Positive = 1.0
    decay: NonNegative = 0.0
    warm: bool = True

    def start(self) -> None:
        self.updates = 0

    def descend(self, theta: Array, X: Array, y: Array, rate: float) -> Array:
        raise NotImplementedError

    def learn(self, X: Array, y: Array) -> Array:
        if self.deployed is None and self.warm:
            return self.objective.fit(X, y)
        theta = np.zeros(self.box.d) if self.deployed is None else self.deployed
        rate = self.lr / (1 + self.decay * self.updates)
        self.updates += 1
        return self.descend(theta, X, y, rate)
