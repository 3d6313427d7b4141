"""The interface of a simulator: an ordinary object for one run."""

import copy
import inspect
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from annotated_types import Ge, Le
from numpy.typing import ArrayLike

from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.numerics.box import Box
from perfopt.parameters import Component, initialise


class Simulator(Component):
    """The base class of a world that runs step by step. Define `setup`, `reset` and `step`.

    Each run gets a new object, which may hold anything and is never copied or saved. Runs come
    one after another. Nothing is searched for, so the optimum is unknown: after a run, its final
    model is held for `hold_steps` more, and the final loss is measured there.

    Annotated class attributes are the parameters. Pass the class to `perfopt.environment`, which
    checks them against their annotations, and adds any troubles, such as a delay. A dataclass,
    or a class with its own `__init__`, gets those that it takes.

    Parameters
    ----------
    **parameters
        Values in place of the class's defaults, which are not checked here. Each is set on the
        instance before `setup` is called.

    Attributes
    ----------
    name : str
        What configs and results call it. By default `MyWorld` is `my_world`.
    objective : Objective or callable
        The loss of a model and a reading, which `setup` must set. It may be a plain function
        `loss(theta, reading)` of two vectors, or `ObservedLoss()` if the reading is the loss.
    box : Box
        The finite limits of θ. `setup` must set it.
    hold_steps : int or None
        A parameter of every simulator. By default None, which is as many steps as the run has.
        With 0 there is no hold, and the final loss is that of the last tenth of the run.
    parameters : dict
        The value of every parameter.

    Examples
    --------
    >>> import perfopt
    >>> class Club(perfopt.Simulator):
    ...     churn: float = 0.5
    ...     def setup(self):
    ...         self.objective = lambda fee, members: -fee[0] * members[0]
    ...         self.box = perfopt.Box(0, 2, 1)
    ...     def reset(self, rng):
    ...         self.members = rng.uniform(1, 2)
    ...         return [1.5], [self.members]
    ...     def step(self, fee):
    ...         self.members += self.churn * (2 - fee[0] - self.members)
    ...         return [self.members]
    ...     def metrics(self):
    ...         return {"members": self.members}
    >>> runs = perfopt.simulate(perfopt.environment(Club), "auto", steps=40, seeds=2)
    >>> runs.final_loss.values.round(2), runs.members.dims
    (array([-1., -1.]), ('seed', 'step'))
    """

    _not_parameters: ClassVar[tuple[str, ...]] = ("objective", "box")
    _reserved: ClassVar[tuple[str, ...]] = ("parameters", "steps")
    objective: Any
    box: Box
    _is_set_up = False

    hold_steps: Annotated[int, Ge(0), Le(10**6)] | None = None

    def __init__(self, **parameters: Any) -> None:
        vars(self).update(parameters)
        self.parameters = _values_of(self) | parameters
        self._is_set_up = True
        self.setup()

    def setup(self) -> None:
        """Set `self.objective` and `self.box` from the parameters. Called once, on creation."""

    def reset(self, rng: np.random.Generator) -> tuple[ArrayLike, ArrayLike]:
        """Begin the run. Called once.

        Parameters
        ----------
        rng : numpy.random.Generator
            This run's randomness. Keep it for `step`, or seed your own generators from it.

        Returns
        -------
        theta : array or list of d numbers
            The starting model, which is clipped to the box.
        reading : array or list of k numbers
            What is seen before the first deployment.
        """
        raise NotImplementedError("a simulator must define reset(rng)")

    def step(self, theta: Array) -> ArrayLike:
        """Let one step pass under a model, and return the reading: an array or list of k numbers.

        Parameters
        ----------
        theta : ndarray of shape (d,)
            The model deployed.
        """
        raise NotImplementedError("a simulator must define step(theta)")

    def metrics(self) -> Mapping[str, float]:
        """Optional: numbers to record after each step, by name. No algorithm sees them."""
        return {}

    def close(self) -> None:
        """Optional: release what `reset` took, such as a process. Called when the run is over."""


def _values_of(simulator: Simulator) -> dict[str, Any]:
    names = simulator.parameter_types()
    return {key: getattr(simulator, key) for key in names if hasattr(simulator, key)}


def new_simulator(cls: type[Simulator], parameters: dict[str, Any]) -> Simulator:
    simulator = cls.__new__(cls)
    initialise(simulator, copy.deepcopy(parameters))
    if not simulator._is_set_up:  # its own __init__ did not call ours
        Simulator.__init__(simulator)
    return simulator


def parameters_of(simulator: Simulator) -> dict[str, Any]:
    """Each run gets a new object, so an instance is refused if these would not make it again."""
    cls = type(simulator)
    values = (simulator.parameters if simulator._is_set_up else {}) | _values_of(simulator)
    arguments = inspect.signature(cls).parameters.values()
    lost = [a.name for a in arguments if a.name not in values and a.kind < a.VAR_POSITIONAL]
    if not lost:
        twin = new_simulator(cls, values)
        plain = {k: v for k, v in vars(simulator).items() if isinstance(v, int | float | str)}
        lost = [
            key for key, value in plain.items() if repr(getattr(twin, key, value)) != repr(value)
        ]
    if lost:
        raise PerfoptError(
            f"each run gets a new {cls.__name__}, which would not have this one's {lost[0]!r}. "
            f"Declare it as an annotated class attribute, and use perfopt.environment("
            f"{cls.__name__}, {lost[0]}=...)."
        )
    return values
