"""The pricing problem of Izzo, Ying and Zou (2021), with demand that adapts gradually."""

from typing import Annotated

from annotated_types import Le

from perfopt.environments.base import Environment, SettleStepsOrStateless, settling_rate
from perfopt.numerics.arrays import Array
from perfopt.numerics.box import Box
from perfopt.numerics.draws import Draws
from perfopt.objectives.linear import LinearLoss
from perfopt.parameters import Count, Positive


class Pricing(Environment):
    """θ holds prices and μ the demand, which falls toward μ₀ − 1.5θ. The loss is lost revenue."""

    d: Annotated[Count, Le(100_000)] = 5
    base_demand: float = 6.0
    strength: Positive = 1.5
    upper: Positive = 5.0
    settle_steps: SettleStepsOrStateless = 8.0

    def setup(self) -> None:
        self.objective = LinearLoss()
        self.box = Box(0.0, self.upper, self.d)

    def draw_constants(self, draws: Draws) -> None:
        self.mu0 = self.base_demand + draws.uniform(self.d)

    def start(self, draws: Draws) -> tuple[Array, Array]:
        return self.upper * draws.uniform(self.d), self.mu0

    def step(self, theta: Array, state: Array) -> Array:
        delta = settling_rate(self.settle_steps)
        return delta * self.settled(theta) + (1 - delta) * state

    def settled(self, theta: Array) -> Array:
        return self.mu0 - self.strength * theta

    def optimum(self) -> Array:
        return self.box.clip(self.mu0 / (2 * self.strength))

    def stable_point(self) -> Array:
        return self.box.clip(self.mu0 / self.strength)
