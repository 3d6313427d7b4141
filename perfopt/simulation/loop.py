"""The deployment loop, for one batch of runs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from perfopt.algorithms.base import Algorithm
from perfopt.environments.base import Environment
from perfopt.environments.troubles.troubled import troubles_of
from perfopt.numerics.arrays import Array
from perfopt.simulation.learner import Learner
from perfopt.simulation.measures import MEASURES, Moment, after_divergence
from perfopt.simulation.population import Population
from perfopt.simulation.seed_by_seed import SeedBySeed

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
    population = Population(environment, seeds)
    world, first = population.environment, population.mu0
    starts = seeds, population.theta0, first
    learner = (
        SeedBySeed(algorithm, setting, environment, *starts)
        if troubles_of(world).gaps and not algorithm.reads_gaps
        else Learner(algorithm, setting, world.objective, world.box, *starts)
    )
    trace: dict[str, list[Array]] = {key: [] for key in (*LOSSES, *record)}
    dead, alive_steps = np.zeros(len(seeds), bool), np.zeros(len(seeds), int)
    scored, loss = np.empty(0), np.empty(0)
    stand_in = np.where(np.isnan(first), 0.0, first)  # NaN would be taken for a gap
    with np.errstate(all="ignore"):
        for _ in range(steps):
            held, deployed, before = learner.theta, learner.ask(), population.state
            observed = population.deploy(deployed)
            earlier, world = world, world.scored_after_steps(population.time)
            # Scoring can cost more than learning.
            if world is not earlier or not np.array_equal(held, scored):
                scored, loss = held, world.long_term_loss(held)
            deployed_loss = (
                loss if np.array_equal(held, deployed) else world.long_term_loss(deployed)
            )
            losses = (loss, deployed_loss, population.incurred_loss(deployed))
            total_read = np.where(population.missing, 0.0, np.einsum("ri->r", observed))
            dead |= learner.failed | ~np.isfinite(sum(losses) + total_read)
            alive_steps += ~dead
            if dead.any():  # keep NaN away from code that works on the whole batch
                observed = np.where((dead & ~population.missing)[:, None], stand_in, observed)
            learner.tell(deployed, observed, population.controls)
            moment = Moment(world, held, deployed, before, observed, learner.states())
            values = (*losses, *(MEASURES[key](moment) for key in record))
            for series, value in zip(trace.values(), values, strict=True):
                series.append(value)
    results = {key: np.stack(series, axis=1) for key, series in trace.items()}
    lost = np.arange(steps) >= alive_steps[:, None]
    for key, array in results.items():
        array[lost] = after_divergence(key)
    return {**results, "diverged": dead}
