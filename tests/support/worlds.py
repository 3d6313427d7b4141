"""Small worlds and optimisers in the forms for one run, and one with two equilibria."""

import threading

import numpy as np
from problems import BY_MU, BY_THETA, LEVEL, CoupledLoss, Lopsided

import perfopt
from perfopt.numerics.arrays import apply


class OneLopsided(perfopt.Simulator):
    """`Lopsided` for one run, in plain lists, and with a lock that nothing can copy."""

    def setup(self):
        self.objective, self.box = CoupledLoss(), perfopt.Box([-4, -3], [4, 5])
        self.lock = threading.Lock()

    def reset(self, rng):
        theta, self.mu = rng.standard_normal(2), rng.standard_normal(3)
        return theta.tolist(), self.mu.tolist()

    def step(self, theta):
        self.mu = apply(BY_THETA, theta) + apply(BY_MU, self.mu) + LEVEL
        return self.mu.tolist()

    def metrics(self):
        return {"spread": np.ptp(self.mu)}


class MeasuredLopsided(Lopsided):
    noise: float = 0.0

    def metrics(self, theta, state):
        return {"spread": np.ptp(state, axis=1)}


class Descent(perfopt.AskTell):
    """RGD for one run."""

    lr: perfopt.PerRun = 0.1

    def start(self, theta, rng):
        self.theta, self.lock = theta, threading.Lock()

    def ask(self):
        return self.theta.tolist()

    def tell(self, theta, reading, loss):
        self.theta = theta - self.lr * self.objective.grad_theta(theta[None], reading[None])[0]

    def recommend(self):
        return self.theta


class TwoCamps(perfopt.Environment):
    """μ settles near +0.96 or near −0.96, on the side on which it starts."""

    noise: float = 0.0

    def setup(self):
        self.objective, self.box = perfopt.LinearLoss(), perfopt.Box(-0.2, 0.2, 1)

    def start(self, draws):
        return np.zeros((draws.runs, 1)), 4 * draws.uniform(1) - 2

    def step(self, theta, mu):
        return np.tanh(2 * mu + theta)


def variant(parent=OneLopsided, **members):
    return type("Variant", (parent,), members)
