"""`perfopt.check`: does an environment or algorithm keep its side of the interface?"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from perfopt.algorithms._row_learner import RowLearner, SupportsFit, is_estimator, learner_of
from perfopt.algorithms.base import Algorithm
from perfopt.environments._simulated import as_environment
from perfopt.environments._simulator import Simulator, parameters_of
from perfopt.environments.base import Environment
from perfopt.environments.troubles.troubled import build_environment, is_simulator, undisturbed
from perfopt.errors import PerfoptError
from perfopt.parameters import Component
from perfopt.registry import Registry, described
from perfopt.registry.validation import checked_parameters
from perfopt.simulation.attempts import Clock
from perfopt.simulation.contract.algorithms import check_algorithm
from perfopt.simulation.contract.environments import check_environment
from perfopt.simulation.contract.simulators import check_simulator

SMALL_CROWD = {"features": 4, "headcount": 500, "batch": 200}  # to keep a check quick


def check(
    subject: Environment | Simulator | type[Component] | SupportsFit,
    env: Environment | None = None,
    **settings: Any,
) -> None:
    """Raise a PerfoptError that says what is wrong with an environment or an algorithm's class.

    It looks for wrong shapes, gradients and closed forms, runs that leak into each other, stray
    randomness, dynamics that do not settle, and state that cannot be saved. Of a simulator or an
    `AskTell` it asks only for the right shapes, and that a seed gives the same run again.

    Parameters
    ----------
    subject : Environment, subclass of Simulator, Environment, AskTell or Algorithm, or classifier
        What to check. An environment's class is checked at its defaults. An instance of a linear
        classifier of scikit-learn is checked as a learner from rows.
    env : Environment, optional
        Where to try an algorithm. By default, a small built-in problem that suits it.
    **settings
        The algorithm's settings, in place of its grid and defaults.

    Raises
    ------
    PerfoptError
        At the first fault. An exception in the subject's own code becomes one too.

    Examples
    --------
    >>> import perfopt
    >>> class Leaky(perfopt.Algorithm):
    ...     def update(self, state, deployed, mu_hat):
    ...         state.theta = deployed + 0.1 * mu_hat.mean(axis=0)  # a mean over the runs
    >>> perfopt.check(Leaky)
    Traceback (most recent call last):
    perfopt.errors.PerfoptError: leaky fails its check: runs leak into each other in update()...
    """
    if is_estimator(subject) and not isinstance(subject, Simulator):
        subject = learner_of(subject)
    if isinstance(subject, type) and issubclass(subject, Algorithm):
        with blaming(subject.name):
            check_algorithm(subject, env or _small_problem_for(subject), settings, must_save=True)
        return
    kind = subject if isinstance(subject, type) else type(subject)
    if not issubclass(kind, Environment | Simulator):
        raise PerfoptError("check takes an environment, or a subclass of perfopt.Algorithm.")
    with blaming(getattr(subject, "name", kind.name)):
        world = undisturbed(_built(subject))
        if is_simulator(world):
            check_simulator(world, 0, Clock())
        else:
            check_environment(world)


def _built(subject: Any) -> Environment:
    if isinstance(subject, Environment):
        return subject
    is_class = isinstance(subject, type)
    cls = as_environment(subject if is_class else type(subject))
    return cls(**checked_parameters(cls, {} if is_class else parameters_of(subject)))


def _small_problem_for(algorithm: type[Algorithm]) -> Environment:
    if issubclass(algorithm, RowLearner):
        return build_environment(Registry().environments["crowd"], SMALL_CROWD)
    name = "bottleneck" if algorithm.needs_score else "linear"
    gaps = {"gaps": 0.5} if algorithm.reads_gaps else {}
    return build_environment(Registry().environments[name], {"d": 3, **gaps})


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Turn whatever a plug-in's code raises into a message."""
    try:
        with np.errstate(all="ignore"):
            yield
    except PerfoptError as error:
        raise PerfoptError(f"{name} fails its check: {error}") from None
    except Exception as error:
        raise PerfoptError(f"{name} fails its check: {described(error)}") from error
