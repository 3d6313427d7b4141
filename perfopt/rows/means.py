"""Find the hypothesis that best explains a class's batch means, and what follows from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.evidence import Evidence, Hypothesis, Series, weigh
from perfopt.rows.shapes import NORMALISED, PROPORTIONAL, Direction, memory

RATES = (12.0, 3.0, 1.5, 0.8, 0.45, 0.25, 0.14, 0.08, 0.045)  # from at once to some fifty rounds
SCALES = {
    "trend": (0.0, 0.003, 0.015, 0.07),
    "wander": (0.0, 0.01, 0.05, 0.3),
    "jump": (0.0, 0.1, 0.5),
    "cross": (0.0, 0.15, 0.6, 2.0),
    "misfit": (0.0, 0.02, 0.07, 0.25),
    "dragged": (0.0, 0.4),
}
SWAPPED = ("misfit", "wander")  # they explain anything, so the search could get stuck on them
ROUGH_DIRECTIONS = (PROPORTIONAL, NORMALISED, Direction(cap=0.1))
PRICE = 2.0  # in log evidence, of each departure from the plainest hypothesis
HASTE = 0.7  # the prior favours high rates by this power: what has not been seen is not assumed
MOST_REFINEMENTS = 9
NEGLIGIBLE = 1e-3  # the chance of a rate that is not worth carrying along
# The means show B·φ, but the loss's gradient needs Bᵀ too. Where the batches cannot tell, take
# Bᵀ halfway to B: costs make it symmetric, and one feature dragging another does not.
SYMMETRY = 0.5


class ByRate(NamedTuple):
    """What would follow from each of R rates. The first is the hypothesis's own."""

    rates: Array  # (R,)
    chances: Array  # (R,)
    own: Array  # (R, d): the posterior mean of the diagonal of B, without cross-effects
    own_variance: Array  # (R, d)
    information: Array  # (R, d): its precision from the batches alone, without the prior
    usual: Array  # (R, d): the mean of h over the rows
    # In the next batch, h will be carried + gain · (the next model's drive).
    carried: Array  # (R, d)
    gain: Array  # (R, 1)


@dataclass(frozen=True)
class MeanFit:
    series: Series
    hypothesis: Hypothesis
    by_rate: ByRate
    log_evidence: float
    reacts: bool
    matrix: Array  # (d, d): B
    cross_doubt: Array  # (d, d): the covariance of the cross-effects in a row of B ...
    cross_rows: Array  # (d,): ... times this for each row
    moves: Array  # (T + 1, d): the mean reaction in each batch
    drifts: Array  # (T + 1, d): each batch's other changes, less those expected in the next
    surprise: Array  # (d,): the last batch's means, in standard errors from what the others imply

    @property
    def log_posterior(self) -> float:
        return self.log_evidence + _log_prior(self.hypothesis)


def is_plain(fit: MeanFit) -> bool:
    """Whether the means are explained without the parts that could explain anything."""
    best = fit.hypothesis
    return not (best.wander or best.jump or best.misfit or best.cross)


def first_guess(
    series: Series, last: Hypothesis, directions: Sequence[Direction] = ROUGH_DIRECTIONS
) -> Hypothesis:
    """A slow reaction, one of another shape and a drift look alike, so they are tried together."""
    kinds = [Hypothesis(), Hypothesis(trend=SCALES["trend"][2])]
    kinds += [Hypothesis(wander=SCALES["wander"][2])]
    kinds += [Hypothesis(jump=SCALES["jump"][2])] if series.is_broken else []
    kinds += [Hypothesis(cross=scale) for scale in SCALES["cross"][2:]]
    kinds += [Hypothesis(direction=one, misfit=SCALES["misfit"][2]) for one in directions]
    best = _best(series, [last, *(one._replace(rate=r) for one in kinds for r in RATES[::2])])
    # A rate that is a little off would look like misfit.
    return best._replace(rate=_rate_posterior((series, best))[0])


def fit_means(series: Series, start: Hypothesis, directions: Sequence[Direction] = ()) -> MeanFit:
    """Improve on `start` one part at a time. With `directions`, also the direction and pace."""
    best = _best_pace(series, start, directions) if directions else start
    return at_one_rate((series, _best_scales(series, best)))[0]


def log_posterior(series: Series, hypotheses: Sequence[Hypothesis]) -> Array:
    priors = np.array([_log_prior(one) for one in hypotheses])
    return weigh(series, hypotheses).strengths.log_evidence + priors


def _log_prior(one: Hypothesis) -> float:
    # Trends and links between features are common, and risky to overlook.
    common = (one.trend > 0) + (one.cross > 0) + (one.dragged > 0)
    departures = (
        common / 2
        + (one.wander > 0)
        + (one.misfit > 0)
        + one.mixed
        + (one.direction != PROPORTIONAL)
    )
    return HASTE * math.log(min(one.rate, RATES[1] + 1)) - PRICE * departures


def _best(series: Series, hypotheses: Sequence[Hypothesis]) -> Hypothesis:
    return hypotheses[int(np.argmax(log_posterior(series, hypotheses)))]


def _best_pace(series: Series, start: Hypothesis, directions: Sequence[Direction]) -> Hypothesis:
    rates = (start.rate, *RATES)
    pairs = [(direction, rate) for direction in directions for rate in (start.rate, *RATES[1:8:2])]
    best = _best(series, [start._replace(direction=d, rate=r) for d, r in pairs])
    return _best(series, [best, *(best._replace(mixed=not best.mixed, rate=r) for r in rates)])


def _best_scales(series: Series, start: Hypothesis) -> Hypothesis:
    """Take the best change of one scale, or swap of one for another, for as long as one helps."""
    while True:
        bases = {start, *(start._replace(**{name: 0.0}) for name in SWAPPED)}  # type: ignore[arg-type]
        others = {
            base._replace(**{name: value})  # type: ignore[arg-type]
            for base in bases
            for name, values in SCALES.items()
            for value in values
            if name != "jump" or series.is_broken
        }
        best = _best(series, [start, *sorted(others - {start})])
        if best == start:
            return best
        start = best


def _rate_posterior(*pairs: tuple[Series, Hypothesis]) -> tuple[float, Array, Array]:
    """The best rate for all the series, and the chance of each that was tried.

    A large reaction pins the rate down, so the grid is refined until its peak is resolved.
    """
    rates, values, new = np.empty(0), np.empty(0), np.array(RATES)
    for _ in range(MOST_REFINEMENTS):
        each = [log_posterior(one, [start._replace(rate=r) for r in new]) for one, start in pairs]
        rates, order = np.unique(np.append(rates, new), return_index=True)
        values = np.append(values, np.sum(each, axis=0))[order]
        peak = int(np.argmax(values))
        around = slice(max(peak - 1, 0), peak + 2)
        if np.ptp(values[around]) < 2:
            break
        new = np.geomspace(rates[around][0], rates[around][-1], 8)[1:-1]
    chances = np.exp(values - values[peak]) * np.gradient(np.log(rates))
    return float(rates[peak]), rates, chances / chances.sum()


def at_one_rate(*pairs: tuple[Series, Hypothesis]) -> list[MeanFit]:
    rate, rates, chances = _rate_posterior(*pairs)
    return [conclude(series, one._replace(rate=rate), rates, chances) for series, one in pairs]


def conclude(series: Series, best: Hypothesis, rates: Any = (), chances: Any = ()) -> MeanFit:
    """The posterior means, given the hypothesis. Other rates only add to the uncertainty."""
    likely = {best.rate: 1.0} | {
        r: p for r, p in zip(rates, chances, strict=True) if p > NEGLIGIBLE
    }
    hypotheses = [best._replace(rate=rate) for rate in likely]
    evidence = weigh(series, hypotheses)
    by_rate = _by_rate(series, best, likely, evidence)
    restless = reacts = bool(evidence.strengths.reacts[0] > 0.5)
    if reacts and best.misfit:  # it may be all misfit, which is drift by another name
        idle = weigh(replace(series, amounts=0 * series.amounts), hypotheses)
        reacts = bool(evidence.strengths.log_evidence[0] > idle.strengths.log_evidence[0] + PRICE)
        evidence = evidence if reacts else idle
    found, smoothed, deviation = evidence.strengths, evidence.smoothed[0], series.deviation
    own, moves = found.mean[0] * reacts, found.moves[0] * restless

    # The residuals times their inverse covariance, split by whether the feature moves.
    drags = np.zeros((len(own), len(own)))
    drags[:, evidence.drags.drivers] = evidence.drags.effects[0] * (1 - moves[:, None]) * reacts
    if_moving = evidence.moving.inverse[0] @ (series.changes * moves - smoothed * own / deviation)
    if_still = series.changes * (1 - moves) - smoothed @ drags.T / deviation
    if_still = evidence.still.inverse[0] @ if_still
    residuals = if_moving + if_still * evidence.drifting[0]
    drifts = (evidence.drift[0] @ residuals + evidence.misfit[0] @ if_moving) * deviation
    surprise = if_moving[-1] / np.sqrt(evidence.moving.inverse[0, -1, -1])
    surprise += if_still[-1] / np.sqrt(evidence.still.inverse[0, -1, -1])
    slope = best.trend**2 * series.rounds[1:] @ residuals * deviation

    prior = evidence.cross_variance[0]
    loading = smoothed * prior
    cross = (if_moving * deviation).T @ loading
    cross_doubt = np.diag(prior) - loading.T @ evidence.moving.inverse[0] @ loading
    unexplored = cross_doubt / (prior[:, None] + 1e-300)  # about zero on the drives seen
    matrix = np.diag(own) + drags + cross + SYMMETRY * moves[:, None] * (cross.T @ unexplored)

    start = np.zeros((1, len(own)))
    return MeanFit(
        series,
        best,
        by_rate,
        float(found.log_evidence[0]),
        reacts,
        matrix,
        cross_doubt,
        moves * deviation**2,
        np.vstack([start, smoothed @ matrix.T]),
        np.vstack([start, drifts]) - drifts[-1] - slope + series.shared,
        surprise,
    )


def _by_rate(series: Series, best: Hypothesis, likely: dict, evidence: Evidence) -> ByRate:
    rates, chances = np.array(list(likely.items())).T
    ahead = memory(np.append(series.rounds, series.rounds[-1] + 1), rates, best.mixed)[:, -1]
    return ByRate(
        rates,
        chances / chances.sum(),
        evidence.strengths.mean,
        evidence.strengths.variance,
        evidence.moving.information,
        usual=series.counts[1:] @ evidence.smoothed / series.counts.sum(),
        carried=ahead[:, :-1] @ series.drives(best.direction),
        gain=ahead[:, -1:],
    )
