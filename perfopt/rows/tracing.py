"""The reaction to a network, in standardised units: estimate it, undo it, and check it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.evidence import Hypothesis
from perfopt.rows.history import KeptBatches, rounds_of
from perfopt.rows.means import MeanFit
from perfopt.rows.search import first_guess, fit_means
from perfopt.rows.series import series_of
from perfopt.rows.shapes import PROPORTIONAL, lag_weights

GradientsOf = Callable[[int, Array], Array]  # of the network of a round, at some rows
GRADIENT_ROWS = 2000  # of a class in a batch, for a mean; by judgement


class RowTracing(NamedTuple):
    """The damped fixed-point iteration that finds where a row started. By judgement."""

    steps: int = 3
    step_size: float = 0.6
    least_lag_weight: float = 0.02  # relative to the largest: a fainter past network is not asked
    # A steep network folds the rows over each other, and then no start can be found.
    most_error: float = 0.05  # the mean square, in any feature, beyond which a batch is left out


class Sharing(NamedTuple):
    """When the classes get one B. By judgement."""

    chi_squared: float = 15.0  # each class's means may fit worse by this much ...
    unexplained: float = 0.25  # ... plus this share of all that they have changed


TRACING = RowTracing()
SHARING = Sharing()


@dataclass(frozen=True)
class GradientReaction:
    history: KeptBatches
    movable: Array
    gradients: GradientsOf

    @cached_property
    def fits(self) -> list[MeanFit]:
        """The mean gradient over a class's first rows takes the place of a model's weights."""
        fits = []
        for label, series in enumerate(series_of(self.history, self.movable)):
            rows = self.history[0].groups[label].sample(GRADIENT_ROWS)
            means = [self.gradients(batch.round, rows).mean(axis=0) for batch in self.history[1:]]
            series = replace(series, weights=np.array([np.zeros(rows.shape[1]), *means]))
            fits.append(fit_means(series, first_guess(series, Hypothesis(), [PROPORTIONAL])))
        return _shared(fits) or fits

    @property
    def reacts(self) -> bool:
        return any(fit.reacts for fit in self.fits)

    @property
    def only_helps(self) -> bool:
        first, second = (np.sum(fit.moves * fit.series.weights) for fit in self.fits)
        helps = -first, second  # of the scores, towards each class's own side
        return min(helps) >= 0 and max(helps) > 0

    @cached_property
    def unmoved(self) -> list[tuple[Array, ...]]:
        """Each class's rows, for the batches that could be traced back."""
        traced = [
            [self._traced_back(index, label) for label in (0, 1)]
            for index in range(len(self.history))
        ]
        return [
            tuple(rows for rows, _ in classes)
            for classes in traced
            if max(error for _, error in classes) <= TRACING.most_error
        ]

    def expected(self, label: int, later: KeptBatches, gradients: GradientsOf) -> Array:
        """One class's rows as they would be in the last of the `later` batches."""
        rows = self.unmoved[-1][label][:GRADIENT_ROWS]
        return rows + _moves(self.fits[label], rows, later, gradients)

    def _traced_back(self, index: int, label: int) -> tuple[Array, float]:
        """Equation (4) of docs/rows-method.md, for one class of one batch, and its error."""
        fit = self.fits[label]
        rows = self.history[index].groups[label].rows
        rows = rows - (fit.drifts[index] + fit.moves[index]) * self.movable
        if not index or not fit.reacts:
            return rows, 0.0
        # The mean move is out. Each row's own differs from it as its gradients do.
        starts = rows
        for _ in range(TRACING.steps):
            moves = _moves(fit, starts, self.history[: index + 1], self.gradients)
            errors = rows - moves + moves.mean(axis=0) - starts
            starts = starts + TRACING.step_size * errors
        return starts, float(np.mean(errors**2, axis=0).max())


def _moves(fit: MeanFit, rows: Array, history: KeptBatches, gradients: GradientsOf) -> Array:
    """Of rows that started here, by the last of these batches."""
    lags = lag_weights(rounds_of(history), fit.hypothesis.rate, fit.hypothesis.mixed)[-1, 1:]
    lasting = np.flatnonzero(lags >= TRACING.least_lag_weight * lags.max())
    return sum(lags[k] * gradients(history[k + 1].round, rows) for k in lasting) @ fit.matrix.T


def _shared(fits: list[MeanFit]) -> list[MeanFit] | None:
    """One B for both classes, if their means allow it.

    A network would seize on any difference, and part the classes by sending them different ways.
    """
    if not any(fit.reacts for fit in fits):
        return None
    sizes = [fit.series.counts.sum() * fit.reacts for fit in fits]
    matrix = np.average([fit.matrix for fit in fits], axis=0, weights=sizes)
    hypothesis = fits[int(np.argmax(sizes))].hypothesis
    shared = []
    for fit in fits:
        series = fit.series
        lags = lag_weights(series.rounds, hypothesis.rate, hypothesis.mixed)
        moves = lags @ series.weights @ matrix.T
        misfit, own_misfit, change = (
            _chi_squared(series.means - fit.drifts - one, fit) for one in (moves, fit.moves, 0)
        )
        if misfit - own_misfit > SHARING.chi_squared + SHARING.unexplained * (change - own_misfit):
            return None
        shared.append(replace(fit, reacts=True, matrix=matrix, moves=moves, hypothesis=hypothesis))
    return shared


def _chi_squared(means: Array, fit: MeanFit) -> float:
    """Of these means about their own level."""
    counts = fit.series.counts
    centred = (means - np.average(means, axis=0, weights=counts)) / fit.series.deviation
    return float(counts @ np.sum(centred**2, axis=1))
