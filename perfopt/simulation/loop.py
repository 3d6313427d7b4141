"""The deployment loop, for one batch of runs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from perfopt.algorithms.base import Algorithm
from perfopt.environments.base import Environment
from perfopt.numerics.arrays import Array
from perfopt.numerics.draws import Draws
from perfopt.simulation.learner import Learner
from perfopt.simulation.measures import MEASURES, Moment

LOSSES = ("loss", "deployed_loss", "incurred_loss")


def run_batch(
    environment: Environment,
    algorithm: type[Algorithm],
    setting: dict[str, Any],
    seeds: Array,
    steps: int,
    record: Sequence[str] = (),
) -> dict[str, Array]:
    """Arrays of shape (runs, steps, ...), and `diverged` for each run.

    From the step at which a run diverges its losses are +inf, which no mean can skip.
    """
    world = environment.for_seeds(seeds)
    theta, population = (np.array(x, float) for x in world.start(Draws(seeds, "start")))
    noise = Draws(seeds, "observation")
    first = world.observe(population, noise)
    learner = Learner(algorithm, setting, world.objective, world.box, seeds, theta, first)
    trace: dict[str, list[Array]] = {key: [] for key in (*LOSSES, *record)}
    dead, alive_steps = np.zeros(len(seeds), bool), np.zeros(len(seeds), int)
    scored, loss = np.empty(0), np.empty(0)
    with np.errstate(all="ignore"):
        for _ in range(steps):
            held, deployed, before = learner.state.theta, learner.ask(), population
            population = world.step(deployed, before.copy())
            observed = world.observe(population, noise)
            if not np.array_equal(held, scored):  # scoring can cost more than learning
                scored, loss = held, world.long_term_loss(held)
            deployed_loss = (
                loss if np.array_equal(held, deployed) else world.long_term_loss(deployed)
            )
            losses = (loss, deployed_loss, world.incurred_loss(deployed, population))
            dead |= learner.failed | ~np.isfinite(sum(losses) + np.einsum("ri->r", observed))
            alive_steps += ~dead
            if dead.any():  # keep NaN away from code that works on the whole batch
                observed = np.where(dead[:, None], first, observed)
            learner.tell(deployed, observed)
            moment = Moment(world, held, deployed, before, observed, learner.state)
            values = (*losses, *(MEASURES[key](moment) for key in record))
            for series, value in zip(trace.values(), values, strict=True):
                series.append(value)
    results = {key: np.stack(series, axis=1) for key, series in trace.items()}
    lost = np.arange(steps) >= alive_steps[:, None]
    for array in results.values():
        array[lost] = np.inf if array.ndim == 2 else np.nan
    return {**results, "diverged": dead}
