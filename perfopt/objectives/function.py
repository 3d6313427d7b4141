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
        self.function = function
        self.theta_scale, self.mu_scale = np.asarray(theta_scale), np.asarray(mu_scale)
        for key, scale in (("theta_scale", self.theta_scale), ("mu_scale", self.mu_scale)):
            if scale.dtype.kind not in "iuf" or not ((scale > 0) & (scale < np.inf)).all():
                raise PerfoptError("give a positive number, or one for each coordinate.", key)

    def loss(self, theta: Array, mu: Array) -> Array:
        runs = zip(np.array(theta), np.array(mu), strict=True)  # copies, which it may change
        returned = [self.function(*run) for run in runs]
        if any(value is None for value in returned):
            raise PerfoptError("R(theta, mu) returned None; it must return one number.")
        values = np.array(returned, float)
        if values.size != len(theta):
            raise PerfoptError(f"R(theta, mu) must return one number, not {values.shape[1:]}.")
        return values.reshape(-1)
