"""Repeated risk minimisation (Perdomo et al. 2020); with `wait`, Brown, Hod and Kalemaj's."""

from perfopt.algorithms.base import WAITS, Algorithm, State
from perfopt.numerics.arrays import Array
from perfopt.numerics.minimise import minimise
from perfopt.parameters import Count


class RRM(Algorithm):
    """Refit the model to the population last observed."""

    wait: Count = 1
    grid = {"wait": WAITS}
    needs_finite_box = True

    def update(self, state: State, deployed: Array, mu_hat: Array) -> None:
        def risk(theta: Array) -> tuple[Array, Array]:
            return self.objective.loss(theta, mu_hat), self.objective.grad_theta(theta, mu_hat)

        if (state.step + 1) % self.wait == 0:
            state.theta = minimise(risk, deployed, self.box.low, self.box.high, tolerance=1e-8)
