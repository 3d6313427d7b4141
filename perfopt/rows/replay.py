"""Push the first batch's rows as the deployed models would have, and match later rows to them.

The first batch stands for the crowd before it moved. If it was collected under a model, its own
moves are taken out first. Once pushed, its rows are compared with a later batch's along two lines:
the deployed score, and the move itself.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.history import REFERENCE_ROWS, KeptBatches, models_of
from perfopt.rows.means import MeanFit
from perfopt.rows.shapes import ALIKE, Movers, lag_weights, norm

# All by judgement.
COVARIANCE_BATCHES = 4  # the rows' covariance is that of the latest batches
COVARIANCE_RIDGE = 0.1  # the share of each variance that is added: one-hot columns make it singular
DECONVOLUTION_STEPS = 3


class Pushed(NamedTuple):
    """The first batch's rows, under one form of g. Multiples are of a batch's mean move."""

    undone: Array  # (rows,): the multiple that each had made already, and that was taken out
    amounts: Array  # (T + 1, rows): g under each model
    multiples: Array  # (T + 1, rows): the multiple that each would have made in each batch


@dataclass(frozen=True)
class Replay:
    """The first batch's rows of one class, living through the models that were deployed."""

    history: KeptBatches
    label: int
    fit: MeanFit

    @cached_property
    def first_rows(self) -> Array:
        return self.history[0].groups[self.label].sample(REFERENCE_ROWS)

    @cached_property
    def drifts(self) -> Array:
        """(T + 1, d): since the first batch."""
        return self.fit.drifts - self.fit.drifts[0]

    @cached_property
    def scores(self) -> Array:
        """(T + 1, rows): under each model, without any further move."""
        models = models_of(self.history)
        weights, intercepts = models[:, :-1], models[:, -1]
        offsets = intercepts + np.sum(weights * self.drifts, axis=1)
        return weights @ self.first_rows.T + offsets[:, None]

    @cached_property
    def lengths(self) -> Array:
        """(T + 1,): the norm of each model."""
        return norm(self.fit.series.weights, self.fit.series.metric)

    @cached_property
    def contributions(self) -> Array:
        """(T + 1, T + 1): how much each model's reaction counts in each batch's."""
        series, hypothesis = self.fit.series, self.fit.hypothesis
        pushes = hypothesis.direction(series.weights, series.metric) @ self.fit.matrix.T
        distances = np.linalg.norm(pushes, axis=1)
        return lag_weights(series.rounds, hypothesis.rate, hypothesis.mixed) * distances

    @cached_property
    def lines(self) -> Array:
        """(T + 1, d, 2): the score's weights, and the linear discriminant of moved from unmoved."""
        recent = [batch.groups[self.label] for batch in self.history[-COVARIANCE_BATCHES:]]
        rows = np.vstack([group.sample(REFERENCE_ROWS) - group.mean for group in recent])
        ridge = np.diag(COVARIANCE_RIDGE * self.fit.series.deviation**2)
        covariance = rows.T @ rows / len(rows) + ridge
        discriminants = np.linalg.solve(covariance, self.fit.moves.T).T
        return np.stack([self.fit.series.weights, discriminants], axis=-1)

    def pushed(self, movers: Movers) -> Pushed:
        """Midstream, this is a deconvolution: it seeks rows that, pushed, look as the first do."""
        eagerness = movers.eagerness(len(self.first_rows))
        pushed = self._pushed_from(np.ones(len(eagerness)), movers, eagerness)
        if self.fit.series.is_midstream and movers != ALIKE:
            for _ in range(DECONVOLUTION_STEPS):
                undone, _ = self.imputed(0, self.first_rows, pushed, movers)
                pushed = self._pushed_from(undone, movers, eagerness)
        return pushed

    def _pushed_from(self, undone: Array, movers: Movers, eagerness: Array) -> Pushed:
        scores = self.scores - np.outer(self.fit.series.weights @ self.fit.moves[0], undone)
        amounts = movers.amount(scores, self.lengths[:, None], eagerness)
        moved = self.contributions @ amounts + 1e-12
        return Pushed(undone, amounts, moved / moved.mean(axis=1, keepdims=True))

    def places(self, index: int, pushed: Pushed) -> Array:
        """(rows, 2): where the pushed rows are on the lines of batch `index`, centred."""
        lines, moves = self.lines[index], self.fit.moves
        places = self.first_rows @ lines - np.outer(pushed.undone, moves[0] @ lines)
        places += np.outer(pushed.multiples[index], moves[index] @ lines)
        return places - places.mean(axis=0)

    def imputed(
        self, index: int, rows: Array, pushed: Pushed, movers: Movers
    ) -> tuple[Array, Array]:
        """For rows of batch `index`: each one's multiple of the mean move, and its donor.

        That is the pushed row of the same rank on the two lines, whose multiple it takes. The
        distance between the two rows corrects the multiple by a linear regression.
        """
        lines, moves, multiples = self.lines[index], self.fit.moves, pushed.multiples[index]
        first_mean = self.history[0].groups[self.label].mean
        expected_mean = first_mean + moves[index] - moves[0] + self.drifts[index]
        places = rows @ lines - expected_mean @ lines
        donors = self.places(index, pushed)
        # Where the score does not decide who moves, only the place along the move matters.
        strata = 1 if movers.kind == "everyone" else int(np.sqrt(min(len(donors), len(places))))
        match = _matched(places, donors, strata)
        slopes = np.linalg.lstsq(donors, multiples - 1, rcond=1e-6)[0]
        return multiples[match] + (places - donors[match]) @ slopes, match


def impute(replay: Replay, movers: Movers) -> list[tuple[Array, Array]]:
    """For the rows of each batch: each one's multiple of the mean move, and its eagerness."""
    pushed, eagerness = replay.pushed(movers), movers.eagerness(len(replay.first_rows))
    imputed = []
    for index, batch in enumerate(replay.history):
        rows = batch.groups[replay.label].rows
        if index == 0 and not replay.fit.series.is_midstream:
            imputed.append((np.ones(len(rows)), movers.eagerness(len(rows))))
            continue
        own, donors = replay.imputed(index, rows, pushed, movers)
        imputed.append((own, own if movers.kind == "everyone" else eagerness[donors]))
    return imputed


def _matched(places: Array, donors: Array, strata: int) -> Array:
    """Each row's donor: in the same stratum of the score, with the same rank along the move."""

    def ordered(points: Array) -> Array:
        scores, along = points.T
        stratum = np.zeros(len(points))
        if strata > 1:
            stratum[np.argsort(scores)] = np.arange(len(points)) * strata // len(points)
        along = along / (2.1 * np.abs(along).max() + 1e-300)  # within ±½, so strata do not mix
        # Every other stratum runs backwards, so that the rows at a seam are neighbours.
        return np.argsort(stratum + np.where(stratum % 2, -along, along))

    match = np.empty(len(places), dtype=int)
    ranks = (np.arange(len(places)) + 0.5) * len(donors) / len(places)
    match[ordered(places)] = ordered(donors)[ranks.astype(int)]
    return match
