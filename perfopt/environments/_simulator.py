"""The interface of a simulator: an ordinary object for one run."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from annotated_types import Ge, Le
from numpy.typing import ArrayLike

from perfopt.numerics.arrays import Array
from perfopt.numerics.box import Box
from perfopt.parameters import Component


class Simulator(Component):
    """The base class of a world that runs step by step. Define `setup`, `reset` and `step`.

    Each run gets a new object, which may hold anything and is never copied or saved. Runs come
    one after another. Nothing is searched for, so the optimum is unknown: after a run, its final
    model is held for `hold_steps` more, and the final loss is measured there.

    Annotated class attributes are the parameters. Pass the class to `perfopt.environment`, which
    checks them against their annotations, and adds any troubles, such as a delay.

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

    hold_steps: Annotated[int, Ge(0), Le(10**6)] | None = None

    def __init__(self, **parameters: Any) -> None:
        self.parameters = {**self.class_defaults(), **parameters}
        vars(self).update(self.parameters)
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
