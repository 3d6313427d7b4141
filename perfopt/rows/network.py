"""The learned reaction, for a user's own PyTorch module and training loop."""

import copy
import warnings
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_X_y

from perfopt.errors import DynamicsWarning, InputWarning, PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.rows import inputs, tensors
from perfopt.rows.doubts import share_doubt
from perfopt.rows.history import KeptBatches, new_batch, thinned
from perfopt.rows.inputs import NameOrPosition, Units
from perfopt.rows.logistic import log_loss
from perfopt.rows.tracing import GRADIENT_ROWS, GradientReaction

if TYPE_CHECKING:
    from torch import Tensor


class PredictionTest(NamedTuple):
    """Of the loss that the reaction predicts for a new batch, against no reaction. By judgement."""

    standard_errors: float = 2.0  # of the batch's loss: a smaller error counts as none
    memory: float = 0.5  # the share of the errors so far that is kept in each round
    gross_error: float = 1.0  # beyond this, it is no excuse that no reaction is as far off
    most_excess: float = 0.05  # of their sum, in the logarithm of the loss


PREDICTION = PredictionTest()
LEAVING = "the rows change only in the network's favour, so people may be leaving"
WORSE_THAN_NONE = "the learned reaction predicted the latest batches worse than no reaction did"


class NetworkReaction:
    """Learn how people react to a PyTorch network, so that its training can anticipate them.

    The network maps (rows, features) to the log odds of the second class, or to a logit for each
    of the two. People are taken to move along the gradient of their own score. docs/rows.md has
    the limits, docs/rows-method.md the method, and examples/gamed_network.py a whole training loop.

    Parameters
    ----------
    immutable : str, int or a collection of them, optional
        The features that people cannot change: names of a DataFrame's columns, or positions from
        0. They get no reaction, but may still drift.

    Attributes
    ----------
    classes_ : ndarray of shape (2,)
        The labels, sorted. `unmoved` gives them as 0 and 1.
    doubt_ : str or None
        Why it is leaving the rows as they are, if it is.

    Examples
    --------
    >>> import perfopt
    >>> reaction = perfopt.NetworkReaction()
    >>> reaction.observe([[0.0, 1.0], [2.0, 0.5]], ["ham", "spam"]).classes_.tolist()
    ['ham', 'spam']
    >>> X, y = reaction.unmoved(net)  # doctest: +SKIP
    >>> loss = criterion(net(reaction.settled(net, X, y))[:, 0], y)  # doctest: +SKIP
    """

    def __init__(self, immutable: NameOrPosition | Iterable[NameOrPosition] | None = None) -> None:
        self.immutable: Any = immutable
        self.doubt_: str | None = None
        self._history: KeptBatches = ()
        self._networks: dict[int, Any] = {}  # frozen, by the round in which they were deployed
        self._reaction: GradientReaction | None = None
        self._excess_error = 0.0  # of its predictions, over those of no reaction

    def observe(self, X: ArrayLike, y: ArrayLike, deployed: Any = None) -> Self:
        """Learn from rows that were collected under the network `deployed`, as it is now.

        Parameters
        ----------
        X : array-like or tensor of shape (rows, features)
            Finite numbers, as the network takes them, with the first batch's columns.
        y : array-like or tensor of shape (rows,)
            The labels. Every batch needs both classes.
        deployed : torch.nn.Module
            The network that was in force, of which a copy is kept. The first batch is from before
            any model, so its network is ignored and may be left out.

        Returns
        -------
        self

        Raises
        ------
        PerfoptError
            If the batch or the network is refused. Nothing has then changed.

        Warns
        -----
        DynamicsWarning
            If the reaction predicts the batches badly, or labels may be changing or people
            leaving. `doubt_` says which, and `unmoved` and `settled` then leave the rows
            as they are.
        """
        learned = copy.copy(self)
        learned._learn(X, y, deployed)
        if learned.doubt_:
            message = f"Leaving the rows as they are, to retrain plainly: {learned.doubt_}."
            warnings.warn(message, DynamicsWarning, stacklevel=2)
        self.__dict__.update(vars(learned))
        return self

    def unmoved(self, network: Any) -> "tuple[Tensor, Tensor]":
        """The rows kept, as they would be if nobody had reacted.

        A batch whose moves cannot be undone is left out.

        Parameters
        ----------
        network : torch.nn.Module
            The results have the type and the device of its weights. It is not run.

        Returns
        -------
        X : tensor of shape (rows, features)
            In the order of batch and class, so shuffle them to train.
        y : tensor of shape (rows,)
            1.0 for `classes_[1]`, and 0.0 for the other class.

        Raises
        ------
        PerfoptError
            If no batch has been observed.
        """
        if not self._history:
            raise PerfoptError("there are no rows yet; call observe(X, y) first.")
        batches = [tuple(group.rows for group in batch.groups) for batch in self._history]
        if self._reaction and not self.doubt_:
            batches = self._reaction.unmoved
        parts = [rows for classes in batches for rows in classes]
        labels = np.repeat([0, 1] * len(batches), [len(part) for part in parts])
        return _tensor(network, self._units, np.vstack(parts)), tensors.like(network, labels)

    def settled(self, network: Any, X: "Tensor", y: "Tensor") -> "Tensor":
        """Where rows of `unmoved` would end up under `network`. Gradients flow through the move.

        Parameters
        ----------
        network : torch.nn.Module
            The network in training. People react to it as it is in evaluation mode.
        X : tensor of shape (rows, features)
            Any of the rows from `unmoved`.
        y : tensor of shape (rows,) or (rows, 1)
            Their labels from `unmoved`.

        Returns
        -------
        tensor of shape (rows, features)
            The moved rows, or `X` itself if no reaction is known.

        Warns
        -----
        InputWarning
            If a layer of batch normalisation is in training mode.
        """
        if self.doubt_ or not (self._reaction and self._reaction.reacts):
            return X
        if layer := tensors.normalising_by_batch(network):
            message = (
                f"{layer} is in training mode, where it is not the network that people react to, "
                "and some rounds can be very bad. Call its eval() after the first round."
            )
            warnings.warn(message, InputWarning, stacklevel=2)
        gradients = tensors.gradients(network, X, differentiable=True)
        to_user_units = np.outer(self._units.scale, self._units.scale)
        first, second = (
            gradients @ tensors.like(network, fit.matrix.T * to_user_units)
            for fit in self._reaction.fits
        )
        return X + first + y.reshape(-1, 1) * (second - first)

    def _learn(self, X: Any, y: Any, deployed: Any) -> None:
        first, names = not self._history, getattr(X, "columns", None)
        with inputs.refusing():
            rows, y = check_X_y(tensors.as_array(X), tensors.as_array(y), dtype=float)
        weights = np.ones(len(rows))
        self.classes_: Array
        self.classes_, labels = inputs.checked_labels(y, weights, None if first else self.classes_)
        if first:
            self._names = None if names is None else np.asarray(names, dtype=object)
        width = rows.shape[1] if first else len(self._units.scale)
        renamed = names is not None and self._names is not None and list(names) != list(self._names)
        if renamed or rows.shape[1] != width:
            raise PerfoptError(f"must have the first batch's {width} columns, in order.", "X")
        movable = inputs.movable_features(self.immutable, self._names, width)
        if first:  # what cannot move may be a category's code, which must come back exactly
            centre, scale = Units.of(rows, weights)
            self._units: Units = Units(centre * movable, np.where(movable, scale, 1))

        round = 0 if first else self._history[-1].round + 1
        rows = self._units.rows(rows)
        if first:
            self._history = thinned((new_batch(0, np.zeros(width + 1), rows, labels, weights),))
            return
        networks = self._networks | {round: tensors.frozen(deployed)}
        gradients = partial(_gradients, networks, self._units)
        # The mean gradient stands for the weights, where a test asks for a linear score.
        linear = np.append(gradients(round, rows[:GRADIENT_ROWS]).mean(axis=0), 0)
        history = (*self._history, new_batch(round, linear, rows, labels, weights))
        self._excess_error *= PREDICTION.memory
        if self._reaction and self._reaction.reacts:
            expected = [self._reaction.expected(label, history, gradients) for label in (0, 1)]
            self._excess_error += self._excess_error_on(history, expected, networks[round])

        self._history = thinned(history)
        self._networks = {one.round: networks[one.round] for one in self._history[1:]}
        gradients = partial(_gradients, self._networks, self._units)
        self._reaction = GradientReaction(self._history, movable, gradients)
        if self._reaction.reacts:
            tensors.check_second_derivative(
                networks[round], _tensor(deployed, self._units, rows[:2])
            )
        self.doubt_ = share_doubt(self._history) or (LEAVING if self._reaction.only_helps else None)
        if self._excess_error > PREDICTION.most_excess:
            self.doubt_ = self.doubt_ or WORSE_THAN_NONE

    def _excess_error_on(self, history: KeptBatches, expected: list[Array], network: Any) -> float:
        """The expected rows, and all those seen before, each predict the new batch's loss."""
        *earlier, batch = history
        each = GRADIENT_ROWS // len(earlier)
        as_seen = [
            np.vstack([one.groups[label].rows[:each] for one in earlier]) for label in (0, 1)
        ]

        def losses(classes: list[Array]) -> list[Array]:
            points = [_tensor(network, self._units, rows[:GRADIENT_ROWS]) for rows in classes]
            scores = [tensors.as_array(tensors.scores(network, one)) for one in points]
            return [log_loss(own, label)[0] for label, own in enumerate(scores)]

        shares = np.array([1 - batch.share, batch.share])
        seen = losses([group.rows for group in batch.groups])
        if_reacting = losses(expected)
        if_staying = losses(as_seen)
        truth, *predictions = (
            shares @ [own.mean() for own in one] + 1e-12 for one in (seen, if_reacting, if_staying)
        )
        noise = np.sqrt(shares**2 @ [own.var() / len(own) for own in seen]) / truth
        errors = (
            np.abs(np.log(np.array(predictions) / truth)) - PREDICTION.standard_errors * noise
        ).clip(0)
        return float(errors[0] - min(errors[1], PREDICTION.gross_error))


def _tensor(network: Any, units: Units, rows: Array) -> "Tensor":
    """Standardised rows, as the network takes them."""
    return tensors.like(network, rows * units.scale + units.centre)


def _gradients(networks: dict[int, Any], units: Units, round: int, rows: Array) -> Array:
    """Of the network of that round, in standardised units."""
    network = networks[round]
    found = tensors.as_array(tensors.gradients(network, _tensor(network, units, rows)))
    if not np.isfinite(found).all():
        raise PerfoptError("has gradients that are not finite; train it again.", "deployed")
    return found * units.scale
