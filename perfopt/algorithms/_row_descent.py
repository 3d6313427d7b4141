"""What the gradient methods on rows share."""

from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from perfopt.algorithms._row_learner import RowLearner
from perfopt.algorithms.base import Grid
from perfopt.numerics.arrays import Array
from perfopt.parameters import Positive

SCHEDULES: Grid = {"decay": [0, 0.5, 1], "warm": [False, True]}


class RowDescent(RowLearner):
    """The step size of update t is `lr`/t^`decay`.

    With `warm`, the first model is the ordinary fit. Otherwise it is one update from θ = 0.
    If there is an old model, it is one update from that.
    """

    lr: Positive = 1.0
    decay: Annotated[float, Ge(0), Le(1)] = 0.0
    warm: bool = True

    def start(self) -> None:
        self.updates = 0

    def descend(self, theta: Array, X: Array, y: Array, rate: float) -> Array:
        raise NotImplementedError

    def learn(self, X: Array, y: Array) -> Array:
        if self.deployed is None and self.warm:
            return self.objective.fit(X, y)
        theta = np.zeros(self.box.d) if self.deployed is None else self.deployed
        self.updates += 1
        return self.descend(theta, X, y, self.lr / self.updates**self.decay)
