"""How close `Optimizer` gets to the best allowed decision when decisions go in steps.

python benchmarks/stepped_decisions.py [FIRST_SEED END_SEED]
"""

import itertools
import os
import sys
import warnings
from collections.abc import Callable
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy.optimize import LinearConstraint
from tabulate import tabulate

import perfopt

HELD_OUT = range(100, 110)  # seeds below 100 are for development
STEPS, RATE, NOISE = 60, 0.4, 0.02
FINE = 60  # values that stand for a continuous decision, in the search for the best


class World(NamedTuple):
    settled: Callable
    loss: Callable
    start: list
    low: list
    high: list
    step: list
    rule: LinearConstraint | None = None

    def values(self):
        """What each decision may be."""
        for low, high, step in zip(self.low, self.high, self.step, strict=True):
            size = 1 if step in (int, bool) else step or (high - low) / FINE
            yield np.arange(low, high + size / 2, size)

    def keeps_the_rule(self, theta):
        return self.rule is None or (self.rule.A @ theta <= self.rule.ub + 1e-9).all()

    def allows(self, theta):
        each = zip(theta, self.values(), self.step, strict=True)
        on_steps = all(np.isclose(x, values).any() for x, values, step in each if step)
        return on_steps and self.keeps_the_rule(theta)

    def gap_left(self, theta):
        allowed = filter(self.keeps_the_rule, map(np.array, itertools.product(*self.values())))
        start, end, *all_others = (
            self.loss(x, self.settled(x)) for x in (np.array(self.start), theta, *allowed)
        )
        best = min(end, *all_others)
        return (end - best) / (start - best)


def prices(rng, step=0.25):
    """Two goods with exponential demand."""
    scale = rng.uniform(2, 4, 2)
    return World(
        lambda price: 500 * np.exp(-price / scale),
        lambda price, sold: -(price - 1) @ sold,
        *([8, 2], [2, 2], [8, 8], [step, step]),
    )


def coarse_prices(rng):
    return prices(rng, step=1.5)


def staff_and_flyer(rng):
    """The loss can be worked out only for whole staff, and a flyer that is on or off."""
    lift, wages = rng.uniform(0, 0.3), dict(enumerate(rng.uniform(20, 50) * np.arange(7)))

    def settled(theta):
        price, staff, flyer = theta
        return np.array([600 * np.exp(-price / 4) * staff / (staff + 1.5) * (1 + lift * flyer)])

    def loss(theta, sold):
        price, staff, flyer = theta
        return wages[staff] + (70 if flyer else 0) - (price - 1) * sold[0]

    return World(settled, loss, [8, 1, rng.integers(2)], [2, 1, 0], [9, 6, 1], [None, int, bool])


def shared_budget(rng):
    """Three channels that saturate, bought in lots."""
    worth = rng.uniform(500, 2500, 3)
    return World(
        lambda spend: np.array([1000 + worth @ (1 - np.exp(-spend / 400))]),
        lambda spend, revenue: spend.sum() - revenue[0],
        *([0, 0, 100], [0] * 3, [1000] * 3, [100] * 3, LinearConstraint([1, 1, 1], ub=1000)),
    )


def two_of_five(rng):
    """Five offers, of which two may run at once. It starts with the two worst."""
    lifts = rng.permutation(np.linspace(0.02, 0.3, 5))
    return World(
        lambda on: np.array([1000 * np.prod(1 + lifts * on)]),
        lambda on, revenue: 60 * on.sum() - revenue[0],
        *(list(1.0 * (lifts < 0.1)), [0] * 5, [1] * 5, [bool] * 5),
        LinearConstraint(np.ones(5), ub=2),
    )


def run(world, seed, steps=STEPS):
    """The recommendation, and all that was asked."""
    rng, mu, asked = np.random.default_rng(seed), world.settled(np.array(world.start)), []
    optimizer = perfopt.Optimizer(
        *("auto", world.loss, world.start, perfopt.Box(world.low, world.high), mu, seed),
        step=world.step,
        constraints=world.rule,
        budget=steps,
    )
    for _ in range(steps):
        asked.append(optimizer.ask())
        mu = mu + RATE * (world.settled(asked[-1]) - mu)
        optimizer.tell(mu * (1 + NOISE * rng.standard_normal(mu.shape)))
    return optimizer.theta, asked


WORLDS = (prices, coarse_prices, staff_and_flyer, shared_budget, two_of_five)

if __name__ == "__main__":
    warnings.simplefilter("ignore", perfopt.DynamicsWarning)
    seeds, table = range(*map(int, sys.argv[1:])) if sys.argv[1:] else HELD_OUT, []
    for make in WORLDS:
        gaps, broken = [], 0
        for seed in seeds:
            world = make(np.random.default_rng(seed))
            theta, asked = run(world, seed)
            gaps.append(100 * world.gap_left(theta))
            broken += sum(not world.allows(x) for x in (theta, *asked))
        table.append([make.__name__, np.median(gaps), np.mean(gaps), np.max(gaps), broken])
    headers = ["World", "Gap left, %: median", "mean", "worst", "Not allowed"]
    print(tabulate(table, headers, "github", floatfmt=".1f"))
