"""Who moves, and by how much: the means cannot tell, but the spread of a class's rows can.

The first batch is the crowd before it moved. Its rows are pushed as a candidate says, and compared
with a later batch along two lines: the deployed score, and the move itself.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.history import Group, History, models_of
from perfopt.rows.means import MeanFit
from perfopt.rows.shapes import ALIKE, EDGE, Movers, memory, norm

REFERENCE_ROWS = 1000  # from the first batch; more would cost time and change little
COMPARED_ROWS, FEWEST_ROWS = 2000, 30
SHRINKAGE = 0.1  # of a covariance towards its diagonal, since one-hot columns make it singular
SPREADS = [(spread, 0.0) for spread in (0.0, 0.3, 0.5, 0.75, 1.0)]  # each with an idle share
SPREADS += [(0.0, 0.35), (0.5, 0.35), (0.3, 0.65)]
PRICES = {"everyone": 0.0, "flagged": 6.0, "near": 10.0, "passing": 10.0}  # in χ²
PRICE_OF_SPREAD = 3.0
POOR_FIT = 60.0  # a χ² beyond which no candidate is right, and only ratios count


@dataclass(frozen=True)
class Replay:
    """The first batch's rows of one class, living through the models that were deployed."""

    history: History
    label: int
    fit: MeanFit

    @cached_property
    def reference(self) -> Array:
        return self.history[0].groups[self.label].sample(REFERENCE_ROWS)

    @cached_property
    def drifts(self) -> Array:
        return self.fit.drifts - self.fit.drifts[0]

    @cached_property
    def scores(self) -> Array:
        """(T, rows): before any move."""
        models = models_of(self.history)
        offsets = models[:, -1] + np.sum(models[:, :-1] * self.drifts[1:], axis=1)
        return models[:, :-1] @ self.reference.T + offsets[:, None]

    @cached_property
    def lengths(self) -> Array:
        return norm(self.fit.series.weights, self.fit.series.metric)

    @cached_property
    def lasting(self) -> Array:
        """(T, T): how much each model's reaction counts in each batch's."""
        series, best = self.fit.series, self.fit.hypothesis
        pushes = best.direction(series.weights, series.metric) @ self.fit.matrix.T
        sizes = np.linalg.norm(pushes, axis=1)
        return memory(series.rounds, best.rate, best.mixed) * sizes

    @cached_property
    def lines(self) -> Array:
        """(T, d, 2): the score's weights, and those that best tell how far a row has moved."""
        recent = [batch.groups[self.label] for batch in self.history[-4:]]
        rows = np.vstack([group.sample(REFERENCE_ROWS) - group.mean for group in recent])
        covariance = rows.T @ rows / len(rows) + np.diag(SHRINKAGE * self.fit.series.deviation**2)
        along = np.linalg.solve(covariance, self.fit.moves[1:].T).T
        return np.stack([self.fit.series.weights, along], axis=-1)

    def amounts(self, movers: Movers) -> Array:
        """(T, rows): g under each model."""
        eagerness = movers.eagerness(len(self.reference))
        return movers.amount(self.scores, self.lengths[:, None], eagerness)

    def shares(self, movers: Movers) -> Array:
        """(T, rows): each row's move as a multiple of the mean move."""
        moved = self.lasting @ self.amounts(movers) + 1e-12
        return moved / moved.mean(axis=1, keepdims=True)

    def pushed(self, index: int, shares: Array) -> Array:
        """(rows, 2): where the reference rows are on the lines of batch `index`, centred."""
        lines = self.lines[index - 1]
        places = self.reference @ lines + np.outer(shares, self.fit.moves[index] @ lines)
        return places - places.mean(axis=0)


class Comparison:
    """Hotelling's χ² between a batch and the pushed reference rows, on a few bounded moments."""

    def __init__(self, replay: Replay, index: int) -> None:
        self.replay, self.index = replay, index
        batch = replay.history[index]
        places = batch.groups[replay.label].sample(COMPARED_ROWS) @ replay.lines[index - 1]
        self.mean_score = places[:, 0].mean() + batch.model[-1]
        places = places - places.mean(axis=0)
        covariance = places.T @ places / len(places)
        covariance += np.diag(0.01 * np.diag(covariance) + 1e-12)
        self.whitening = np.linalg.inv(np.linalg.cholesky(covariance))
        moments = self.moments(places)
        self.target = moments.mean(axis=1)
        noise = np.cov(moments) + 1e-4 * np.eye(len(moments))
        self.precision = np.linalg.inv(noise * (1 / len(places) + 1 / len(replay.reference)))

    def moments(self, places: Array) -> Array:
        a, b = np.tanh(self.whitening @ places.T / 2)
        score = places[:, 0] + self.mean_score
        near = 1 / (1 + 4 * score * score)  # shows a pile or a gap at the threshold
        aa, bb = a * a, b * b
        return np.array([a, b, aa, bb, a * b, aa * a, aa * b, aa * aa, near, near * score])

    def misfit(self, shares: Array) -> float:
        places = self.replay.pushed(self.index, shares[self.index - 1])
        gap = self.moments(places).mean(axis=1) - self.target
        return float(gap @ self.precision @ gap)


def likely_movers(replay: Replay) -> dict[Movers, float]:
    """The best in which everyone moves, and a better one if there is, with their χ² and price.

    They are judged by the batches that moved most, and the latest.
    """
    moves, weights = replay.fit.moves[1:], replay.fit.series.weights
    shifts = np.sum(moves * weights, axis=1)
    largest = int(np.argmax(np.abs(shifts)))
    chosen = {largest, int(np.argmax(np.linalg.norm(moves, axis=1))), len(moves) - 1}
    sizes = [len(batch.groups[replay.label].rows) for batch in replay.history]
    usable = [t + 1 for t in sorted(chosen) if min(sizes[0], sizes[t + 1]) >= FEWEST_ROWS]
    if not usable:
        return {ALIKE: 0.0}
    comparisons = [Comparison(replay, index) for index in usable]

    @cache
    def cost(movers: Movers) -> float:
        shares = replay.shares(movers)
        # Half the noise is the reference's, which all the comparisons share.
        misfit = sum(one.misfit(shares) for one in comparisons) * 2 / (1 + len(comparisons))
        price = PRICES[movers.kind] + PRICE_OF_SPREAD * ((movers.spread > 0) + (movers.idle > 0))
        return POOR_FIT * np.log1p(misfit / POOR_FIT) + price

    def with_best_spread(movers: Movers) -> Movers:
        return min((movers._replace(spread=s, idle=idle) for s, idle in SPREADS), key=cost)

    everyone = with_best_spread(ALIKE)
    spread = min(everyone.spread, 0.3)  # a choice of movers may explain the rest
    side = -1.0 if shifts[largest] > 0 else 1.0
    candidates = _candidates(side, float(replay.lengths[largest]), spread)
    some = with_best_spread(min(candidates, key=cost))
    return {one: cost(one) for one in (everyone, some) if cost(one) <= cost(everyone)}


def _candidates(side: float, length: float, spread: float) -> list[Movers]:
    flagged = [(0.5, 0), (1, 0), (2, 0), (EDGE, 0), (1, -1.5), (2, -1), (EDGE, -1), (2, 1)]
    near = [(1, 0), (2.5, 0), (2, 1), (4, 0.5)]
    passing = [(aim, (reach - aim) / length) for aim in (0, -0.6) for reach in (1, 2, 3.5, 8)]
    return [
        *(Movers("flagged", side * slope, side * at, spread=spread) for slope, at in flagged),
        *(Movers("near", side * slope, side * at, spread=spread) for slope, at in near),
        *(Movers("passing", side, side * aim, reach, spread) for aim, reach in passing),
    ]


def impute(replay: Replay, movers: Movers, groups: list[Group]) -> list[tuple[Array, Array]]:
    """For the rows of each later batch: how far each moved, and its eagerness.

    A row takes both from the pushed reference row of the same rank on the two lines, and the
    distance between the two rows corrects them by a linear regression.
    """
    eagerness = movers.eagerness(len(replay.reference))
    first, guesses = replay.history[0].groups[replay.label], []
    for index, (group, shares) in enumerate(zip(groups, replay.shares(movers), strict=True), 1):
        donors = replay.pushed(index, shares)
        places = group.rows @ replay.lines[index - 1]
        expected = first.mean + replay.fit.moves[index] + replay.drifts[index]
        places -= expected @ replay.lines[index - 1]
        # Where the score does not decide who moves, only the place along the move matters.
        strata = 1 if movers.kind == "everyone" else int(np.sqrt(min(len(donors), len(places))))
        match = _matched(places, donors, strata)
        slopes = np.linalg.lstsq(donors, shares - 1, rcond=1e-6)[0]
        own = shares[match] + (places - donors[match]) @ slopes
        guesses.append((own, own if movers.kind == "everyone" else eagerness[match]))
    return guesses


def _matched(places: Array, donors: Array, strata: int) -> Array:
    """Each row's donor: in the same stratum of the score, with the same rank along the move."""

    def ordered(points: Array) -> Array:
        stratum = np.zeros(len(points))
        if strata > 1:
            stratum[np.argsort(points[:, 0])] = np.arange(len(points)) * strata // len(points)
        # Every other stratum runs backwards, so that the rows at a seam are neighbours.
        along = points[:, 1] / (2.1 * np.abs(points[:, 1]).max() + 1e-300) * (1 - stratum % 2 * 2)
        return np.argsort(stratum + along)

    match = np.empty(len(places), dtype=int)
    ranks = (np.arange(len(places)) + 0.5) * len(donors) / len(places)
    match[ordered(places)] = ordered(donors)[ranks.astype(int)]
    return match
