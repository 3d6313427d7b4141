"""An environment from its dynamics alone: μ*, OPT and STAB are found numerically."""

import numpy as np

import perfopt


class Saturating(perfopt.Environment):
    """Demand falls with the price, but only so far, and follows it with a lag."""

    d: int = 3
    speed: float = 0.3

    def setup(self):
        self.objective = perfopt.LinearLoss(ridge=0.2)
        self.box = perfopt.Box(0, 4, self.d)

    def start(self, draws):
        return 4 * draws.uniform(self.d), np.full((draws.runs, self.d), 2.0)

    def step(self, theta, mu):
        target = 2 - 3 * np.tanh(theta / 2)
        return mu + self.speed * (target - mu)
