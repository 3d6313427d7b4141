"""Simulators with laws of their own, of which the fit's model knows nothing.

Each law maps states (m, ·), decisions (m, d) and a generator to the next states and the readings.
`c` holds a world's constants, each near 1. The true long-term mean is found by simulation.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import perfopt

SETTLING, AVERAGED, REPLICAS = 300, 300, 100


def _columns(*columns):
    return np.stack(columns, axis=1).astype(float)


def fishery(c, state, theta, rng):
    stock = state[:, 0] * np.exp(0.6 * c[0] * (1 - state[:, 0]))
    catch = stock * (1 - np.exp(-0.3 * c[1] * theta[:, 0]))
    return _columns(stock - catch), _columns(100 * catch, 100 * stock)


def epidemic(c, state, theta, rng):
    ill, people = state[:, 0].astype(int), int(2000 * c[2] ** 3)
    force = 0.9 * c[0] * np.exp(-0.4 * theta[:, 0]) * ill / people + 0.003
    new = rng.binomial(people - ill, 1 - np.exp(-force))
    ill = ill + new - rng.binomial(ill, 0.2 * c[1] * (1 + 0.4 * theta[:, 1]))
    return _columns(ill), _columns(100 * ill / people)


def queue(c, state, theta, rng):
    waiting, reputation = state.T
    came = rng.poisson(150 * c[0] * np.exp(-theta[:, 0] - reputation))
    served = np.minimum(waiting + came, rng.poisson(50 * c[1], len(came)))
    waiting = waiting + came - served
    reputation = reputation + 0.25 * c[2] * (waiting / 100 - reputation)
    return _columns(waiting, reputation), _columns(served, waiting)


def subscribers(c, state, theta, rng):
    members, (price, adverts) = state[:, 0].astype(int), theta.T
    joined = rng.poisson(300 * c[0] ** 3 * np.exp(-0.5 * price) * np.sqrt(0.3 + adverts))
    members = members + joined - rng.binomial(members, 0.1 * c[1] * (0.5 + price**2 / 2))
    return _columns(members), _columns(members / 1000)


def toll_road(c, state, theta, rng):
    share, remembered = state.T
    slower = 2 * c[0] * share**4 - (1 - share) ** 2
    remembered = remembered + 0.3 * c[1] * (slower - remembered)
    share = share + 0.3 * c[2] * (1 / (1 + np.exp(3 * (remembered + theta[:, 0] - 1))) - share)
    return _columns(share, remembered), _columns(share)


def reactor(c, state, theta, rng):
    (feed, product, heat), (flow, heater) = state.T, theta.T
    heat = heat + 0.3 * c[0] * (heater - heat)
    making, spoiling = 0.5 * c[1] * np.exp(heat - 1), 0.15 * c[2] * np.exp(2 * (heat - 1))
    feed = (feed + 0.3 * flow) / (1 + 0.3 * flow + making)
    product = (product + making * feed) / (1 + 0.3 * flow + spoiling)
    return _columns(feed, product, heat), _columns(product, feed)


def pantry(c, state, theta, rng):
    """People stock up when it is cheap, so a cut sells far more at once than in the end."""
    stored, price = state[:, 0], theta[:, 0]
    used = np.exp(1.5 * c[0] * (1 - price))
    bought = np.maximum(used + 0.4 * c[1] * (3 * c[2] / price**2 - stored), 0.1 * used)
    return _columns(stored + bought - used), _columns(100 * bought)


def word_of_mouth(c, state, theta, rng):
    users, people = state[:, 0].astype(int), int(1000 * c[2] ** 3)
    appeal = (0.03 + 0.6 * c[0] * users / people) * np.exp(1.2 * (1 - theta[:, 0]))
    users = users + rng.binomial(people - users, 1 - np.exp(-appeal))
    users = users - rng.binomial(users, 0.2 * c[1])
    return _columns(users), _columns(users / people)


class Law(NamedTuple):
    step: Callable
    d: int
    state: tuple
    loss: Callable
    random: bool = False


LAWS = {
    "fishery": Law(fishery, 1, (0.6,), lambda t, mu: 3 * t[0] - mu[0]),
    "epidemic": Law(epidemic, 2, (100,), lambda t, mu: mu[0] + 9 * t[0] ** 2 + 7 * t[1] ** 2, True),
    "queue": Law(queue, 1, (10, 0.1), lambda t, mu: 0.1 * mu[1] - t[0] * mu[0], True),
    "subscribers": Law(subscribers, 2, (1500,), lambda t, mu: 0.8 * t[1] - t[0] * mu[0], True),
    "toll road": Law(toll_road, 1, (0.5, 0), lambda t, mu: -t[0] * mu[0]),
    "reactor": Law(reactor, 2, (0.4, 0.4, 1), lambda t, mu: t[0] * (0.2 - mu[0]) + 0.02 * t[1]),
    "pantry": Law(pantry, 1, (3,), lambda t, mu: (0.4 - t[0]) * mu[0]),
    "word of mouth": Law(word_of_mouth, 1, (300,), lambda t, mu: -t[0] * mu[0], True),
}


class Mechanism:
    """It may start unsettled. A law without chance is read exactly, or with noise."""

    declared = None

    def __init__(self, kind, seed):
        rng = self.rng = np.random.default_rng([84, list(LAWS).index(kind), seed])
        self.kind, self.law, self.c = kind, LAWS[kind], np.exp(rng.uniform(-0.35, 0.35, 3))
        self.usual, self.box = np.ones(self.law.d), perfopt.Box(0.3, 2.0, self.law.d)
        self.start = 1 + rng.choice([-1, 1], self.law.d) * rng.uniform(0.2, 0.5, self.law.d)
        self.noise = 0 if self.law.random else rng.choice([0, 0.003, 0.02, 0.06])
        self.earnings, self.loss_only = perfopt.ExpectedLoss(self.law.loss), rng.random() < 0.4
        self.objective = perfopt.ObservedLoss() if self.loss_only else self.earnings
        self.state = np.array([self.law.state], float)
        for _ in range(rng.choice([0, 50])):
            self.deploy(self.start)

    def reading(self, thetas, mus):
        return self.earnings.loss(thetas, mus)[:, None] if self.loss_only else mus

    def forecast_weather(self):
        return 0.0

    def deploy(self, theta):
        self.state, mu = self.law.step(self.c, self.state, theta[None], self.rng)
        return self.reading(theta[None], mu * self.rng.normal(1, self.noise, mu.shape))[0]

    def settled(self, thetas, weather=0.0):
        replicas, rng = REPLICAS if self.law.random else 1, np.random.default_rng(0)
        held, total = np.repeat(thetas, replicas, axis=0), 0
        state = np.tile(np.array(self.law.state, float), (len(held), 1))
        for step in range(SETTLING + AVERAGED):
            state, mu = self.law.step(self.c, state, held, rng)
            total = total + mu * (step >= SETTLING) / AVERAGED
        return self.reading(thetas, total.reshape(len(thetas), replicas, -1).mean(axis=1))
