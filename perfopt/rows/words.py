"""Words: many columns that are mostly zero. They are retrained on all batches, in bounded time.

A batch says too little of each word to learn how it answers to its own weight. So the rest of the
classifier sees them as one immutable column, their score. Once words change, each batch is scored
before it is learned from. That is stacking: it shows how far the score holds when it is gamed.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import expit, ndtri

from perfopt.numerics.arrays import Array
from perfopt.rows.history import Group, KeptBatches
from perfopt.rows.logistic import LARGEST_SCORE, log_loss


class WordSolver(NamedTuple):
    """By judgement."""

    most_cells: int = 2_000_000  # that are kept exactly, and are not zero
    tolerance: float = 1e-3  # on the length of the preconditioned gradient
    most_evaluations: int = 100


SOLVER = WordSolver()
FEWEST_CHANGED = 10  # words in each class, to suspect another vocabulary; by judgement
FALSE_CHANGE = 0.001  # the chance that any word of a class seems to change, if none does


class LabelledRows(NamedTuple):
    rows: sparse.csr_array  # standardised, and with a last column of ones
    labels: Array
    weights: Array

    def part(self, which: slice | Array) -> "LabelledRows":
        return LabelledRows(self.rows[which], self.labels[which], self.weights[which])

    def loss(self, model: Array) -> tuple[float, Array]:
        """Summed over the rows, with its gradient."""
        signs = 1 - 2 * self.labels  # a row of the second class is one of the first, mirrored
        losses, slopes = log_loss(signs * (self.rows @ model), label=0)
        return float(self.weights @ losses), (self.weights * signs * slopes) @ self.rows

    def curvature(self, model: Array) -> Array:
        """The diagonal of that loss's Hessian."""
        p = expit(self.rows @ model)
        return (self.weights * p * (1 - p)) @ self.rows.power(2)


class ClassMeans(NamedTuple):
    means: Array  # (2, columns)
    variances: Array  # (2, columns): of those means

    @classmethod
    def of(cls, batch: LabelledRows) -> "ClassMeans":
        shares = np.array([batch.weights * (batch.labels == label) for label in (0, 1)])
        shares /= shares.sum(axis=1, keepdims=True)
        means, squares = (shares @ batch.rows)[:, :-1], (shares @ batch.rows.power(2))[:, :-1]
        return cls(means, (squares - means**2).clip(0) * np.sum(shares**2, axis=1, keepdims=True))

    def less(self, other: "ClassMeans") -> "ClassMeans":
        return ClassMeans(self.means - other.means, self.variances + other.variances)

    @property
    def are_clear(self) -> Array:
        """Whether each differs from zero, by a z-test with Bonferroni's correction."""
        least = ndtri(FALSE_CHANGE / 2 / self.means.shape[1])
        return self.means**2 > least**2 * self.variances + 1e-20


@dataclass(frozen=True)
class WordModel:
    """A logistic regression on all columns, of which only the words' weights are used.

    The loss of the rows that are no longer kept is slope·θ + ½ θ·diag(precision)·θ, a diagonal
    Laplace approximation.
    """

    is_word: Array  # (columns,)
    model: Array
    kept: LabelledRows  # the latest first
    slope: Array
    precision: Array
    total: float  # the weight of all rows, kept or not
    first: ClassMeans
    latest: ClassMeans

    @classmethod
    def before(cls, batch: LabelledRows, is_word: Array, old: Array) -> "WordModel":
        """An old model knows what one batch cannot show, so it counts as much as one."""
        precision = batch.curvature(old) * old.any()
        means, no_rows = ClassMeans.of(batch), batch.part(slice(0))
        return cls(is_word, old, no_rows, -precision * old, precision, 0.0, means, means)

    @property
    def norm(self) -> float:
        """The column is the score over this, so that its weight has the words' ridge."""
        return float(np.linalg.norm(self.model[:-1][self.is_word])) + 1e-12

    @property
    def scoring(self) -> Array:
        """The model without the other columns."""
        return self.model * np.append(self.is_word, True)

    @property
    def has_changed(self) -> Array:
        """(2, columns): for each class and word, from the first batch to the latest."""
        return self.is_word & self.latest.less(self.first).are_clear

    def has_other_columns(self, batch: LabelledRows) -> bool:
        """Whether in both classes most words are suddenly much rarer or commoner."""
        now = ClassMeans.of(batch)
        changed = np.sum(self.is_word & now.less(self.latest).are_clear, axis=1)
        # Only so many words are common enough for it to show if they halved.
        halved = ClassMeans(now.means / 2, now.variances / 2)
        testable = np.sum(self.is_word & now.less(halved).are_clear, axis=1)
        return bool(np.all(changed > np.maximum(testable / 2, FEWEST_CHANGED)))

    def scores(self, batch: LabelledRows) -> Array:
        return (batch.rows @ self.scoring).clip(-LARGEST_SCORE, LARGEST_SCORE)

    def learned_from(self, batch: LabelledRows, alpha: float) -> "WordModel":
        # Shuffled, so that the part of a large batch that is kept is a random sample.
        batch = batch.part(np.random.default_rng(0).permutation(np.flatnonzero(batch.weights)))
        kept = LabelledRows(
            sparse.vstack([batch.rows, self.kept.rows], format="csr"),
            np.append(batch.labels, self.kept.labels),
            np.append(batch.weights, self.kept.weights),
        )
        total = self.total + float(batch.weights.sum())
        grown = replace(self, kept=kept, total=total, latest=ClassMeans.of(batch))
        return replace(grown, model=grown._best_fit(alpha))._thinned()

    def _best_fit(self, alpha: float) -> Array:
        """L-BFGS from the last model, in coordinates in which the Hessian's diagonal is 1."""
        precision = self.precision + np.append(np.full(len(self.is_word), alpha), 0) * self.total
        unit = np.sqrt(self.total / (precision + self.kept.curvature(self.model) + 1e-9))

        def mean_loss(step: Array) -> tuple[float, Array]:
            model = self.model + unit * step
            value, gradient = self.kept.loss(model)
            value += model @ (self.slope + precision * model / 2)
            gradient += self.slope + precision * model
            return value / self.total, unit * gradient / self.total

        start = np.zeros_like(unit)
        largest = SOLVER.tolerance / np.sqrt(len(unit))
        options = {"gtol": largest, "ftol": SOLVER.tolerance**2, "maxfun": SOLVER.most_evaluations}
        found = minimize(mean_loss, start, jac=True, method="L-BFGS-B", options=options)
        return self.model + unit * found.x

    def _thinned(self) -> "WordModel":
        """The oldest rows give way to a parabola with their gradient, so the best fit stays."""
        fitting = int(np.searchsorted(self.kept.rows.indptr, SOLVER.most_cells, side="right")) - 1
        dropped = self.kept.part(slice(fitting, None))
        curvature = dropped.curvature(self.model)
        return replace(
            self,
            kept=self.kept.part(slice(fitting)),
            slope=self.slope + dropped.loss(self.model)[1] - curvature * self.model,
            precision=self.precision + curvature,
        )


def by_class(scores: Array, batch: LabelledRows) -> tuple[Group, ...]:
    members = [batch.labels == label for label in (0, 1)]
    return tuple(Group.of(scores[which, None], batch.weights[which]) for which in members)


def rescored(history: KeptBatches, now: tuple[Group, ...]) -> KeptBatches:
    """Give the word score of earlier batches, their last column, the mean and spread it has now.

    It came from earlier word models, and the change is neither drift nor a reaction.
    """

    def rescaled(group: Group, like: Group) -> Group:
        ratio = np.sqrt(like.variance / (group.variance[-1] + 1e-12))
        scores = (group.rows[:, -1] - group.mean[-1]) * ratio + like.mean
        return replace(
            group,
            rows=np.column_stack([group.rows[:, :-1], scores]),
            mean=np.append(group.mean[:-1], like.mean),
            variance=np.append(group.variance[:-1], like.variance),
        )

    return tuple(replace(one, groups=tuple(map(rescaled, one.groups, now))) for one in history)
