"""The interface of an optimiser for one run, and its place in the deployment loop."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from perfopt.algorithms.base import Algorithm, State
from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.numerics.box import Box
from perfopt.numerics.draws import Draws
from perfopt.numerics.tensors import as_array
from perfopt.objectives.base import Objective
from perfopt.objectives.batch import BatchLoss
from perfopt.parameters import Mark, initialise


class AskTell(Algorithm):
    """The base class of an optimiser for one run. Define `start`, `ask` and `tell`.

    Each run gets a new object, which may keep anything on `self`, and is never copied or saved.
    At each step, `ask` names the model to deploy, and `tell` hears what followed. It runs on every
    environment, in `simulate` and in studies. For live use, write an `Algorithm`.

    Annotated class attributes are the settings. `name`, `grid`, `default_grid`, `defaults`,
    `needs_finite_box` and `sees_only_loss` are as for an `Algorithm`, whose other methods are not
    called.

    Parameters
    ----------
    *problem
        The objective, the box and the draws, as for an `Algorithm`. They and the settings are
        attributes before any `__init__` of yours is called, which gets those that it takes.
    **settings
        A checked value for each setting.

    Attributes
    ----------
    objective : Objective
        The loss of a model and a reading. Its methods take batches.
    box : Box
        The limits of θ, with `low`, `high`, `width` and `d`.

    Examples
    --------
    >>> import perfopt
    >>> class HillClimb(perfopt.AskTell):
    ...     stride: float = 0.1
    ...     grid = {"stride": [0.03, 0.1, 0.3]}
    ...     def start(self, theta, rng):
    ...         self.best, self.lowest, self.rng = theta, float("inf"), rng
    ...     def ask(self):
    ...         return self.best + self.stride * self.rng.normal(size=self.box.d)
    ...     def tell(self, theta, reading, loss):
    ...         if loss < self.lowest:
    ...             self.best, self.lowest = theta, loss
    ...     def recommend(self):
    ...         return self.best
    >>> perfopt.simulate(perfopt.environment("linear"), HillClimb, steps=20).loss.shape
    (5, 20)
    """

    def __init__(self, *problem: Any, **settings: Any) -> None:
        vars(self).update(zip(("objective", "box", "draws"), problem, strict=False), **settings)

    def start(self, theta: Array, rng: np.random.Generator) -> None:
        """Set up what the optimiser remembers. Called once, before any step.

        Parameters
        ----------
        theta : ndarray of shape (d,)
            The starting model, inside the box.
        rng : numpy.random.Generator
            This run's randomness. Use it, or seed your own generators from it.
        """

    def ask(self) -> ArrayLike:
        """The next model to deploy: an array or list of d numbers. It is clipped to the box."""
        raise NotImplementedError("an AskTell must define ask()")

    def tell(self, theta: Array, reading: Array, loss: float) -> None:
        """Learn from one deployment. After a step without a reading, the model stays deployed.

        Parameters
        ----------
        theta : ndarray of shape (d,)
            The model that was deployed: what `ask` gave, clipped to the box.
        reading : ndarray of shape (k,)
            What was seen then. On a crowd, `self.objective.unpacked(reading)` gives its X and y.
        loss : float
            The objective of those two. People may not have settled yet.
        """
        raise NotImplementedError("an AskTell must define tell(theta, reading, loss)")

    def recommend(self) -> ArrayLike | None:
        """Optional: the model held, which is the best so far. Called after each `tell`.

        None, the default, means the last model that was asked for.
        """
        return None

    @classmethod
    def check_problem(cls, objective: Objective, box: Box) -> None:
        # A crowd's batch has a loss like any other reading.
        super().check_problem(Objective() if isinstance(objective, BatchLoss) else objective, box)


class Driver(Algorithm):
    """Runs an `AskTell` as a batch of one."""

    def __init__(
        self,
        cls: type[AskTell],
        objective: Objective,
        box: Box,
        draws: Draws,
        setting: dict[str, Any],
    ) -> None:
        super().__init__(objective, box, draws)
        floats = {key: float(np.ravel(setting[key])[0]) for key in cls.marked(Mark.PER_RUN)}
        problem = {"objective": self.objective, "box": box, "draws": draws}
        self.optimiser = cls.__new__(cls)
        initialise(self.optimiser, problem | setting | floats)
        vars(self).update(reads_gaps=cls.reads_gaps)

    def init(self, state: State) -> None:
        (theta,) = state.theta.copy()
        self.optimiser.start(theta, self.draws.generators[0])

    def propose(self, state: State) -> Array:
        return self._as_batch(self.optimiser.ask(), "ask")

    def update(self, state: State, deployed: Array, mu_hat: Array) -> None:
        is_gap = math.isnan(mu_hat[0, 0])
        loss = np.nan if is_gap else float(self.objective.loss(deployed, mu_hat)[0])
        self.optimiser.tell(deployed[0].copy(), mu_hat[0], loss)
        held = self.optimiser.recommend()
        state.theta = deployed if held is None else self._as_batch(held, "recommend")

    def _as_batch(self, model: Any, method: str) -> Array:
        try:
            if model is not None:  # which NumPy would take for NaN
                return as_array(model).astype(float, copy=False).reshape(1, self.box.d)
        except (TypeError, ValueError):
            pass
        raise PerfoptError(
            f"{method}() gave {model!r:.60}; it must be a list of numbers, of length {self.box.d}."
        )
