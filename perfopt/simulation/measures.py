"""What a simulation can record beside the losses. The truth is used here, for scoring only."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from perfopt.algorithms.base import State
from perfopt.environments.base import Environment
from perfopt.numerics.arrays import Array, dot, norm
from perfopt.numerics.differences import derivative


class Moment(NamedTuple):
    """One step, just after the algorithm's update."""

    world: Environment
    held: Array
    deployed: Array
    population_before: Array
    observed: Array
    state: State


def squared_gradient(moment: Moment) -> Array:
    """‖∇L*‖² at the model held, less what points out of the box."""
    box, theta = moment.world.box, moment.held
    gradient = moment.world.long_term_gradient(theta)
    gradient = np.where(box.blocks(theta, gradient), 0.0, gradient)
    return dot(gradient, gradient)


def true_partials(moment: Moment) -> Array:
    world, theta, before = moment.world, moment.deployed, moment.population_before
    if before.shape[1] != world.k:
        return np.array(np.nan)  # μ is not the whole state, so m has no such derivatives
    by_theta = derivative(lambda x: world.step(x, before), theta, world.box)
    return np.concatenate([by_theta, derivative(lambda x: world.step(theta, x), before)], axis=2)


def error_of(estimate: str, truth: Callable[[Moment], Array]) -> Callable[[Moment], Array]:
    """The Frobenius distance of `state.<estimate>` from the truth; NaN while there is none."""

    def error(moment: Moment) -> Array:
        runs = len(moment.held)
        if not hasattr(moment.state, estimate):
            return np.full(runs, np.nan)
        return norm((getattr(moment.state, estimate) - truth(moment)).reshape(runs, -1))[:, 0]

    return error


MEASURES: dict[str, Callable[[Moment], Array]] = {
    "theta": lambda moment: moment.held,
    "deployed": lambda moment: moment.deployed,
    "mu_hat": lambda moment: moment.observed,
    "squared_gradient": squared_gradient,
    "partials_error": error_of("partials", true_partials),
    "jacobian_error": error_of("jacobian", lambda m: m.world.long_term_jacobian(m.deployed)),
    "gradient_error": error_of("gradient", lambda m: m.world.long_term_gradient(m.deployed)),
}
VECTOR_AXES = {"theta": "coordinate", "deployed": "coordinate", "mu_hat": "mu_coordinate"}


def axes_of(variable: str) -> tuple[str, ...]:
    """A result's dimensions after those of the grid."""
    if variable == "diverged":
        return ("seed",)
    return ("seed", "step", VECTOR_AXES[variable]) if variable in VECTOR_AXES else ("seed", "step")
