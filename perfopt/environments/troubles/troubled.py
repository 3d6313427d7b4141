"""An environment together with its troubles."""

import copy
from functools import cached_property
from typing import Any, NoReturn, Self

from numpy.typing import ArrayLike

from perfopt.environments._simulated import Simulated, as_attributes
from perfopt.environments.base import Environment
from perfopt.environments.troubles.settings import Troubles, trouble_keys
from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.objectives.observed import ObservedLoss


class Troubled(Environment):
    """The problem as a learner is given it. Every score is the undisturbed environment's.

    Troubles have a memory and a clock, so they act in a `Population` and not in `step`.
    """

    def __init__(self, undisturbed: Environment, given: dict[str, Any]) -> None:
        self.undisturbed, self._given = undisturbed, given
        keys = trouble_keys(type(undisturbed))
        self.troubles = Troubles(**{keys[key]: value for key, value in given.items()})
        if self.troubles.shocks and is_simulator(undisturbed):
            raise PerfoptError(
                "shocks move the population's state, which a simulator keeps to itself. Add them "
                "in its step(), or disturb only the readings, with relative_noise.",
                next(key for key in given if keys[key] == "shocks"),
            )
        self.parameters = undisturbed.parameters | given
        # The parameters become attributes, but none may replace those above.
        own = as_attributes(self.parameters) if is_simulator(undisturbed) else self.parameters
        vars(self).update(own | vars(self), name=undisturbed.name)
        self.box = undisturbed.box
        self.objective = ObservedLoss() if self.troubles.loss_only else undisturbed.objective

    def _needs_population(self, *_: Any, **__: Any) -> NoReturn:
        raise PerfoptError(
            "an environment with troubles has a memory and a clock. Step it with "
            "perfopt.Population(env, seeds), or use env.undisturbed."
        )

    start = step = mean = observe = incurred_loss = _needs_population

    def settled(self, theta: Array) -> Array:
        if self.troubles.loss_only:
            return self.long_term_loss(theta)[:, None]
        return self.undisturbed.settled(theta)

    def long_term_jacobian(self, theta: Array) -> Array:
        if self.troubles.loss_only:
            return self.long_term_gradient(theta)[:, None]
        return self.undisturbed.long_term_jacobian(theta)

    def long_term_loss(self, theta: Array) -> Array:
        return self.undisturbed.long_term_loss(theta)

    def long_term_gradient(self, theta: Array) -> Array:
        return self.undisturbed.long_term_gradient(theta)

    def optimum(self) -> Array:
        return self.undisturbed.optimum()

    def stable_point(self) -> Array:
        return self.undisturbed.stable_point()

    def landmarks(self) -> dict[str, Array]:
        return self.undisturbed.landmarks()

    @property
    def varies_by_seed(self) -> bool:
        return self.undisturbed.varies_by_seed

    def for_seeds(self, seeds: ArrayLike) -> Self:
        return type(self)(self.undisturbed.for_seeds(seeds), self._given)

    def without_gaps(self) -> Self:
        keys = trouble_keys(type(self.undisturbed))
        given = {key: value for key, value in self._given.items() if keys[key] != "gaps"}
        return type(self)(self.undisturbed, given)

    @cached_property
    def k(self) -> int:
        return 1 if self.troubles.loss_only else self.undisturbed.k


def build_environment(cls: type[Environment], parameters: dict[str, Any]) -> Environment:
    """`cls` with its own checked parameters, and with any troubles that are among them."""
    troubles = {key: parameters[key] for key in trouble_keys(cls) if key in parameters}
    own = cls(**{key: value for key, value in parameters.items() if key not in troubles})
    return Troubled(own, troubles) if troubles else own


def undisturbed(environment: Environment) -> Environment:
    return environment.undisturbed if isinstance(environment, Troubled) else environment


def troubles_of(environment: Environment) -> Troubles:
    return environment.troubles if isinstance(environment, Troubled) else Troubles()


def is_simulator(environment: Environment) -> bool:
    return isinstance(undisturbed(environment), Simulated)


def may_iterate(environment: Environment) -> bool:
    """Then where it settles can depend on where it is. A user's `settled` may call ours."""
    settled = type(undisturbed(environment)).settled
    return settled is Environment.settled or not settled.__module__.startswith("perfopt.")


def settling_from(environment: Environment, states: Array) -> Environment:
    """The environment in which each run settles from its row of `states`, or all from one row."""
    twin = copy.copy(environment)
    if isinstance(twin, Troubled):
        twin.undisturbed = settling_from(twin.undisturbed, states)
    else:
        twin._own_states = states
    return twin
