"""A Gaussian crowd that games a linear model, whose long-term loss is known by quadrature."""

import numpy as np
from scipy.optimize import minimize

ALPHA = 0.005
GAP = np.array([1.5, 1.0, 0.5])  # of the second class's mean from the first's
SCALE = np.sqrt(1 + GAP**2 / 4)
NODES, CHANCES = np.polynomial.hermite_e.hermegauss(40)


class Gamers:
    """The second class moves by −ease·w, and makes `speed` of what is left in each round."""

    def __init__(self, seed=0, ease=(2.0, 0.0, 0.0), speed=0.5, size=2000, share=0.5):
        self.rng, self.ease, self.speed = np.random.default_rng(seed), np.array(ease), speed
        self.size, self.share, self.moved = size, share, np.zeros(3)

    def batch(self, model=None):
        if hasattr(model, "coef_"):
            self.moved = self.moved + self.speed * (-self.ease * model.coef_[0] - self.moved)
        y = self.rng.integers(2, size=self.size)
        if self.share != 0.5:
            y = (self.rng.random(self.size) < self.share).astype(int)
        return self.rng.normal(size=(self.size, 3)) + np.outer(y, GAP + self.moved), y

    def settle(self, weights):
        self.moved = -self.ease * weights
        return self

    def teach(self, model, rounds):
        for _ in range(rounds):
            model.partial_fit(*self.batch(model))
        return model

    def loss(self, w, intercept):
        scores = intercept + np.linalg.norm(w) * NODES
        losses = (1 - self.share) * np.logaddexp(0, scores)
        losses += self.share * np.logaddexp(0, -scores - w @ (GAP - self.ease * w))
        return CHANCES @ losses / CHANCES.sum() + ALPHA / 2 * np.sum((w * SCALE) ** 2)

    def loss_of(self, model):
        return self.loss(model.coef_[0], model.intercept_[0])

    def above_opt(self, model):
        best = minimize(lambda x: self.loss(x[:-1], x[-1]), np.zeros(4)).fun
        return self.loss_of(model) / best - 1
