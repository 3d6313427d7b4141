"""What a simulation can record beside the losses. The truth is used here, for scoring only."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from perfopt.algorithms.base import State
from perfopt.environments._stepping import calm_step
from perfopt.environments.base import Environment
from perfopt.environments.troubles.troubled import is_simulator, troubles_of, undisturbed
from perfopt.errors import PerfoptError, unknown
from perfopt.numerics.arrays import Array, dot, norm
from perfopt.numerics.differences import derivative
from perfopt.simulation.scores import HOLD

LOSSES = ("loss", "deployed_loss", "incurred_loss")


class FinishedStep(NamedTuple):
    """One step, just after the algorithm's update."""

    world: Environment
    held: Array
    deployed: Array
    population_before: Array
    observed: Array
    states: list[tuple[Array | slice, State]]  # each with the rows that it covers


def squared_gradient(step: FinishedStep) -> Array:
    """‖∇L*‖² at the model held, less what points out of the box."""
    box, theta = step.world.box, step.held
    gradient = step.world.long_term_gradient(theta)
    gradient = np.where(box.blocks(theta, gradient), 0.0, gradient)
    return dot(gradient, gradient)


def accuracy(step: FinishedStep) -> Array:
    """Of the model deployed, once the crowd has settled."""
    return step.world.long_term_accuracy(step.deployed)


def true_partials(step: FinishedStep) -> Array:
    world, theta, before = step.world, step.deployed, step.population_before
    troubles = troubles_of(world)
    if before.shape[1] != world.k or troubles.delay or troubles.loss_only:
        return np.array(np.nan)  # μ is not the whole state, so m has no such derivatives
    dynamics = calm_step(undisturbed(world).step)
    by_theta = derivative(lambda x: dynamics(x, before), theta, world.box)
    by_mu = derivative(lambda x: dynamics(theta, x), before)
    return np.concatenate([by_theta, by_mu], axis=2)


def error_of(
    estimate: str, truth: Callable[[FinishedStep], Array]
) -> Callable[[FinishedStep], Array]:
    """The Frobenius distance of `state.<estimate>` from the truth; NaN while there is none."""

    def error(step: FinishedStep) -> Array:
        errors = np.full(len(step.held), np.nan)
        known = [(rows, state) for rows, state in step.states if hasattr(state, estimate)]
        if not known:
            return errors
        true = truth(step)
        if true.ndim == 0:  # this environment has no such truth
            return errors
        true = np.broadcast_to(true, (len(errors), *true.shape[1:]))
        for rows, state in known:
            difference = getattr(state, estimate) - true[rows]
            errors[rows] = norm(difference.reshape(len(difference), -1))[:, 0]
        return errors

    return error


MEASURES: dict[str, Callable[[FinishedStep], Array]] = {
    "theta": lambda step: step.held,
    "deployed": lambda step: step.deployed,
    "mu_hat": lambda step: step.observed,
    "accuracy": accuracy,
    "squared_gradient": squared_gradient,
    "partials_error": error_of("partials", true_partials),
    "jacobian_error": error_of("jacobian", lambda s: s.world.long_term_jacobian(s.deployed)),
    "gradient_error": error_of("gradient", lambda s: s.world.long_term_gradient(s.deployed)),
}
VECTOR_AXES = {"theta": "coordinate", "deployed": "coordinate", "mu_hat": "mu_coordinate"}


def checked_record(environment: Environment, wanted: Iterable[str]) -> list[str]:
    """What to record beside the losses and the metrics, each once."""
    record = list(dict.fromkeys([*wanted, *["accuracy"] * environment.shows_rows]))
    for key in record:
        if key not in MEASURES:
            problem = unknown("measure", key, MEASURES)
            raise PerfoptError(f"{problem} Losses and metrics are recorded without being named.")
        if key == "accuracy" and not environment.shows_rows:
            raise PerfoptError("only a crowd has an accuracy; leave it out.")
        if key not in VECTOR_AXES and is_simulator(environment):
            raise PerfoptError(
                f"{key} needs true derivatives, which a simulator lacks; leave it out."
            )
    return record


def after_divergence(variable: str) -> float:
    """The worst that a result can be, so that no mean can skip the run. A metric has no worst."""
    if variable == "accuracy":
        return 0.0
    scalars = (*LOSSES, HOLD + "loss", "final_loss", *MEASURES.keys() - VECTOR_AXES.keys())
    return np.inf if variable in scalars else np.nan


def axes_of(variable: str) -> tuple[str, ...]:
    """A result's dimensions after those of the grid."""
    if variable in ("final_loss", "diverged", "failed", "failure"):
        return ("seed",)
    if variable.startswith(HOLD):
        return ("seed", HOLD + "step")
    return ("seed", "step", VECTOR_AXES[variable]) if variable in VECTOR_AXES else ("seed", "step")
