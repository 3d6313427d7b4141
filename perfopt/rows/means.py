"""Find the hypothesis that best explains a class's batch means, and what follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.evidence import Hypothesis, Series, weigh
from perfopt.rows.shapes import PROPORTIONAL, Direction

RATES = (12.0, 3.0, 1.5, 0.8, 0.45, 0.25, 0.14, 0.08, 0.045)  # from at once to some fifty rounds
SCALES = {
    "trend": (0.0, 0.003, 0.015, 0.07),
    "wander": (0.0, 0.01, 0.05, 0.3),
    "cross": (0.0, 0.15, 0.6),
    "misfit": (0.0, 0.02, 0.07, 0.25),
    "dragged": (0.0, 0.4),
}
PRICE = 2.0  # in log evidence, of each departure from the plainest hypothesis
HASTE = 0.7  # the prior favours high rates by this power: what has not been seen is not assumed
MOST_REFINEMENTS = 5
# The means show B·φ, but the loss's gradient needs Bᵀ too. Where the batches cannot tell, take
# Bᵀ halfway to B: costs make it symmetric, and one feature dragging another does not.
SYMMETRY = 0.5


@dataclass(frozen=True)
class MeanFit:
    series: Series
    hypothesis: Hypothesis
    rates: Array  # those that were tried with it, in rising order
    rate_chances: Array
    log_evidence: float
    reacts: bool
    own: Array  # (d,): the diagonal of B, without the cross-effects
    own_variance: Array
    matrix: Array  # (d, d): B
    cross_doubt: Array  # (d, d): the covariance of the cross-effects in a row of B ...
    cross_rows: Array  # (d,): ... times this for each row
    smoothed: Array  # (T + 1, d): h
    moves: Array  # (T + 1, d): the mean reaction in each batch
    drifts: Array  # (T + 1, d): each batch's other changes, less those expected in the next
    unexplained: float  # the misfit, as a share of the means' changes


def fit_means(series: Series, start: Hypothesis, directions: Sequence[Direction] = ()) -> MeanFit:
    """Improve on `start` one part at a time. With `directions`, search more widely."""
    best = start
    if directions:
        best = _rate_posterior(series, best)[0]  # or a rate that is a little off looks like misfit
        best = _best_pace(series, _best_scales(series, best), directions)
    best = _best_scales(series, best)
    return conclude(series, *_rate_posterior(series, best))


def log_posterior(series: Series, hypotheses: Sequence[Hypothesis]) -> Array:
    def log_prior(one: Hypothesis) -> float:
        scales = sum(getattr(one, name) > 0 for name in SCALES)
        departures = scales + one.mixed + (one.direction != PROPORTIONAL)
        return HASTE * np.log(min(one.rate, RATES[1])) - PRICE * departures

    return weigh(series, hypotheses).strengths.log_evidence + [*map(log_prior, hypotheses)]


def _best(series: Series, hypotheses: Sequence[Hypothesis]) -> Hypothesis:
    return hypotheses[np.argmax(log_posterior(series, hypotheses))]


def _best_pace(series: Series, start: Hypothesis, directions: Sequence[Direction]) -> Hypothesis:
    rates = (start.rate, *RATES)
    best = _best(series, [start._replace(direction=d, rate=r) for d in directions for r in rates])
    return _best(series, [best, *(best._replace(mixed=not best.mixed, rate=r) for r in rates)])


def _best_scales(series: Series, start: Hypothesis) -> Hypothesis:
    """Take the best change of one scale, for as long as one helps."""
    while True:
        others = [
            start._replace(**{name: value})  # type: ignore[arg-type]
            for name, values in SCALES.items()
            for value in values
            if value != getattr(start, name)
        ]
        best = _best(series, [start, *others])
        if best == start:
            return best
        start = best


def _rate_posterior(series: Series, start: Hypothesis) -> tuple[Hypothesis, Array, Array]:
    """A large reaction pins the rate down, so the grid is refined until its peak is resolved."""
    rates, values, new = np.empty(0), np.empty(0), np.array(RATES)
    for _ in range(MOST_REFINEMENTS):
        values = np.append(values, log_posterior(series, [start._replace(rate=r) for r in new]))
        rates, order = np.unique(np.append(rates, new), return_index=True)
        values = values[order]
        peak = int(np.argmax(values))
        around = slice(max(peak - 1, 0), peak + 2)
        if np.ptp(values[around]) < 2:
            break
        new = np.geomspace(rates[around][0], rates[around][-1], 8)[1:-1]
    chances = np.exp(values - values[peak]) * np.gradient(np.log(rates))
    return start._replace(rate=float(rates[peak])), rates, chances / chances.sum()


def conclude(series: Series, best: Hypothesis, rates: Array, rate_chances: Array) -> MeanFit:
    """The posterior means, given the hypothesis."""
    evidence = weigh(series, [best])
    found, smoothed, deviation = evidence.strengths, evidence.smoothed[0], series.deviation
    reacts = bool(found.reacts[0] > 0.5)
    own, moves = found.mean[0] * reacts, found.moves[0] * reacts

    # The residuals times their inverse covariance, split by whether the feature moves.
    drags = np.zeros((len(own), len(own)))
    drags[:, evidence.drags.drivers] = evidence.drags.effects[0] * (1 - moves[:, None]) * reacts
    if_moving = evidence.moving.inverse[0] @ (series.changes * moves - smoothed * own / deviation)
    if_still = series.changes * (1 - moves) - smoothed @ drags.T / deviation
    residuals = if_moving + evidence.still.inverse[0] @ if_still
    misfits = evidence.misfit[0] @ if_moving
    drifts = (evidence.drift[0] @ residuals + misfits) * deviation
    slope = best.trend**2 * series.rounds[1:] @ residuals * deviation

    prior = evidence.cross_variance[0]
    loading = smoothed * prior
    cross = (if_moving * deviation).T @ loading
    cross_doubt = np.diag(prior) - loading.T @ evidence.moving.inverse[0] @ loading
    unexplored = cross_doubt / (prior + 1e-300)  # maps the drives that were seen to about zero
    matrix = np.diag(own) + drags + cross + SYMMETRY * moves[:, None] * (cross.T @ unexplored)

    start = np.zeros((1, len(own)))
    smoothed = np.vstack([start, smoothed])
    return MeanFit(
        series,
        best,
        rates,
        rate_chances,
        float(found.log_evidence[0]),
        reacts,
        own,
        found.variance[0],
        matrix,
        cross_doubt,
        moves * deviation**2,
        smoothed,
        smoothed @ matrix.T,
        np.vstack([start, drifts]) - drifts[-1] - slope,
        float(np.sqrt(np.sum(misfits**2) / np.sum(series.changes**2))),
    )
