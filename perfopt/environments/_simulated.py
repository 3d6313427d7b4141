"""A `Simulator` in the place of an `Environment`, so that one deployment loop serves both."""

import copy
from functools import cached_property
from typing import Any, ClassVar, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from perfopt.environments._simulator import Simulator, new_simulator
from perfopt.environments.base import Environment
from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.numerics.box import Box
from perfopt.numerics.draws import Draws
from perfopt.numerics.tensors import as_array
from perfopt.objectives.base import Objective
from perfopt.objectives.function import ExpectedLoss

_adapted: dict[type, type] = {}  # by the simulator's class


class Simulated(Environment):
    """Its state is the last reading. The real one is inside the simulators of `for_seeds`."""

    simulator: ClassVar[type[Simulator]]

    def __init__(self, **parameters: Any) -> None:
        self.parameters = {**self.class_defaults(), **parameters}
        vars(self).update(as_attributes(self.parameters))
        self.objective, self.box = _problem_of(new_simulator(self.simulator, self.parameters))
        self._seeds: list[int] = []
        self._simulators: list[Simulator] = []
        self._objectives: list[Objective] = []

    @classmethod
    def parameter_types(cls) -> dict[str, Any]:  # type: ignore[override]
        return cls.simulator.parameter_types()

    @classmethod
    def class_defaults(cls) -> dict[str, Any]:
        return cls.simulator.class_defaults()

    @property
    def varies_by_seed(self) -> bool:
        return True

    def for_seeds(self, seeds: ArrayLike) -> Self:
        """With a new simulator for each run. An objective may refer to its own simulator."""
        running = copy.copy(self)
        running._seeds = np.ravel(seeds).tolist()
        running._simulators = [
            new_simulator(self.simulator, self.parameters) for _ in running._seeds
        ]
        running._objectives = [_problem_of(each)[0] for each in running._simulators]
        running.objective = running._objectives[0]
        return running

    def _running(self) -> list[Simulator]:
        if not self._simulators:
            raise PerfoptError("step a simulator with perfopt.Population(env, seeds).")
        return self._simulators

    def start(self, draws: Draws) -> tuple[Array, Array]:
        """Each gets the generator that `draws` has for its seed, but to itself."""
        models, readings = [], []
        for simulator, seed in zip(self._running(), self._seeds, strict=True):
            both = simulator.reset(Draws([seed], "start").generators[0])
            if not isinstance(both, tuple | list) or len(both) != 2:
                raise PerfoptError(
                    f"reset() gave {both!r:.60}; return the first theta and the first reading."
                )
            models.append(_vector(both[0], "reset()'s theta", self.box.d))
            readings.append(_vector(both[1], "reset()'s reading"))
        return np.array(models, float), np.array(readings, float)

    def step(self, theta: Array, state: Array) -> Array:
        readings = np.empty(state.shape)
        for run, simulator in enumerate(self._running()):
            reading = simulator.step(theta[run].copy())
            readings[run] = _vector(reading, "step()'s reading", state.shape[1])
        return readings

    def observe(self, state: Array, draws: Draws) -> Array:
        return state.copy()

    def incurred_loss(self, theta: Array, state: Array) -> Array:
        if len(self._objectives) == 1:
            return self.objective.loss(theta, state)
        runs = zip(self._objectives, theta[:, None], state[:, None], strict=True)
        return np.concatenate([objective.loss(model, read) for objective, model, read in runs])

    def metrics(self, theta: Array, state: Array) -> Any:
        """As they come, for the caller to check."""
        first, *others = found = [simulator.metrics() for simulator in self._simulators]
        return {key: [each.get(key) for each in found] for key in first} if others else first

    def close(self) -> None:
        for simulator in self._simulators:
            simulator.close()

    def settled(self, theta: Array) -> NoReturn:
        raise PerfoptError(
            f"{self.name} is a simulator, so where it settles is known only by running it. Use "
            "`final_loss` of perfopt.simulate."
        )

    def optimum(self) -> Array:
        return np.full((1, self.box.d), np.nan)

    stable_point = optimum

    @cached_property
    def k(self) -> int:
        running = self.for_seeds([0])
        k = running.start(Draws([0], "start"))[1].shape[1]
        running.close()
        return k


def as_attributes(parameters: dict[str, Any]) -> dict[str, Any]:
    """Those that hide no member of an environment, as a simulator's `k` or `mean` would."""
    members = {*dir(Simulated), "simulator"} - Environment.parameter_types().keys()
    return {key: value for key, value in parameters.items() if key not in members}


def _problem_of(simulator: Simulator) -> tuple[Objective, Box]:
    objective, box = getattr(simulator, "objective", None), getattr(simulator, "box", None)
    if isinstance(objective, type) or not (isinstance(objective, Objective) or callable(objective)):
        raise PerfoptError(
            "setup() must set self.objective to a function of (theta, reading), or to an instance "
            "of perfopt.Objective."
        )
    if not isinstance(box, Box) or not box.finite:
        raise PerfoptError("setup() must set self.box to a perfopt.Box with finite limits.")
    return objective if isinstance(objective, Objective) else ExpectedLoss(objective), box


def _vector(value: Any, what: str, length: int | None = None) -> Array:
    """A copy, since the simulator may go on to change its own."""
    try:
        vector = as_array(value)
    except ValueError:  # lists of unequal lengths
        vector = np.array([None])
    fits = vector.ndim == 1 and vector.size > 0 and length in (None, vector.size)
    if not fits or vector.dtype.kind not in "biuf":
        count = "" if length is None else f", of length {length}"
        raise PerfoptError(f"{what} is {value!r:.60}; it must be a flat list of numbers{count}.")
    return vector


def as_environment(cls: Any) -> Any:
    """The environment that runs a subclass of `Simulator`. Any other class is left as it is."""
    if not issubclass(cls, Simulator):
        return cls
    if cls not in _adapted:
        # It takes the simulator's module, by which a study knows the file to watch.
        own = {"name": cls.name, "__module__": cls.__module__, "__doc__": cls.__doc__}
        _adapted[cls] = type(cls.__name__, (Simulated,), own | {"simulator": cls})
    return _adapted[cls]
