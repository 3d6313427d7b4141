"""The posterior of equation (3) under one hypothesis: B, the drift, and how sure they are."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.evidence import Evidence, Hypothesis, evidence_for
from perfopt.rows.series import Series
from perfopt.rows.shapes import lag_weights


class MeanFitRules(NamedTuple):
    """What is made of the posterior. By judgement."""

    least_reaction_probability: float = 0.5  # at or below it, B is taken to be zero
    discrepancy_margin: float = 2.0  # the log Bayes factor by which B must beat discrepancy alone
    negligible_probability: float = 1e-3  # of an adjustment rate that is not worth carrying along
    # The means show B·φ, but the loss's gradient needs Bᵀ too. Where the batches cannot tell, take
    # Bᵀ halfway to B: costs make it symmetric, and one feature dragging another does not.
    symmetry: float = 0.5


RULES = MeanFitRules()


class ByRate(NamedTuple):
    """What would follow from each of R adjustment rates. The first is the hypothesis's own."""

    rates: Array  # (R,)
    probabilities: Array  # (R,)
    diagonal: Array  # (R, d): the posterior mean of B's diagonal, without cross-effects
    diagonal_variance: Array  # (R, d)
    information: Array  # (R, d): its precision from the batches alone, without the prior
    mean_lagged: Array  # (R, d): the mean of h over the rows
    # In the next batch, h will be carried + speed · (the next model's drive).
    carried: Array  # (R, d)
    speed: Array  # (R, 1)


@dataclass(frozen=True)
class MeanFit:
    """What one class's batch means say of its reaction."""

    series: Series
    hypothesis: Hypothesis
    by_rate: ByRate
    log_marginal: float  # the log marginal likelihood
    reacts: bool
    matrix: Array  # (d, d): B
    cross_covariance: Array  # (d, d): of the cross-effects in a row of B ...
    cross_rows: Array  # (d,): ... times this for each row
    moves: Array  # (T + 1, d): the mean reaction in each batch
    drifts: Array  # (T + 1, d): each batch's other changes, less those expected in the next
    surprise: Array  # (d,): the last batch's means, in standard errors from what the others imply

    @property
    def is_plain(self) -> bool:
        """Whether the means are explained without the parts that could explain anything."""
        best = self.hypothesis
        return not (best.random_walk or best.discrepancy or best.cross)


def fit_given(
    series: Series, hypothesis: Hypothesis, rate_posterior: dict[float, float] | None = None
) -> MeanFit:
    """The posterior means, given the hypothesis. Other rates only add to the uncertainty."""
    likely_rates = {hypothesis.rate: 1.0}
    for rate, probability in (rate_posterior or {}).items():
        if probability > RULES.negligible_probability:
            likely_rates[rate] = probability
    hypotheses = [hypothesis._replace(rate=rate) for rate in likely_rates]
    evidence = evidence_for(series, hypotheses)
    by_rate = _by_rate(series, hypothesis, likely_rates, evidence)

    anything_moves = bool(evidence.diagonal.reacts[0] > RULES.least_reaction_probability)
    reacts = anything_moves
    if anything_moves and hypothesis.discrepancy:  # that may be all, and is drift by another name
        undriven = evidence_for(replace(series, amounts=0 * series.amounts), hypotheses)
        reacts = bool(
            evidence.log_marginal[0] > undriven.log_marginal[0] + RULES.discrepancy_margin
        )
        evidence = evidence if reacts else undriven
    lagged, deviation = evidence.lagged[0], series.deviation
    diagonal = evidence.diagonal.mean[0] * reacts
    inclusion = evidence.diagonal.inclusion[0] * anything_moves
    width = len(diagonal)
    drags = np.zeros((width, width))
    drags[:, evidence.drags.drivers] = evidence.drags.effects[0] * (1 - inclusion[:, None]) * reacts

    # The residuals times their inverse covariance, split by whether the feature moves. The
    # posterior mean of each Gaussian part is its prior covariance times these.
    moving_inverse, still_inverse = evidence.moving.inverse[0], evidence.still.inverse[0]
    if_moving = moving_inverse @ (series.changes * inclusion - lagged * diagonal / deviation)
    if_still = still_inverse @ (series.changes * (1 - inclusion) - lagged @ drags.T / deviation)
    if_drifting = if_moving + if_still * evidence.drifting[0]
    drifts = (evidence.drift[0] @ if_drifting + evidence.discrepancy[0] @ if_moving) * deviation
    trend = hypothesis.trend**2 * series.rounds[1:] @ if_drifting * deviation
    # The last batch's standardised leave-one-out residuals.
    surprise = if_moving[-1] / np.sqrt(moving_inverse[-1, -1])
    surprise += if_still[-1] / np.sqrt(still_inverse[-1, -1])

    prior_variance = evidence.cross_variance[0]
    loading = lagged * prior_variance
    cross = (if_moving * deviation).T @ loading
    cross_covariance = np.diag(prior_variance) - loading.T @ moving_inverse @ loading
    unexplored = cross_covariance / (prior_variance[:, None] + 1e-300)  # about 0 on the h seen
    mirrored = RULES.symmetry * inclusion[:, None] * (cross.T @ unexplored)
    matrix = np.diag(diagonal) + drags + cross + mirrored

    first_batch = np.zeros((1, width))
    return MeanFit(
        series=series,
        hypothesis=hypothesis,
        by_rate=by_rate,
        log_marginal=float(evidence.log_marginal[0]),
        reacts=reacts,
        matrix=matrix,
        cross_covariance=cross_covariance,
        cross_rows=inclusion * deviation**2,
        moves=evidence.followed[0] @ matrix.T,
        drifts=np.vstack([first_batch, drifts]) - drifts[-1] - trend + series.shared,
        surprise=surprise,
    )


def _by_rate(
    series: Series, hypothesis: Hypothesis, likely_rates: dict[float, float], evidence: Evidence
) -> ByRate:
    rates, probabilities = np.array(list(likely_rates.items())).T
    with_next_round = np.append(series.rounds, series.rounds[-1] + 1)
    in_next_round = lag_weights(with_next_round, rates, hypothesis.mixed)[:, -1]
    return ByRate(
        rates=rates,
        probabilities=probabilities / probabilities.sum(),
        diagonal=evidence.diagonal.mean,
        diagonal_variance=evidence.diagonal.variance,
        information=evidence.moving.information,
        mean_lagged=series.counts @ evidence.followed / series.counts.sum(),
        carried=in_next_round[:, :-1] @ series.drives(hypothesis.direction),
        speed=in_next_round[:, -1:],
    )
