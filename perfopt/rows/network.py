"""The learned reaction, for a user's own PyTorch module and training loop."""

import copy
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.validation import check_X_y

from perfopt.errors import DynamicsWarning, PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.rows import inputs, tensors
from perfopt.rows.doubts import share_doubt
from perfopt.rows.evidence import Hypothesis
from perfopt.rows.history import Batch, History, new_batch, thinned
from perfopt.rows.means import MeanFit, first_guess, fit_means
from perfopt.rows.movers import REFERENCE_ROWS
from perfopt.rows.series import series_of
from perfopt.rows.shapes import PROPORTIONAL, memory

TRACING_STEPS, TRACING_PACE = 3, 0.6  # of the damped search for where a row started
FAINT = 0.02  # the share of a move below which a past network is not asked


class NetworkReaction:
    """Learn how people react to a PyTorch network, so that its training can anticipate them.

    The network maps (rows, features) to the log odds of the second class, or to a logit for each
    of the two. People are taken to move along the gradient of their own score. docs/rows.md has
    the method and its limits, and examples/gamed_network.py a whole training loop.

    Parameters
    ----------
    immutable : the names or positions of features that people cannot change.

    Examples
    --------
    >>> import perfopt
    >>> reaction = perfopt.NetworkReaction()
    >>> reaction.observe([[0.0, 1.0], [2.0, 0.5]], ["ham", "spam"]).classes_.tolist()
    ['ham', 'spam']
    >>> X, y = reaction.unmoved(net)  # doctest: +SKIP
    >>> loss = criterion(net(reaction.settled(net, X, y)), y)  # doctest: +SKIP
    """

    def __init__(self, immutable: Any = None) -> None:
        self.immutable = immutable
        self.doubt_: str | None = None
        self._history: History = ()
        self._networks: dict[int, Any] = {}  # frozen, by the round in which they were deployed
        self._fits: list[MeanFit] = []

    def observe(self, X: Any, y: Any, deployed: Any = None) -> "NetworkReaction":
        """Learn from rows that were collected under the network `deployed`, as it is now.

        The first batch is from before any model, so its network is ignored. A batch that is
        refused changes nothing.
        """
        learned = copy.copy(self)
        learned._learn(X, y, deployed)
        if learned.doubt_:
            message = f"Leaving the rows as they are, to retrain plainly: {learned.doubt_}."
            warnings.warn(message, DynamicsWarning, stacklevel=2)
        self.__dict__.update(vars(learned))
        return self

    def unmoved(self, network: Any) -> tuple[Any, Any]:
        """All the rows kept, as they would be if nobody had reacted, and their labels as 0 or 1.

        They are tensors of the type and on the device of `network`'s weights.
        """
        if not self._history:
            raise PerfoptError("there are no rows yet; call observe(X, y) first.")
        places = [(index, label) for index in range(len(self._history)) for label in (0, 1)]
        parts = [self._traced_back(*place) for place in places]
        labels = np.repeat([label for _, label in places], [len(part) for part in parts])
        return tensors.like(network, self._raw(np.vstack(parts))), tensors.like(network, labels)

    def settled(self, network: Any, X: Any, y: Any) -> Any:
        """Where rows of `unmoved` would end up under `network`. Gradients flow through the move."""
        if not any(fit.reacts for fit in self._fits):
            return X
        scale, gradients = self._units.scale, tensors.gradients(network, X, differentiable=True)
        first, second = (
            gradients @ tensors.like(network, fit.matrix.T * np.outer(scale, scale))
            for fit in self._fits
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
            self._units = inputs.Units.of(rows, weights)
        width = len(self._units.scale)
        renamed = not (names is None or self._names is None or list(names) == list(self._names))
        if renamed or rows.shape[1] != width:
            raise PerfoptError(f"must have the first batch's {width} columns, in order.", "X")
        movable = inputs.movable_features(self.immutable, self._names, width)

        round = 0 if first else self._history[-1].round + 1
        batch = new_batch(round, np.zeros(width + 1), self._units.rows(rows), labels, weights)
        self._history = thinned((*self._history, batch))
        if not first:
            networks = self._networks | {round: tensors.frozen(deployed)}
            self._networks = {one.round: networks[one.round] for one in self._history[1:]}
            fits = self._fitted(movable)
            self.doubt_ = share_doubt(self._history) or _helping_doubt(fits)
            self._fits = [] if self.doubt_ else fits

    def _fitted(self, movable: Array) -> list[MeanFit]:
        """The mean gradient over a class's first rows takes the place of a model's weights."""
        fits = []
        for label, series in enumerate(series_of(self._history, movable)):
            rows = self._history[0].groups[label].sample(2 * REFERENCE_ROWS)
            means = [self._gradients(batch, rows).mean(axis=0) for batch in self._history[1:]]
            series = replace(series, weights=np.array(means))
            fits.append(fit_means(series, first_guess(series, Hypothesis(), [PROPORTIONAL])))
        return fits

    def _traced_back(self, index: int, label: int) -> Array:
        rows = self._history[index].groups[label].rows
        if not self._fits:
            return rows
        fit = self._fits[label]
        rows = rows - fit.drifts[index] - fit.moves[index]
        if not index or not fit.reacts:
            return rows
        # The mean move is out. Each row's own differs from it as its gradients do.
        shares = memory(fit.series.rounds, fit.hypothesis.rate, fit.hypothesis.mixed)[index - 1]
        lasting = np.flatnonzero(shares >= FAINT * shares.max())
        starts = rows
        for _ in range(TRACING_STEPS):
            drives = sum(shares[k] * self._gradients(self._history[k + 1], starts) for k in lasting)
            moves = drives @ fit.matrix.T
            starts = starts + TRACING_PACE * (rows - moves + moves.mean(axis=0) - starts)
        return starts

    def _gradients(self, batch: Batch, rows: Array) -> Array:
        """Of the network under which `batch` was collected, in standardised units."""
        network = self._networks[batch.round]
        found = tensors.as_array(tensors.gradients(network, tensors.like(network, self._raw(rows))))
        if not np.isfinite(found).all():
            raise PerfoptError("has gradients that are not finite; train it again.", "deployed")
        return found * self._units.scale

    def _raw(self, rows: Array) -> Array:
        return rows * self._units.scale + self._units.centre


def _helping_doubt(fits: list[MeanFit]) -> str | None:
    """People who leave when they are wronged look like people who move to the right side."""
    helps = [
        (2 * label - 1) * np.sum(fit.moves[1:] * fit.series.weights)
        for label, fit in enumerate(fits)
    ]
    if min(helps) >= 0 and max(helps) > 0:
        return "the rows change only in the network's favour, so people may be leaving"
    return None
