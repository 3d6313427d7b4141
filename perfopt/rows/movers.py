"""Choose g, who moves and by how much: the means cannot tell, but the spread of the rows can.

This is a method of simulated moments. The first batch's rows are pushed as a candidate says, and
their moments are compared with those of later batches.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.replay import Pushed, Replay
from perfopt.rows.shapes import ALIKE, STEP_SLOPE, Movers


class MomentMatching(NamedTuple):
    """How a batch is compared with the pushed rows. By judgement."""

    most_rows: int = 2000
    fewest_rows: int = 30  # a smaller batch is not compared
    line_ridge: float = 0.01  # the share added to the variance on each line, as they may coincide
    moment_ridge: float = 1e-4  # added to the variance of each moment
    saturation: float = 2.0  # in standard deviations: the moments are of tanh(place / this)
    threshold_width: float = 0.5  # in log odds: the half-width of a bump at the threshold
    poor_fit: float = 60.0  # a χ² beyond which no candidate is right, and only ratios count


class MoverCandidates(NamedTuple):
    """The forms of g that are tried, for people who flee high scores. By judgement."""

    # Pairs of a slope and a centre.
    flagged: tuple[tuple[float, float], ...] = (
        *((0.5, 0), (1, 0), (2, 0), (STEP_SLOPE, 0)),
        *((1, -1.5), (2, -1), (STEP_SLOPE, -1), (2, 1)),
    )
    near: tuple[tuple[float, float], ...] = ((1, 0), (2.5, 0), (2, 1), (4, 0.5))
    passing_aims: tuple[float, ...] = (0, -0.6)  # the score that people go to
    passing_limits: tuple[float, ...] = (1, 2, 3.5, 8)  # the highest from which they try
    # Pairs of the spread of eagerness and the share of people who are idle.
    eagerness: tuple[tuple[float, float], ...] = (
        *((0.0, 0.0), (0.3, 0.0), (0.5, 0.0), (0.75, 0.0), (1.0, 0.0)),
        *((0.0, 0.35), (0.5, 0.35), (0.3, 0.65)),
    )
    most_first_spread: float = 0.3  # while the kind is chosen, which may explain the rest


MATCHING = MomentMatching()
CANDIDATES = MoverCandidates()
# Log-prior penalties, in units of χ². By judgement.
KIND_PENALTIES = {"everyone": 0.0, "flagged": 6.0, "near": 10.0, "passing": 10.0}
EAGERNESS_PENALTY = 3.0  # for a spread, and again for an idle share


class Comparison:
    """Hotelling's χ² between a batch and the pushed reference rows, on a few bounded moments."""

    def __init__(self, replay: Replay, index: int) -> None:
        self.replay, self.index = replay, index
        batch = replay.history[index]
        places = batch.groups[replay.label].sample(MATCHING.most_rows) @ replay.lines[index]
        self.mean_score = places[:, 0].mean() + batch.model[-1]
        places = places - places.mean(axis=0)
        covariance = places.T @ places / len(places)
        covariance += np.diag(MATCHING.line_ridge * np.diag(covariance) + 1e-12)
        self.whitening = np.linalg.inv(np.linalg.cholesky(covariance))
        moments = self.moments(places)
        self.target = moments.mean(axis=1)
        of_one_row = np.cov(moments) + MATCHING.moment_ridge * np.eye(len(moments))
        # With unequal weights, the rows count for fewer.
        size = min(len(places), batch.groups[replay.label].count)
        first_size = min(len(replay.first_rows), replay.history[0].groups[replay.label].count)
        of_difference = of_one_row * (1 / size + 1 / first_size)
        self.precision = np.linalg.inv(of_difference)

    def moments(self, places: Array) -> Array:
        """(10, rows): the functions of a row whose means are compared."""
        a, b = np.tanh(self.whitening @ places.T / MATCHING.saturation)
        score = places[:, 0] + self.mean_score
        # This shows a pile or a gap at the threshold.
        near = 1 / (1 + (score / MATCHING.threshold_width) ** 2)
        aa, bb = a * a, b * b
        return np.array([a, b, aa, bb, a * b, aa * a, aa * b, aa * aa, near, near * score])

    def chi_squared(self, pushed: Pushed) -> float:
        places = self.replay.places(self.index, pushed)
        gap = self.moments(places).mean(axis=1) - self.target
        return float(gap @ self.precision @ gap)


def likely_movers(replay: Replay) -> dict[Movers, float]:
    """The best g in which everyone moves, and a better one if there is, with their penalised χ².

    They are judged by the batches that moved most, and the latest.
    """
    moves, weights = replay.fit.moves[1:], replay.fit.series.weights[1:]
    shifts = np.sum(moves * weights, axis=1)  # of the mean score
    most_shifted = int(np.argmax(np.abs(shifts)))
    most_moved = int(np.argmax(np.linalg.norm(moves, axis=1)))
    indices = sorted({most_shifted + 1, most_moved + 1, len(moves)})  # in the history
    sizes = [len(batch.groups[replay.label].rows) for batch in replay.history]
    usable = [index for index in indices if min(sizes[0], sizes[index]) >= MATCHING.fewest_rows]
    if not usable:
        return {ALIKE: 0.0}
    comparisons = [Comparison(replay, index) for index in usable]

    @cache
    def cost(movers: Movers) -> float:
        pushed = replay.pushed(movers)
        total = sum(one.chi_squared(pushed) for one in comparisons)
        # Half the noise is the reference's, which all the comparisons share.
        chi_squared = total * 2 / (1 + len(comparisons))
        return MATCHING.poor_fit * np.log1p(chi_squared / MATCHING.poor_fit) + _penalty(movers)

    def with_best_eagerness(movers: Movers) -> Movers:
        varied = [movers._replace(spread=one, idle=idle) for one, idle in CANDIDATES.eagerness]
        return min(varied, key=cost)

    everyone = with_best_eagerness(ALIKE)
    candidates = _candidates(
        side=-1.0 if shifts[most_shifted] > 0 else 1.0,
        length=float(replay.lengths[most_shifted + 1]),
        spread=min(everyone.spread, CANDIDATES.most_first_spread),
    )
    some = with_best_eagerness(min(candidates, key=cost))
    return {one: cost(one) for one in (everyone, some) if cost(one) <= cost(everyone)}


def _penalty(movers: Movers) -> float:
    ways_to_differ = sum((movers.spread > 0, movers.idle > 0))
    return KIND_PENALTIES[movers.kind] + EAGERNESS_PENALTY * ways_to_differ


def _candidates(side: float, length: float, spread: float) -> list[Movers]:
    """`side` is 1 if people flee high scores, and −1 if low ones. `length` is a model's norm."""
    gated = [
        Movers(kind, slope=side * slope, centre=side * centre, spread=spread)
        for kind, pairs in (("flagged", CANDIDATES.flagged), ("near", CANDIDATES.near))
        for slope, centre in pairs
    ]
    passing = [
        Movers("passing", side, centre=side * aim, reach=(limit - aim) / length, spread=spread)
        for aim in CANDIDATES.passing_aims
        for limit in CANDIDATES.passing_limits
    ]
    return gated + passing
