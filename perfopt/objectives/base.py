"""The objective's interface."""

import copy
from typing import Any, Self

from perfopt.numerics.arrays import Array, apply
from perfopt.numerics.box import Box
from perfopt.numerics.differences import derivative


class Objective:
    """R(θ, μ) for a batch: `theta` is (runs, d) and `mu` is (runs, k).

    Only `loss` is required. The derivatives default to finite differences, whose steps assume
    that θ and μ are at least about `theta_scale` and `mu_scale` in size.

    >>> import numpy as np, perfopt
    >>> class Revenue(perfopt.Objective):
    ...     def loss(self, theta, mu):
    ...         return -(theta * mu).sum(axis=1)
    >>> Revenue().grad_theta(np.array([[2.0, 3.0]]), np.array([[10.0, 20.0]])).round(6)
    array([[-10., -20.]])
    """

    theta_scale: Any = 1.0
    mu_scale: Any = 1.0
    only_score_matters = False  # true if the next μ depends on the last one only through the score
    _limits: Box | None = None
    _least_steps: tuple[Any, Any] = (0.0, 0.0)  # in θ and in μ, for a loss that rounds

    def within(self, box: Box) -> Self:
        """A copy whose differences stay in the box: outside it, the loss may not be defined."""
        confined = copy.copy(self)
        confined._limits = box
        return confined

    def loss(self, theta: Array, mu: Array) -> Array:
        """Shape (runs,)."""
        raise NotImplementedError("an objective must define loss(theta, mu)")

    def grad_theta(self, theta: Array, mu: Array) -> Array:
        step = self._least_steps[0]
        return derivative(lambda x: self.loss(x, mu), theta, self._limits, self.theta_scale, step)

    def grad_mu(self, theta: Array, mu: Array) -> Array:
        step = self._least_steps[1]
        return derivative(lambda x: self.loss(theta, x), mu, None, self.mu_scale, step)

    def score(self, theta: Array, mu: Array) -> Array:
        """Optional: the statistics through which people see the model, of shape (runs, s)."""
        raise NotImplementedError("this objective has no score")

    def score_partials(self, theta: Array, mu: Array) -> tuple[Array, Array]:
        """The score's derivatives by θ and by μ, of shapes (runs, s, d) and (runs, s, k)."""
        return (
            derivative(lambda x: self.score(x, mu), theta, self._limits, self.theta_scale),
            derivative(lambda x: self.score(theta, x), mu, scale=self.mu_scale),
        )

    @property
    def has_score(self) -> bool:
        return type(self).score is not Objective.score

    @property
    def score_is_all_memory(self) -> bool:
        """Whether the next μ depends on the past through nothing but the score."""
        return self.has_score and self.only_score_matters

    def total_gradient(self, theta: Array, mu: Array, jacobian: Array) -> Array:
        """The paper's equation (2), ∇_θR + Jᵀ∇_μR, for J = dμ/dθ of shape (runs, k, d)."""
        return self.grad_theta(theta, mu) + apply(jacobian.mT, self.grad_mu(theta, mu))
