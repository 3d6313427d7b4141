"""The loss of most of the paper's experiments."""

from perfopt.numerics.arrays import Array, dot
from perfopt.objectives.base import Objective


class LinearLoss(Objective):
    """R(θ, μ) = −θᵀμ + (ridge/2)‖θ‖²."""

    def __init__(self, ridge: float = 0.0) -> None:
        self.ridge = float(ridge)

    def loss(self, theta: Array, mu: Array) -> Array:
        return dot(theta, self.ridge / 2 * theta - mu)

    def grad_theta(self, theta: Array, mu: Array) -> Array:
        return self.ridge * theta - mu

    def grad_mu(self, theta: Array, mu: Array) -> Array:
        return -theta
