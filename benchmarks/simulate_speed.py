"""Runs per CPU second of `simulate` against a plain loop, on `linear` with SPGD's whole grid."""

import itertools
import os
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from perfopt import environment, simulate
from perfopt.algorithms.spgd import SPGD

STEPS, SEEDS, D = 50, 50, 5


def plain_run(env, lr, perturbation, horizon, seed):
    """One run with `pinv`, on preallocated arrays, recording two losses."""
    rng = np.random.default_rng(seed)
    matrix, delta, eye = env.matrix, 1 - 0.01 ** (1 / env.settle_steps), np.eye(D)
    theta = np.clip(1.5 * env.optimum()[0] + rng.standard_normal(D), -5, 5)
    mu = rng.standard_normal(D)
    seen = mu + env.noise * rng.standard_normal(D)
    inputs, outputs, losses = np.empty((STEPS, 2 * D)), np.empty((STEPS, D)), np.empty((STEPS, 2))
    for t in range(STEPS):
        target = matrix @ theta + 2
        mu = delta * target + (1 - delta) * mu
        losses[t] = -theta @ target, -theta @ mu
        inputs[t, :D], inputs[t, D:] = theta, seen
        outputs[t] = seen = mu + env.noise * rng.standard_normal(D)
        if t < D:
            theta = theta + lr * rng.standard_normal(D)
        else:
            first = int(max(0, t - horizon))
            fit = (outputs[first:t] - seen).T @ np.linalg.pinv((inputs[first:t] - inputs[t]).T)
            jacobian = np.linalg.solve(eye - fit[:, D:], fit[:, :D])
            theta = theta - lr * (
                -seen - jacobian.T @ theta + perturbation * rng.standard_normal(D)
            )
        theta = np.clip(theta, -5, 5)
    return losses


def runs_per_second(work, runs):
    began = time.process_time()
    work()
    return runs / (time.process_time() - began)


def main():
    env, grid = environment("linear"), SPGD.default_grid(D)
    settings = list(itertools.product(*grid.values()))
    simulate(env, "spgd", steps=1)  # imports are not what is measured

    def batched():
        simulate(env, "spgd", steps=STEPS, seeds=range(SEEDS), **grid)

    def plain():
        for setting, seed in itertools.product(settings, range(2)):
            plain_run(env, *setting, seed)

    rates = [
        (runs_per_second(batched, len(settings) * SEEDS), runs_per_second(plain, len(settings) * 2))
        for _ in range(5)
    ]
    fast, slow = np.median(rates, axis=0)
    print(f"simulate {fast:.0f} runs/s, plain loop {slow:.0f} runs/s: {fast / slow:.1f} times")


if __name__ == "__main__":
    main()
