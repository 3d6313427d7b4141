"""The checks of an algorithm, and of a learner from rows."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from perfopt.algorithms._ask_tell import AskTell
from perfopt.algorithms._row_learner import RowLearner
from perfopt.algorithms.base import Algorithm, Grid
from perfopt.environments.base import Environment
from perfopt.environments.troubles.troubled import Troubled, is_simulator
from perfopt.errors import PerfoptError
from perfopt.files.archive import is_plain
from perfopt.numerics.arrays import Array
from perfopt.parameters import Mark
from perfopt.registry.validation import full_grid
from perfopt.simulation.attempts import Patience
from perfopt.simulation.contract.batches import SEEDS, TOLERANCES, batched
from perfopt.simulation.contract.simulators import TRIAL_STEPS
from perfopt.simulation.grid import Simulation
from perfopt.simulation.learner import Learner
from perfopt.simulation.population import Population

# The length of a trial run, by judgement.
ALGORITHM_STEPS = 12
ROW_LEARNER_STEPS = 3


def check_algorithm(
    cls: type[Algorithm], env: Environment, settings: dict[str, Any], must_save: bool
) -> None:
    cls.check_problem(env.objective, env.box)
    steps = ROW_LEARNER_STEPS if env.shows_rows else ALGORITHM_STEPS
    steps = TRIAL_STEPS if is_simulator(env) else steps
    grid = full_grid(cls, cls.default_grid(env.box.d) | settings, cls.defaults(env.box.d, steps))
    first = {key: values[:1] for key, values in grid.items()}
    # The runs take turns at the values of a PerRun setting. Any other keeps its first.
    tried = first | {key: grid[key][: len(SEEDS)] for key in cls.marked(Mark.PER_RUN)}
    trial = Simulation(env, cls, first, steps, ["theta", "deployed"], None, Patience(), holds=False)
    if trial.one_at_a_time or issubclass(cls, RowLearner):
        return _check_runs_of_their_own(trial)
    try:
        _check_batches(cls, env, tried, must_save)
    except PerfoptError:
        raise
    except Exception:
        replace(trial, grid=tried).run(SEEDS.tolist())  # which names the run to blame
        raise


def _check_batches(cls: type[Algorithm], env: Environment, grid: Grid, must_save: bool) -> None:
    if not cls.reads_gaps and isinstance(env, Troubled):
        env = env.without_gaps()  # it would never be shown one

    def trajectory(seeds: Array) -> Array:
        setting = {key: values[0] for key, values in grid.items()}
        for key in cls.marked(Mark.PER_RUN):
            setting[key] = np.take(grid[key], seeds, mode="wrap")
        population = Population(env, seeds)
        world, theta, mu = population.environment, population.theta0, population.mu0
        learner = Learner(cls, setting, world.objective, world.box, seeds=seeds, theta=theta, mu=mu)
        kept = _own_values(learner.algorithm) if must_save else {}
        for _ in range(ALGORITHM_STEPS):
            deployed = learner.ask()
            reading = population.deploy(deployed)
            learner.tell(deployed, reading, population.controls)
        if must_save:
            _check_saving(learner, kept)
        if len(seeds) > 1 and learner.failed.all():
            raise PerfoptError("every run gives a model that is not finite.")
        return learner.state.theta

    batched("update()", trajectory, env.box.d)


def _check_runs_of_their_own(trial: Simulation) -> None:
    """Learners from rows may share a batch, so one of them is run with another and alone."""
    together, alone = trial.run([1] if trial.one_at_a_time else [0, 1]), trial.run([1])
    if together["diverged"].all() and not is_simulator(trial.environment):
        raise PerfoptError("every run gives a model that is not finite.")
    for key in trial.record:
        if not np.allclose(
            together[key][..., -1:, :, :], alone[key], TOLERANCES.alone, equal_nan=True
        ):
            source = "`self.rng`" if trial.algorithm.reads_rows else "start()'s `rng`"
            source = source if issubclass(trial.algorithm, AskTell | RowLearner) else "`draws`"
            raise PerfoptError(
                f"a seed gives another model when it is run again. Take randomness from {source}, "
                "and set up what it remembers at the start of a run, not on the class."
            )


def _check_saving(learner: Learner, at_first: dict[str, Any]) -> None:
    for key, value in _own_values(learner.algorithm).items():
        if key not in at_first or repr(value) != repr(at_first[key]):
            raise PerfoptError(f"self.{key} changes, and would not be saved; keep it in state.")
    for key, value in vars(learner.state).items():
        if not is_plain(value):
            raise PerfoptError(
                f"state.{key} cannot be saved; use an array or a number. Only live use needs that, "
                "and a perfopt.AskTell may hold anything."
            )


def _own_values(algorithm: Algorithm) -> dict[str, Any]:
    return {
        key: copy.deepcopy(value)
        for key, value in vars(algorithm).items()
        if is_plain(value) or isinstance(value, list | dict)
    }
