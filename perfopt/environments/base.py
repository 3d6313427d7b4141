"""The environment's interface, with numerical defaults for all but the dynamics."""

import copy
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from annotated_types import Le
from numpy.typing import ArrayLike

from perfopt.environments import _equilibria
from perfopt.environments._stepping import calm_step
from perfopt.numerics.arrays import Array
from perfopt.numerics.box import Box
from perfopt.numerics.differences import derivative
from perfopt.numerics.draws import Draws
from perfopt.objectives.base import Objective
from perfopt.objectives.families import Family, Gaussian
from perfopt.parameters import Component, Count, NonNegative, Positive

SettleSteps = Annotated[Positive, Le(10**9)]
SettleStepsOrStateless = Annotated[NonNegative, Le(10**9)]


def settling_rate(settle_steps: float) -> float:
    """The δ with (1 − δ)^settle_steps = 0.01; 1 for a population that has no memory."""
    return 1.0 if settle_steps == 0 else 1 - 0.01 ** (1 / settle_steps)


class Environment(Component):
    """Define `setup`, `start` and `step`. Annotated class attributes are the parameters.

    Every array has one row for each run. The population's state is μ itself, unless `mean` says
    how to get μ from it.

    >>> import perfopt
    >>> class Shop(perfopt.Environment):
    ...     speed: float = 0.3
    ...     def setup(self):
    ...         self.objective, self.box = perfopt.LinearLoss(), perfopt.Box(0, 2, 1)
    ...     def start(self, draws):
    ...         return draws.uniform(1), draws.uniform(1)
    ...     def step(self, theta, mu):
    ...         return mu + self.speed * (2 - theta - mu)
    >>> perfopt.environment(Shop, speed=0.5).optimum().round(3)
    array([[1.]])
    """

    _not_parameters: ClassVar[tuple[str, ...]] = ("objective", "box")
    _reserved: ClassVar[tuple[str, ...]] = ("parameters", "steps")
    objective: Objective
    box: Box
    shows_rows: ClassVar[bool] = False  # true of a crowd, whose reading is a batch of rows

    noise: NonNegative = 1e-3
    sample_size: Annotated[Count, Le(10**6)] | None = None

    def __init__(self, **parameters: Any) -> None:
        self.parameters = {**self.class_defaults(), **parameters}
        vars(self).update(self.parameters)
        self.setup()

    def setup(self) -> None:
        """Set `self.objective` and `self.box` from the parameters."""

    def draw_constants(self, draws: Draws) -> None:
        """Optional: keep on `self` what differs from seed to seed, with one row for each run."""

    def start(self, draws: Draws) -> tuple[Array, Array]:
        """The first model and the population's state before it."""
        raise NotImplementedError("an environment must define start(draws)")

    def step(self, theta: Array, state: Array) -> Array:
        """The paper's m: the state after one deployment of θ.

        It may also take `draws`, for noise, and `time`, the number of earlier steps. Each is
        passed by name, if it has no default.
        """
        raise NotImplementedError("an environment must define step(theta, mu)")

    def mean(self, state: Array) -> Array:
        return state

    def observe(self, state: Array, draws: Draws) -> Array:
        """μ̂: estimated from `sample_size` fresh samples, or else μ plus Gaussian noise."""
        mu = self.mean(state)
        if self.sample_size is None:
            return mu + self.noise * draws.normal(mu.shape[1])
        family: Family = getattr(self.objective, "family", Gaussian())
        return family.sample_mean(mu, draws, self.sample_size)

    def incurred_loss(self, theta: Array, state: Array) -> Array:
        return self.objective.loss(theta, self.mean(state))

    def settled(self, theta: Array) -> Array:
        """μ*(θ), without noise and with the clock stopped at 0."""
        start = np.repeat(self._typical_state, len(theta), axis=0)
        return self.mean(_equilibria.settle(calm_step(self.step), theta, start, self.name))

    def optimum(self) -> Array:
        """θ_OPT, of shape (1, d)."""
        return _equilibria.lowest_point(self.long_term_loss, self.long_term_gradient, self.box)

    def stable_point(self) -> Array:
        """Where RGD would stay, of shape (1, d); NaN if no such point is found."""
        objective = self.objective.within(self.box)
        return _equilibria.resting_point(
            lambda theta: objective.grad_theta(theta, self.settled(theta)), self.box
        )

    def landmarks(self) -> dict[str, Array]:
        """The models whose long-term loss is reported, each as `<key>_loss`."""
        return {"opt": self.optimum(), "stab": self.stable_point()}

    def long_term_loss(self, theta: Array) -> Array:
        return self.objective.loss(theta, self.settled(theta))

    def long_term_jacobian(self, theta: Array) -> Array:
        return derivative(self.settled, theta, self.box)

    def long_term_gradient(self, theta: Array) -> Array:
        jacobian = self.long_term_jacobian(theta)
        return self.objective.within(self.box).total_gradient(theta, self.settled(theta), jacobian)

    @property
    def varies_by_seed(self) -> bool:
        return type(self).draw_constants is not Environment.draw_constants

    def for_seeds(self, seeds: ArrayLike) -> Self:
        """This environment as the runs with these seeds meet it."""
        if not self.varies_by_seed:
            return self
        instance = copy.copy(self)
        instance.draw_constants(Draws(seeds, "constants"))
        return instance

    def scored_after_steps(self, time: int) -> Self:
        """The environment that scores a model after that many steps. Most never change."""
        return self

    @property
    def state_floats(self) -> int:
        """The size of one run's population, if it is far more than μ, for sizing batches."""
        return 0

    @cached_property
    def _typical_state(self) -> Array:
        return np.asarray(self.for_seeds([0]).start(Draws([0], "start"))[1], float)

    @cached_property
    def k(self) -> int:
        """The length of μ."""
        return self.for_seeds([0]).mean(self._typical_state).shape[1]

    def __repr__(self) -> str:
        values = ", ".join(f"{key}={value!r}" for key, value in self.parameters.items())
        return f"environment({self.name!r}, {values})"
