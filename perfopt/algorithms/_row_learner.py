"""The interface of a learner from rows, and its place in the deployment loop."""

import copy
import inspect
from numbers import Real
from typing import Any

import numpy as np

from perfopt.algorithms.base import Algorithm, State
from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.numerics.box import Box
from perfopt.objectives.base import Objective
from perfopt.objectives.batch import BatchLoss, scores_of
from perfopt.parameters import Mark

CHECKED_ROWS = 20  # on which a classifier's score must be linear


class RowLearner(Algorithm):
    """Define `learn`. Annotated class attributes are the settings.

    Each run has a learner of its own, which may keep anything on `self`. It has `self.rng` for
    randomness, `self.deployed`, the model that the batch reacted to (None for the first batch), and
    `self.objective`, with the problem's `ridge`, `fit(X, y)` and `gradient(theta, X, y)`.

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
        """The next model: a fitted linear classifier, or the weights and then the intercept."""
        raise NotImplementedError("a learner from rows must define learn(X, y)")

    def init(self, state: State) -> None:
        seeds = self.draws.each(lambda generator: generator.integers(2**63))
        state.learners = [self._for_run(run, seed) for run, seed in enumerate(seeds)]
        self.update(state, [None] * len(seeds), state.mu.copy())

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
        scores = np.ravel(model.decision_function(np.vstack([np.eye(d + 1, d), X[:CHECKED_ROWS]])))
        theta = np.append(scores[:d] - scores[d], scores[d])
        error = np.abs(scores_of(theta, X[:CHECKED_ROWS]) - scores[d + 1 :]).max()
        if not error > 1e-4 * np.abs(scores).max():  # float32 passes, and NaN counts as diverged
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


def is_estimator(subject: Any) -> bool:
    return not isinstance(subject, type) and hasattr(subject, "fit")


def learner_of(estimator: Any) -> type[RowLearner]:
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
            classes = {"classes": [0, 1]} if "classes" in inspect.signature(fit).parameters else {}
            fit(X, y, **classes)
            return self.model

    return Estimator
