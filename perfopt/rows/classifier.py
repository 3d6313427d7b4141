"""The scikit-learn classifier that users call."""

import copy
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, SupportsIndex

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit, log_expit, logit
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.utils.validation import check_is_fitted, validate_data

from perfopt import _blank
from perfopt.errors import DynamicsWarning, PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.rows import forecast, inputs, saving, table
from perfopt.rows.costs import LossOrCost
from perfopt.rows.deployed import LOST_THRESHOLD, deployed_rule
from perfopt.rows.encoding import Encoding
from perfopt.rows.inputs import NameOrPosition
from perfopt.rows.intake import Learned, learned_from, note
from perfopt.rows.state import ClassifierState
from perfopt.rows.wild import without_wild_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PerformativeClassifier(ClassifierMixin, BaseEstimator):
    """Logistic regression for two classes that anticipates being gamed.

    Give `partial_fit` one batch after another, and deploy the model after each. With the first,
    give the model that is in force today as `deployed`. It learns how people change their features,
    and chooses the model with the lowest loss once they have finished. docs/rows.md is the manual,
    with the limits, and docs/rows-method.md has the method.

    Parameters
    ----------
    alpha : float, default 0.005
        The ridge penalty, zero or more. (alpha/2)‖w‖² is added to the mean log loss, where w is
        the weights of the features once they are standardised by the first batch.
    immutable : str, int or a collection of them, optional
        The features that people cannot change: names of a DataFrame's columns, or positions from
        0. They get no reaction, but may still drift.
    costs : (float, float), optional
        Of a false alarm and of a miss, where flagging means predicting `classes_[1]`. The goal is
        then the long-term cost of the decisions, and the threshold is chosen with the weights.
    threshold : float, optional
        Instead of `costs`, a fixed probability above which a row is flagged. By default, 0.5.
    warm_start : bool, default False
        Whether `fit` carries on as `partial_fit` does, which a pipeline needs.

    Attributes
    ----------
    coef_ : ndarray of shape (1, features)
        The weights of the model to deploy, in the units of the features.
    intercept_ : ndarray of shape (1,)
        Its intercept.
    threshold_ : float
        The probability above which `predict` flags a row. Deploy it with the weights.
    classes_ : ndarray of shape (2,)
        The labels, sorted. Scores are the log odds of the second.
    reaction_ : DataFrame
        What people do under the present model.
    doubt_ : str or None
        Why it is retraining plainly, if it is.
    n_batches_ : int
        How many batches it has been given.
    n_features_in_ : int
        How many features each has.
    feature_names_in_ : ndarray of shape (features,)
        Their names. It exists only if the first batch had names that are all strings.

    Examples
    --------
    >>> import numpy as np, perfopt
    >>> rng, model, gaming = np.random.default_rng(0), perfopt.PerformativeClassifier(), 0
    >>> for month in range(6):
    ...     y = rng.integers(2, size=2000)
    ...     X = rng.normal(size=(2000, 2)) + y[:, None]
    ...     X[y == 1, 0] -= gaming  # spammers hide the first feature, the more as it counts
    ...     gaming = 2 * model.partial_fit(X, y).coef_[0, 0]
    >>> bool(model.coef_[0, 0] < model.coef_[0, 1] / 3)
    True
    """

    classes_: Array
    feature_names_in_: Array
    n_features_in_: int
    _state: ClassifierState
    _encoding: Encoding

    def __init__(
        self,
        alpha: float = 0.005,
        immutable: NameOrPosition | Iterable[NameOrPosition] | None = None,
        *,
        costs: tuple[float, float] | None = None,
        threshold: float | None = None,
        warm_start: bool = False,
    ) -> None:
        self.alpha = alpha
        self.immutable: Any = immutable
        self.costs: Any = costs
        self.threshold = threshold
        self.warm_start = warm_start

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        deployed: Any = None,
    ) -> Self:
        """Forget everything, and take the rows as the first batch. With `warm_start`, carry on.

        Without `deployed`, a first batch gives the ordinary fit.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (rows, features)
            Finite numbers.
        y : array-like of shape (rows,)
            Labels of exactly two classes.
        sample_weight : array-like of shape (rows,), optional
            Zero or more. By default each row has the weight 1.
        deployed : classifier, pipeline or tuple, optional
            As for `partial_fit`.

        Returns
        -------
        self

        Raises
        ------
        PerfoptError
            If the batch or a parameter is refused. Nothing has then changed.
        """
        start = copy.copy(self) if self.warm_start else clone(self)
        return self._become(start._learn(X, y, None, sample_weight, deployed))

    def partial_fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        classes: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        deployed: Any = None,
    ) -> Self:
        """Learn from the rows that were collected while the previous model was deployed.

        Each call is one round.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (rows, features)
            Finite numbers, with the first batch's columns in their order.
        y : array-like of shape (rows,)
            The labels. Every batch needs both classes.
        classes : array-like of shape (2,), optional
            The two labels. It is there for scikit-learn's convention, and is never needed.
        sample_weight : array-like of shape (rows,), optional
            Zero or more. By default each row has the weight 1.
        deployed : classifier, pipeline or tuple, optional
            The fitted model that was in force, with its threshold, if it was not this one as it
            stands. A tuple is (coef, intercept) or (coef, intercept, threshold). With the first
            batch it means that people have settled under that model. Without it, the first batch is
            taken to be from before any model.

        Returns
        -------
        self

        Raises
        ------
        PerfoptError
            If the batch or a parameter is refused. Nothing has then changed.

        Warns
        -----
        DynamicsWarning
            If the batches contradict what it assumes. It then retrains plainly, and `doubt_`
            says why.
        InputWarning
            If a wild cell or a column of dates is left out, or `deployed` is not linear and is
            approximated.
        """
        return self._become(copy.copy(self)._learn(X, y, classes, sample_weight, deployed))

    def decision_function(self, X: ArrayLike) -> Array:
        """Score rows as they are, without moving them.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (rows, features)
            With the columns of the batches.

        Returns
        -------
        ndarray of shape (rows,)
            The log odds of `classes_[1]`.
        """
        check_is_fitted(self)
        inputs.refuse_text(X)
        with inputs.refusing():
            rows = validate_data(self, X, reset=False, accept_sparse="csr")
        return rows @ self.coef_[0] + self.intercept_[0]

    def predict(self, X: ArrayLike) -> Array:
        """`classes_[1]` for each row whose probability of it is above `threshold_`.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (rows, features)
            With the columns of the batches.

        Returns
        -------
        ndarray of shape (rows,)
            Labels from `classes_`. A tie goes to the first.
        """
        second = self.decision_function(X) > logit(self.threshold_)
        return self.classes_[second.astype(int)]

    def predict_proba(self, X: ArrayLike) -> Array:
        """The probability of each class.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (rows, features)
            With the columns of the batches.

        Returns
        -------
        ndarray of shape (rows, 2)
            In the order of `classes_`.
        """
        return expit(np.outer(self.decision_function(X), [-1, 1]))

    def predict_log_proba(self, X: ArrayLike) -> Array:
        """The natural logarithm of `predict_proba`, without its underflow.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (rows, features)
            With the columns of the batches.

        Returns
        -------
        ndarray of shape (rows, 2)
            In the order of `classes_`.
        """
        return log_expit(np.outer(self.decision_function(X), [-1, 1]))

    @property
    def reaction_(self) -> pd.DataFrame:
        """What people do under the present model, in the units of the features.

        It is estimated again at each use. After only one batch, nothing is known: `who` is
        "unknown" and the numbers are NaN.

        Returns
        -------
        DataFrame
            A row for each class and feature, but none for an immutable feature or for a word that
            has not changed. `who` says in words who of the class moves it. `shift` is the mean move
            once people have settled, `per_weight` is the move for each unit of the feature's own
            weight, and `speed` is the share of a move that is made in one round. An estimate that
            cannot be told from zero is 0 if the move is surely small, and otherwise NaN. Each has a
            90% interval, as in `shift_low` and `shift_high`, which is NaN while there is a doubt.
        """
        check_is_fitted(self)
        return table.reaction_table(self._state, self._encoding, self.classes_, self._features)

    def plot_reaction(self) -> "Figure":
        """Draw each class's `shift` from `reaction_`, for the 20 features that move most.

        Returns
        -------
        matplotlib.figure.Figure
            In standard deviations of the first batch. It is not shown: call its `savefig`.
        """
        from perfopt.rows.figure import reaction_figure  # Matplotlib is slow to import

        scales = dict(zip(self._features, self._encoding.units.scale, strict=True))
        return reaction_figure(self.reaction_, scales, self._state.ignorance)

    def forecast(self) -> pd.DataFrame:
        """The long-term loss of this model and of retraining, if people react as learned.

        Returns
        -------
        DataFrame
            Rows for this model, and for 24 simulated rounds of retraining on the last batch and
            on all batches. `loss` is the mean log loss plus the ridge, `loss_low` and `loss_high`
            are its 90% interval, and `accuracy` is a share. With `costs`, there are also `cost`,
            `cost_low` and `cost_high`, for each row of a batch.

        Warns
        -----
        DynamicsWarning
            While there is a doubt or only one batch, with words, or if people pile up beside the
            threshold. Every number is then NaN.
        """
        check_is_fitted(self)
        found, reason = forecast.forecast(self._state, self._goal(), bool(self._encoding.words))
        if reason:
            warnings.warn(f"No forecast: {reason}.", DynamicsWarning, stacklevel=2)
        return found

    def save(self, path: str | Path) -> None:
        """Write all that is needed to go on, which includes rows of the batches.

        Parameters
        ----------
        path : str or Path
            The file, which is replaced whole or not at all. It is a versioned NumPy archive,
            whatever its suffix.

        Raises
        ------
        PerfoptError
            If the file cannot be written, or a parameter is invalid.
        """
        check_is_fitted(self)
        self._movable()  # parameters that were changed since the last batch are checked too
        goal = self._goal()
        parameters = {
            "alpha": goal.alpha,
            "immutable": self.immutable,
            "costs": goal.costs,
            "threshold": None if self.threshold is None else float(self.threshold),
            "warm_start": bool(self.warm_start),
        }
        saved = saving.Saved(parameters, self.classes_, self._names, self._encoding, self._state)
        saving.save(Path(path), saved)

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Go on from a file of `save`. Reading one runs no code.

        Parameters
        ----------
        path : str or Path
            A file that this release or an earlier one saved.

        Returns
        -------
        PerformativeClassifier
            It goes on exactly as the saved one would have.

        Raises
        ------
        PerfoptError
            If the file is missing, damaged, or of a later format.
        """
        saved = saving.load(Path(path))
        model = cls(**saved.parameters)
        model.costs = model.costs and inputs.checked_costs(model.costs)  # JSON made it a list
        model.classes_, model.n_features_in_ = saved.classes, len(saved.encoding.units.scale)
        if saved.names is not None:
            model.feature_names_in_ = saved.names
        return model._adopt(saved.encoding, saved.state)

    def _learn(self, X: Any, y: Any, classes: Any, sample_weight: Any, deployed: Any) -> Self:
        first, goal = not hasattr(self, "_state"), self._goal()
        batch = self._checked(X, y, classes, sample_weight, first)
        told = None
        if deployed is not None:
            with inputs.refusing():
                told = deployed_rule(deployed, X, batch[0], self.classes_, self.threshold or 0.5)
            if first and told.has_own_threshold and self.threshold is None and not goal.costs:
                note(LOST_THRESHOLD)
        before = None if first else Learned(self._encoding, self._state)
        learned = learned_from(before, batch, told, goal, self._movable(), self._features)
        return self._adopt(*learned)

    def _checked(
        self, X: Any, y: Any, classes: Any, sample_weight: Any, first: bool
    ) -> tuple[Any, Array, Array]:
        """The rows as numbers, their labels as 0 and 1, and their weights."""
        inputs.refuse_text(X)
        with inputs.refusing():
            if not first and not hasattr(X, "columns"):
                inputs.refuse_other_width(X, self.n_features_in_, type(self).__name__)
            rows, y = validate_data(self, X, y, reset=first, dtype=float, accept_sparse="csr")
            weights = inputs.checked_weights(sample_weight, len(y))
            known = None if classes is None else np.unique(classes)
            if not first and known is not None and known.tolist() != self.classes_.tolist():
                raise PerfoptError(f"must stay {self.classes_.tolist()}.", "classes")
            scale = None if first else self._encoding.units.scale
            weights, remark = without_wild_rows(rows, weights, scale, self._names)
            self.classes_, labels = inputs.checked_labels(
                y, weights, known if first else self.classes_
            )
        note(remark)
        return rows, labels, weights

    @property
    def _names(self) -> Array | None:
        return getattr(self, "feature_names_in_", None)

    @property
    def _features(self) -> Any:
        return getattr(self, "feature_names_in_", range(self.n_features_in_))

    def _goal(self) -> LossOrCost:
        return LossOrCost.of(self.alpha, self.costs, self.threshold)

    def _movable(self) -> Array:
        return inputs.movable_features(self.immutable, self._names, self.n_features_in_)

    def _adopt(self, encoding: Encoding, state: ClassifierState) -> Self:
        self._encoding, self._state = encoding, state
        coef, intercept = encoding.to_user(state.model)
        self.coef_, self.intercept_ = coef[None], np.array([intercept])
        self.threshold_ = float(expit(state.cutoff)) if self.threshold is None else self.threshold
        self.n_batches_, self.doubt_ = state.history[-1].round + 1, state.doubt
        return self

    def _become(self, other: Self) -> Self:
        """Learning happens in a copy, and only one that succeeded takes this one's place."""
        self.__dict__.pop("feature_names_in_", None)
        self.__dict__.update(vars(other) | self.get_params(deep=False))
        return self

    def __copy__(self) -> Self:
        """Shallow. By default a copy would go through the archive, as a pickle does."""
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self))
        return twin

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """A pickle names the class as users do, and not by the module that it is in."""
        if type(self) is not PerformativeClassifier:
            return super().__reduce_ex__(protocol)
        return _blank, ("PerformativeClassifier",), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        """What was learned goes as a versioned archive, so a later release can migrate it."""
        attributes = dict(super().__getstate__())
        if "_state" in attributes:
            encoding, state = attributes.pop("_encoding"), attributes.pop("_state")
            attributes["_archive"] = saving.to_bytes(encoding, state)
        return attributes

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        """The first pickles had no archive, but `_units` and `_state` as they were."""
        attributes = {"costs": None, "threshold": None, "warm_start": False} | attributes
        if "_archive" in attributes:
            learned = saving.from_bytes(attributes.pop("_archive"))
            attributes["_encoding"], attributes["_state"] = learned
        if "_units" in attributes:
            attributes["_encoding"] = Encoding(attributes.pop("_units"))
        if "_state" in attributes:
            attributes.setdefault("threshold_", 0.5)
        super().__setstate__(attributes)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        tags.input_tags.sparse = True
        return tags
