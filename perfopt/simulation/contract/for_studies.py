"""The checks that a study makes before any job starts.

A breach of the contract always stops it. Code that hangs here is left for the runs to meet, and so
is code that raises, if the study goes on after a run that fails.
"""

import logging
from functools import partial
from typing import Any

import numpy as np

from perfopt.algorithms.base import Algorithm
from perfopt.environments.base import Environment
from perfopt.environments.troubles.troubled import is_simulator, undisturbed
from perfopt.errors import PerfoptError
from perfopt.simulation.attempts import Clock, Failure, Patience, RunError, attempt
from perfopt.simulation.contract.algorithms import check_algorithm
from perfopt.simulation.contract.environments import check_environment
from perfopt.simulation.contract.simulators import TRIAL_STEPS, Trial, check_simulator, trial_run
from perfopt.simulation.grid import Readout

# By judgement.
TRIAL_SEEDS = range(12)  # tried in turn, until a run on one succeeds
MOST_HANGS = 3  # among those, as each has to be waited for
STARTS_IN_A_TRIAL = 3  # of a simulator, each of which may take most of a run's timeout


def vet_environment(env: Environment, patience: Patience) -> Trial:
    world = undisturbed(env)

    def trial_on(seed: int, clock: Clock) -> Trial:
        if is_simulator(world):
            return check_simulator(world, seed, clock)
        return trial_run(world, seed, clock)[0]

    with np.errstate(all="ignore"):
        if not is_simulator(world):
            _stop_if_due(
                env.name, attempt(lambda _: check_environment(world), patience.timeout), patience
            )
        hangs = 0
        for seed in TRIAL_SEEDS:
            timeout = patience.timeout and STARTS_IN_A_TRIAL * patience.timeout
            outcome = attempt(partial(trial_on, seed), timeout)
            if not isinstance(outcome, Failure):
                k = outcome.readout.k if world.objective is env.objective else env.k  # loss_only
                return outcome._replace(readout=outcome.readout._replace(k=k))
            when = outcome.moment(TRIAL_STEPS)
            _stop_if_due(env.name, outcome, patience, f" on seed {seed}, {when}")
            hangs += outcome.has_hung
            if hangs == (MOST_HANGS if patience.goes_on else 1):
                break  # a job will say so
    logging.getLogger("perfopt").warning(
        "No trial run of %r got through, so its metrics and readings are not recorded.", env
    )
    return Trial(Readout(k=1 if is_simulator(env) else env.k), got_through=False)


def vet_algorithm(
    cls: type[Algorithm], env: Environment, settings: dict[str, Any], patience: Patience
) -> None:
    """A study never saves an algorithm, so its state may hold anything."""
    with np.errstate(all="ignore"):
        outcome = attempt(
            lambda _: check_algorithm(cls, env, settings, must_save=False), patience.timeout
        )
    _stop_if_due(cls.name, outcome, patience)


def _stop_if_due(name: str, outcome: object, patience: Patience, where: str = "") -> None:
    if not isinstance(outcome, Failure) or outcome.has_hung:
        return
    if issubclass(outcome.kind, RunError):  # which says where
        if not patience.goes_on:
            raise PerfoptError(f"{name} fails its check: {outcome.message} {RunError.REMEDY}")
    elif issubclass(outcome.kind, PerfoptError):
        raise PerfoptError(f"{name} fails its check: {outcome.message}")
    elif not patience.goes_on:
        raise PerfoptError(f"{name} fails its check{where}: {outcome.message}")
    elif not where:  # so no run is to blame, and none may show it
        logging.getLogger("perfopt").warning("%s fails its check: %s", name, outcome.message)
