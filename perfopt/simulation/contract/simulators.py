"""A trial run of a few steps, and the checks of a simulator, which need no more than two."""

import time
from contextlib import closing
from typing import NamedTuple

import numpy as np

from perfopt.environments.base import Environment
from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.simulation.attempts import BEFORE_THE_FIRST_STEP, Clock
from perfopt.simulation.contract.batches import SEEDS
from perfopt.simulation.contract.environments import check_objective, models_in
from perfopt.simulation.grid import Readout
from perfopt.simulation.population import Population

TRIAL_STEPS = 3  # few, as a step may be dear; by judgement


class Trial(NamedTuple):
    """What a run at the starting model showed."""

    readout: Readout
    seconds_to_start: float = 0.0
    seconds_per_step: float = 0.0
    got_through: bool = True  # or else its readout is a guess


def trial_run(env: Environment, seed: int, clock: Clock) -> tuple[Trial, Array]:
    """With the starting model and all the readings, as one vector."""
    began, clock.step = time.perf_counter(), BEFORE_THE_FIRST_STEP
    with closing(Population(env, [seed])) as population:
        started = time.perf_counter()
        theta, readings = env.box.clip(population.theta0), [population.mu0]
        for clock.step in range(TRIAL_STEPS):
            readings.append(population.deploy(theta))
            metrics = tuple(population.metrics(theta))
        per_step = (time.perf_counter() - started) / TRIAL_STEPS
    readout = Readout(population.mu0.shape[1], metrics)
    return Trial(readout, started - began, per_step), np.hstack([theta, *readings])[0]


def check_simulator(env: Environment, seed: int, clock: Clock) -> Trial:
    """The second trial, in which nothing is being imported any more."""
    (_, first), (trial, again) = (trial_run(env, seed, clock) for _ in range(2))
    if not np.isfinite(first[: env.box.d + trial.readout.k]).all():
        raise PerfoptError("reset() gives a theta or a reading that is not finite.")
    if not np.array_equal(first, again, equal_nan=True):
        raise PerfoptError(
            "a seed gives another run when it is run again. Take randomness from reset()'s `rng`, "
            "or seed your own from it, and set up all that changes in reset(), not on the class."
        )
    with closing(Population(env, [seed])) as population:
        _check_objective_of(population)
    return trial


def _check_objective_of(population: Population) -> None:
    """Methods ask it about other models and readings, so it must depend on those alone."""
    objective, box = population.environment.objective, population.environment.box
    models, readings = models_in(box), np.repeat(population.mu0, len(SEEDS), axis=0)
    check_objective(objective, models, readings)
    before = objective.loss(models, readings)
    population.deploy(box.clip(population.theta0))
    if not np.array_equal(before, objective.loss(models, readings), equal_nan=True):
        raise PerfoptError(
            "the objective gives another loss after a step, for the same theta and reading, which "
            "would mislead any method that differentiates it. Put all that changes into the "
            "reading, or return the loss as the reading and use perfopt.ObservedLoss()."
        )
