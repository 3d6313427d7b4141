"""The interface of a learner from rows, and its place in the deployment loop."""

import copy
import inspect
from numbers import Real
from typing import Any, Protocol, TypeGuard

import numpy as np

from perfopt.algorithms.base import Algorithm, State
from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.numerics.box import Box
from perfopt.objectives.base import Objective
from perfopt.objectives.batch import BatchLoss, scores_of
from perfopt.parameters import Mark

CHECKED_ROWS = 20  # on which a classifier's score must be linear
LINEARITY_TOLERANCE = 1e-4  # a share of the largest score, wide enough for float32


class RowLearner(Algorithm):
    """The base class of a method that learns a linear classifier from batches. Define `learn`.

    It runs on a crowd, such as `environment("crowd")`, whose people react to the model deployed
    and are seen as a batch of labelled rows at each step. Each run has a learner of its own, which
    may keep anything on `self`; set that up in `start`.

    Annotated class attributes are the settings, and `name` and `grid` are as for an `Algorithm`.
    Leave `init` and `update` as they are: they hand each run's batch to its learner.

    Pass the class to `simulate` or `check`, which construct it.

    Parameters
    ----------
    objective : perfopt.objectives.batch.BatchLoss
        The mean log loss plus (`ridge`/2)‖w‖². Kept as `self.objective`, with `ridge`, `fit(X, y)`
        for the ordinary fit, and `gradient(theta, X, y)`.
    box : Box
        Kept as `self.box`. `self.box.d` is the number of features plus one.
    draws : perfopt.numerics.draws.Draws
        What seeds each run's `rng`.
    **settings
        A checked value for each setting.

    Attributes
    ----------
    rng : numpy.random.Generator
        This run's randomness. Use no other.
    deployed : ndarray of shape (features + 1,), or None
        The model that the batch reacted to: the weights and then the intercept. None for the first
        batch, unless the crowd has an `old_model`.

    Examples
    --------
    >>> import perfopt
    >>> class Halfway(perfopt.RowLearner):
    ...     def learn(self, X, y):
    ...         fit = self.objective.fit(X, y)
    ...         return fit if self.deployed is None else (self.deployed + fit) / 2
    >>> perfopt.simulate(perfopt.environment("crowd"), Halfway, steps=3, seeds=2).accuracy.shape
    (2, 3)
    """

    _not_parameters = (*Algorithm._not_parameters, "objective", "rng", "deployed")
    _reserved = (*Algorithm._reserved, "accuracy")
    reads_rows = True
    objective: BatchLoss
    rng: np.random.Generator
    deployed: Array | None

    def start(self) -> None:
        """Set up what the learner remembers, before the first batch."""

    def learn(self, X: Array, y: Array) -> Any:
        """Learn from one batch, and return the next model to deploy.

        Parameters
        ----------
        X : ndarray of shape (rows, features)
            The features that people showed under `self.deployed`.
        y : ndarray of shape (rows,)
            Their labels, 0 and 1. Both occur in every batch.

        Returns
        -------
        classifier, or array, list or tuple of features + 1 numbers
            A fitted classifier whose `decision_function` is linear, or the weights and then the
            intercept.
        """
        raise NotImplementedError("a learner from rows must define learn(X, y)")

    @property
    def _deployed_pair(self) -> tuple[Array, float] | None:
        """`deployed`, as `PerformativeClassifier` takes it."""
        return None if self.deployed is None else (self.deployed[:-1], self.deployed[-1])

    def init(self, state: State) -> None:
        seeds = self.draws.each(lambda generator: generator.integers(2**63))
        state.learners = [self._for_run(run, seed) for run, seed in enumerate(seeds)]
        old_models = [model.copy() if model.any() else None for model in state.theta]
        self.update(state, old_models, state.mu.copy())

    def _for_run(self, run: int, seed: int) -> "RowLearner":
        learner = copy.copy(self)
        learner.rng = np.random.default_rng(seed)
        for key in self.marked(Mark.PER_RUN):
            setattr(learner, key, getattr(self, key)[run].item())
        learner.start()
        return learner

    def update(self, state: State, deployed: Any, mu_hat: Array) -> None:
        models = []
        for learner, model, batch in zip(state.learners, deployed, mu_hat, strict=True):
            learner.deployed = model
            X, y = self.objective.unpacked(batch)
            models.append(_as_theta(learner.learn(X, y), X, self.name))
        state.theta = np.array(models)

    @classmethod
    def check_problem(cls, objective: Objective, box: Box) -> None:
        if not isinstance(objective, BatchLoss):
            raise PerfoptError(
                f"{cls.name} learns from batches of labelled rows, and this problem has none. Run "
                "it on crowd, table_crowd or gaussian_crowd; live, use PerformativeClassifier."
            )


def _as_theta(model: Any, X: Array, name: str) -> Array:
    """A classifier's weights are read off its scores, so that a pipeline will do."""
    d = X.shape[1]
    if hasattr(model, "decision_function"):
        # The score of the origin is the intercept, and that of a unit vector adds one weight.
        units_and_origin, rows = np.eye(d + 1, d), X[:CHECKED_ROWS]
        scores = np.ravel(model.decision_function(np.vstack([units_and_origin, rows])))
        intercept = scores[d]
        theta = np.append(scores[:d] - intercept, intercept)
        error = np.abs(scores_of(theta, rows) - scores[d + 1 :]).max()
        if not error > LINEARITY_TOLERANCE * np.abs(scores).max():  # NaN passes, as diverged
            return theta
    elif isinstance(model, np.ndarray | list | tuple):
        numbers = [value for value in model if isinstance(value, Real)]
        if len(numbers) == len(model) == d + 1:
            return np.array(numbers, float)
    raise PerfoptError(
        f"{name} gave {model!r:.60}, but a crowd reacts to a linear score. Return a fitted "
        f"classifier with a linear decision_function, or {d + 1} numbers: the weights and then the "
        "intercept."
    )


class SupportsFit(Protocol):
    """A classifier in the manner of scikit-learn."""

    def fit(self, *args: Any, **kwargs: Any) -> Any: ...


def is_estimator(subject: Any) -> TypeGuard[SupportsFit]:
    return not isinstance(subject, type) and hasattr(subject, "fit")


def learner_of(estimator: SupportsFit) -> type[RowLearner]:
    """A scikit-learn classifier is given each batch by `partial_fit`, or else by `fit`."""

    class Estimator(RowLearner):
        name = type(estimator).__name__

        def start(self) -> None:
            from sklearn.base import clone  # slow to import, so only here

            self.model = clone(estimator, safe=False)
            for key, value in getattr(self.model, "get_params", dict)().items():
                if key.endswith("random_state") and value is None:
                    self.model.set_params(**{key: int(self.rng.integers(2**31))})

        def learn(self, X: Array, y: Array) -> Any:
            fit = getattr(self.model, "partial_fit", None) or self.model.fit
            offered = {"classes": [0, 1], "deployed": self._deployed_pair}
            wanted = inspect.signature(fit).parameters
            fit(X, y, **{key: value for key, value in offered.items() if key in wanted and value})
            return self.model

    return Estimator
