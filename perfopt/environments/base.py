"""The environment's interface, with numerical defaults for all but the dynamics."""

import copy
from collections.abc import Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from annotated_types import Le
from numpy.typing import ArrayLike

from perfopt.environments import _equilibria
from perfopt.environments._settling import settle
from perfopt.environments._stepping import calm_step
from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.numerics.box import Box
from perfopt.numerics.differences import derivative
from perfopt.numerics.draws import Draws
from perfopt.objectives.base import Objective
from perfopt.objectives.families import Family, Gaussian
from perfopt.parameters import Component, Count, NonNegative, Positive

SettleSteps = Annotated[Positive, Le(10**9)]
SettleStepsOrStateless = Annotated[NonNegative, Le(10**9)]

LEFT_WHEN_SETTLED = 0.01  # of the old mean: the paper's convention, in section 5.2


def settling_rate(settle_steps: float) -> float:
    """The δ with (1 − δ)^settle_steps = 0.01; 1 for a population that has no memory."""
    return 1.0 if settle_steps == 0 else 1 - LEFT_WHEN_SETTLED ** (1 / settle_steps)


class Environment(Component):
    """The base class of a simulated population. Define `setup`, `start` and `step`.

    At each step a model θ of d numbers is deployed, `step` moves the population's state, and the
    learner gets a noisy reading of μ, which has k numbers. The state is μ itself, unless `mean`
    says how to get μ from it. The learner knows `objective` and `box`, and nothing else.

    One instance serves a batch of runs. So every array has one row for each run, rows must not
    affect each other, and all randomness must come from `draws`: its `normal(*shape)`,
    `uniform(*shape)` and `each(lambda generator: ...)` give one row for each of `draws.runs` runs.

    What scoring needs is found numerically. Closed forms for `settled`, `optimum` and
    `stable_point` make it much faster, and `perfopt.check` tests them against the dynamics.

    Annotated class attributes are the parameters. Make an instance with `perfopt.environment`,
    which checks them against their annotations, and adds any troubles, such as a delay.

    Parameters
    ----------
    **parameters
        Values in place of the class's defaults, which are not checked here. Each is set on the
        instance before `setup` is called.

    Attributes
    ----------
    name : str
        What configs and results call it. By default `MyWorld` is `my_world`.
    objective : Objective
        The loss R(θ, μ). `setup` must set it.
    box : Box
        The finite limits of θ. `setup` must set it.
    noise : float
        A parameter of every environment but a crowd: the standard deviation of a reading's
        Gaussian error. By default 0.001. A subclass may declare it again, with its own default.
    sample_size : int or None
        Likewise a parameter. If given, a reading is the mean of this many samples, and `noise` is
        not used. By default None.
    parameters : dict
        The value of every parameter.
    shows_rows : bool
        True of a crowd, whose reading is a batch of labelled rows, for a `RowLearner`.

    Examples
    --------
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
    _yielding: ClassVar[tuple[str, ...]] = ("metrics",)
    _own_states: Array | None = None  # from which the runs settle; see `settling_from`
    objective: Objective
    box: Box
    shows_rows: ClassVar[bool] = False

    noise: NonNegative = 1e-3
    sample_size: Annotated[Count, Le(10**6)] | None = None

    def __init__(self, **parameters: Any) -> None:
        self.parameters = {**self.class_defaults(), **parameters}
        vars(self).update(self.parameters)
        self.setup()

    if TYPE_CHECKING:  # one that was asked for by name has its parameters, and perhaps troubles

        def __getattr__(self, name: str) -> Any: ...

    def setup(self) -> None:
        """Set `self.objective` and `self.box` from the parameters. Called once, on creation."""

    def draw_constants(self, draws: Draws) -> None:
        """Optional: keep on `self` what differs from seed to seed, with one row for each run.

        It is called on a copy of the environment, before `start`.

        Parameters
        ----------
        draws : perfopt.numerics.draws.Draws
            The randomness of these constants.
        """

    def start(self, draws: Draws) -> tuple[Array, Array]:
        """The first model, and the population's state before it.

        Parameters
        ----------
        draws : perfopt.numerics.draws.Draws
            The randomness of the start. `draws.runs` is the number of runs.

        Returns
        -------
        theta : ndarray of shape (runs, d)
            The starting model, which is clipped to the box.
        state : ndarray of shape (runs, n)
            Any n numbers. Unless `mean` is overridden they are μ, and n is k.
        """
        raise NotImplementedError("an environment must define start(draws)")

    def step(self, theta: Array, state: Array, *args: Any, **kwargs: Any) -> Array:
        """The state after one deployment of θ, in the same shape. This is the paper's map m.

        If θ is held, the state must settle.

        Parameters
        ----------
        theta : ndarray of shape (runs, d)
            The model of each run.
        state : ndarray of shape (runs, n)
            The population's state before the deployment.
        *args, **kwargs
            Leave these out. In their place you may take `draws`, for noise, and `time`, the number
            of earlier steps. Each is passed by name, and only if it has no default. For scoring,
            `draws.normal` gives 0, `draws.uniform` gives 1/2, and `time` is 0.
        """
        raise NotImplementedError("an environment must define step(theta, mu)")

    def mean(self, state: Array) -> Array:
        """The true μ, of shape (runs, k). Override it if the state holds more than μ.

        Parameters
        ----------
        state : ndarray of shape (runs, n)
            The population's state.
        """
        return state

    def observe(self, state: Array, draws: Draws) -> Array:
        """The reading μ̂, of shape (runs, k).

        By default it is μ plus Gaussian `noise`, or the mean of `sample_size` fresh samples. These
        come from the objective's `family`, or else from N(μ, I).

        Parameters
        ----------
        state : ndarray of shape (runs, n)
            The population's state.
        draws : perfopt.numerics.draws.Draws
            The randomness of the reading.
        """
        mu = self.mean(state)
        if self.sample_size is None:
            return mu + self.noise * draws.normal(mu.shape[1])
        family: Family = getattr(self.objective, "family", Gaussian())
        return family.sample_mean(mu, draws, self.sample_size)

    def incurred_loss(self, theta: Array, state: Array) -> Array:
        """The true loss on the population as it is, settled or not, of shape (runs,).

        Parameters
        ----------
        theta : ndarray of shape (runs, d)
            The model of each run.
        state : ndarray of shape (runs, n)
            The population's state.
        """
        return self.objective.loss(theta, self.mean(state))

    def metrics(self, theta: Array, state: Array) -> Mapping[str, Array]:
        """Optional: numbers to record after each step, by name, each of shape (runs,).

        No algorithm sees them.

        Parameters
        ----------
        theta : ndarray of shape (runs, d)
            The model that each run deployed. You may leave this argument out.
        state : ndarray of shape (runs, n)
            The population's state after the deployment.
        """
        return {}

    def settled(self, theta: Array) -> Array:
        """μ*(θ), of shape (runs, k): where μ settles if θ is held, without noise and at time 0.

        By default it is found by iterating `step`. In a simulation each run goes on from its own
        state, so there may be several equilibria. Called by itself, it begins at seed 0's start.

        Parameters
        ----------
        theta : ndarray of shape (runs, d)
            The model of each run.

        Raises
        ------
        PerfoptError
            If the dynamics do not settle.
        """
        own = self._own_states
        is_own = own is not None and len(own) in (1, len(theta))
        start = np.asarray(own if is_own else self._typical_state)
        start = np.broadcast_to(start, (len(theta), start.shape[1]))
        limit, restless = settle(partial(calm_step(self.step), theta), start)
        if not is_own:  # a run that overflows has diverged, but here the dynamics are at fault
            restless |= np.isnan(limit[:, 0])
        if restless.any():
            raise PerfoptError(
                f"the dynamics of {self.name} do not settle when theta = "
                f"{np.round(theta[restless][0], 4)} is held, so there is no long-term loss. Make "
                "step() contract, shrink the box, or write it as a perfopt.Simulator."
            )
        return self.mean(limit)

    def optimum(self) -> Array:
        """θ_OPT, the model of least long-term loss in the box, of shape (1, d).

        By default it is the best of eight local descents, which can miss a narrow optimum. If the
        environment varies by seed, call it on `for_seeds([seed])`. If the optimum is unknown,
        return NaN, and the results show the loss itself.
        """
        return _equilibria.lowest_point(self.long_term_loss, self.long_term_gradient, self.box)

    def stable_point(self) -> Array:
        """Where repeated gradient descent would stay, of shape (1, d); NaN if none is found.

        That method ignores the population's reaction. By default the point is sought from the
        box's centre.
        """
        objective = self.objective.within(self.box)
        return _equilibria.resting_point(
            lambda theta: objective.grad_theta(theta, self.settled(theta)), self.box
        )

    def landmarks(self) -> dict[str, Array]:
        """The reference models, each of shape (1, d): by default `opt` and `stab`.

        The results hold the long-term loss of each, as `<key>_loss`.
        """
        return {"opt": self.optimum(), "stab": self.stable_point()}

    def long_term_loss(self, theta: Array) -> Array:
        """L*(θ) = R(θ, μ*(θ)), of shape (runs,). Algorithms are scored by this.

        Parameters
        ----------
        theta : ndarray of shape (runs, d)
            The model of each run.
        """
        return self.objective.loss(theta, self.settled(theta))

    def long_term_jacobian(self, theta: Array) -> Array:
        """dμ*/dθ, of shape (runs, k, d), by default from central differences of `settled`.

        One that is the same for all runs may have the shape (1, k, d).

        Parameters
        ----------
        theta : ndarray of shape (runs, d)
            The model of each run.
        """
        return derivative(self.settled, theta, self.box)

    def long_term_gradient(self, theta: Array) -> Array:
        """The gradient of `long_term_loss`, of shape (runs, d).

        Parameters
        ----------
        theta : ndarray of shape (runs, d)
            The model of each run.
        """
        jacobian = self.long_term_jacobian(theta)
        return self.objective.within(self.box).total_gradient(theta, self.settled(theta), jacobian)

    @property
    def varies_by_seed(self) -> bool:
        """Whether each seed has its own constants, which is so if `draw_constants` is defined."""
        return type(self).draw_constants is not Environment.draw_constants

    def for_seeds(self, seeds: ArrayLike) -> Self:
        """This environment as the runs with these seeds meet it.

        That is a copy with their constants drawn, or itself if it does not vary by seed.

        Parameters
        ----------
        seeds : array-like of int, of shape (runs,)
            The seed of each run.
        """
        if not self.varies_by_seed:
            return self
        instance = copy.copy(self)
        instance.draw_constants(Draws(seeds, "constants"))
        return instance

    def scored_after_steps(self, time: int) -> Self:
        """The environment that scores a model at this time: itself, unless its truth changes.

        Parameters
        ----------
        time : int
            The number of deployments so far.
        """
        return self

    @property
    def state_floats(self) -> int:
        """The numbers in one run's state, if far more than in μ, and else 0. It sizes batches."""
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
