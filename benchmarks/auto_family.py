"""auto on random problems that played no part in its development, on hard cases, and timed."""

import os
import time
from multiprocessing import Pool

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from random_problems import RandomProblem
from tabulate import tabulate

import perfopt
from perfopt.algorithms.spgd import SPGD

HELD_OUT = range(1000, 1120)  # instances below 1000 are for development
HARD_CASES = [
    ("linear", {"settle_steps": 2048}, {"budget": None}),
    ("linear", {"settle_steps": 2048, "noise": 0.01}, {}),
    ("spam", {"strength": 0}, {}),
    ("nonlinear", {"bound": 20}, {}),
]


def gaps_left(instance):
    """The share of the start's gap to OPT that is left in the last tenth."""
    env = RandomProblem(instance=instance)

    def left(algorithm, seeds, **settings):
        runs = perfopt.simulate(env, algorithm, steps=env.steps, seeds=seeds, **settings)
        gap = (runs.deployed_loss - runs.opt_loss).mean("seed")
        return gap[..., -(env.steps // 10) :].mean("step") / (
            runs.loss[..., 0] - runs.opt_loss
        ).mean("seed")

    grid = SPGD.default_grid(env.box.d)
    tuning = left("spgd", range(5), **grid)
    best = {key: grid[key][int(index)] for key, index in tuning.argmin(...).items()}
    fresh = range(5, 13)
    shares = left("auto", fresh), left("auto", fresh, budget=None), left("spgd", fresh, **best)
    return env.noise, *map(float, shares)


def hard_case(case):
    name, parameters, settings = case
    env = perfopt.environment(name, **parameters)
    runs = perfopt.simulate(env, "auto", seeds=range(100, 200), **settings)
    gap, stayed = runs.deployed_loss - runs.opt_loss, runs.loss[:, -1] == runs.loss[:, 0]
    left = gap[:, -5:].mean() / (runs.loss[:, 0] - runs.opt_loss).mean()
    return (
        f"{name} {parameters | settings}: {left:.0%} of the gap left, {stayed.mean():.0%} stay put"
    )


def seconds_per_step(d):
    optimizer = perfopt.Optimizer("auto", perfopt.LinearLoss(), np.ones(d), (-5, 5))
    rng, mu, times = np.random.default_rng(0), np.zeros(d), []
    for _ in range(max(80, 10 * d) + 10):  # until the window is full
        mu += 0.3 * (2 - optimizer.ask() - mu)
        began = time.process_time()
        optimizer.tell(mu + rng.normal(0, 1e-3, d))
        times.append(time.process_time() - began)
    return np.mean(times[-10:])


def main():
    with Pool(2) as pool:
        table = np.array(pool.map(gaps_left, HELD_OUT, 1))
        print(*pool.map(hard_case, HARD_CASES), sep="\n")
    rows = []
    for name, part in (("up to 0.01", table[:, 0] <= 0.01), ("0.1 and 0.3", table[:, 0] > 0.01)):
        for method, left in zip(
            ("auto", "no budget", "tuned spgd"), table[part, 1:].T, strict=True
        ):
            counts = (left > 0.05).sum(), (left > 1.001).sum()
            rows.append((name, len(left), method, f"{np.median(left):.2%}", *counts))
    print(tabulate(rows, ("noise", "problems", "method", "median", "over 5%", "over 100%")))
    for d in (2, 5, 20, 50):
        print(f"one live step at d = {d}: {1000 * seconds_per_step(d):.0f} ms")


if __name__ == "__main__":
    main()
