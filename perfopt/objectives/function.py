"""An objective from a plain function R(θ, μ)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.objectives.base import Objective


class ExpectedLoss(Objective):
    """Wrap `function(theta, mu)`, which takes two vectors and returns one number.

    Gradients come from finite differences. Give the scales if θ or μ is far smaller than 1.
    """

    def __init__(
        self,
        function: Callable[[Array, Array], float],
        *,
        theta_scale: ArrayLike = 1.0,
        mu_scale: ArrayLike = 1.0,
    ) -> None:
        self.function, self.theta_scale, self.mu_scale = function, theta_scale, mu_scale

    def loss(self, theta: Array, mu: Array) -> Array:
        values = np.array([self.function(*run) for run in zip(theta, mu, strict=True)], float)
        if values.size != len(theta):
            raise PerfoptError(f"R(theta, mu) must return one number, not {values.shape[1:]}.")
        return values.reshape(-1)
