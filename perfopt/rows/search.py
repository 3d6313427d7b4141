"""Empirical Bayes: find the hypothesis with the highest marginal likelihood times prior."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.evidence import Hypothesis, evidence_for
from perfopt.rows.means import MeanFit, fit_given
from perfopt.rows.series import Series
from perfopt.rows.shapes import NORMALISED, PROPORTIONAL, Direction


class HypothesisPrior(NamedTuple):
    """The log prior of a hypothesis, against the plainest. By judgement."""

    # Penalties for each part that is used. Trends and links between features are common, and
    # risky to overlook.
    common_penalty: float = 1.0
    rare_penalty: float = 2.0
    # The prior grows as this power of the rate: a move that has not been seen is not assumed.
    rate_power: float = 0.7
    instant_rate: float = 4.0  # it grows no further, as 98% of a move is then made in one round


class AdjustmentRateGrid(NamedTuple):
    """The adjustment rates that are tried. By judgement."""

    full: tuple[float, ...] = (12.0, 3.0, 1.5, 0.8, 0.45, 0.25, 0.14, 0.08, 0.045)
    for_first_guess: tuple[float, ...] = (12.0, 1.5, 0.45, 0.14, 0.045)
    for_directions: tuple[float, ...] = (3.0, 0.8, 0.25, 0.08)
    most_refinements: int = 9
    added_rates: int = 6  # around the peak, in each refinement
    resolved: float = 2.0  # the peak's neighbours must be this close to it in log posterior


PRIOR = HypothesisPrior()
RATES = AdjustmentRateGrid()  # from at once to some fifty rounds
# The values that these fields of Hypothesis may take, and those to start from. By judgement.
GRIDS = {
    "trend": (0.0, 0.003, 0.015, 0.07),
    "random_walk": (0.0, 0.01, 0.05, 0.3),
    "jump": (0.0, 0.1, 0.5),
    "cross": (0.0, 0.15, 0.6, 2.0),
    "discrepancy": (0.0, 0.02, 0.07, 0.25),
    "dragged": (0.0, 0.4),
    "remainder": (0.0, 0.2, 1.0),
}
STARTS = (
    Hypothesis(),
    Hypothesis(trend=0.015),
    Hypothesis(random_walk=0.05),
    Hypothesis(jump=0.5),
    Hypothesis(cross=0.6),
    Hypothesis(cross=2.0),
)
UNSETTLED_START = Hypothesis(remainder=1.0)
ROUGH_START = Hypothesis(discrepancy=0.07)  # tried with each of the next
ROUGH_DIRECTIONS = (PROPORTIONAL, NORMALISED, Direction(cap=0.1))
BATCHES_WITHOUT_SHAPE = 5  # midstream; by judgement


def first_guess(
    series: Series, last: Hypothesis, directions: Sequence[Direction] = ROUGH_DIRECTIONS
) -> Hypothesis:
    """A slow reaction, one of another shape and a drift look alike, so they are tried together."""
    starts = [one for one in STARTS if _applies("jump", series) or not one.jump]
    starts += [ROUGH_START._replace(direction=one) for one in _telling(directions, series)]
    candidates = [one._replace(rate=rate) for one in starts for rate in RATES.for_first_guess]
    if _applies("remainder", series):  # a large one shows the rate more finely than the grid does
        candidates.append(
            UNSETTLED_START._replace(rate=_rate_posterior((series, UNSETTLED_START))[0])
        )
    best = _best(series, [last, *candidates])
    rate, _ = _rate_posterior((series, best))  # one that is a little off looks like discrepancy
    return best._replace(rate=rate)


def fit_means(series: Series, start: Hypothesis, directions: Sequence[Direction] = ()) -> MeanFit:
    """Improve on `start` one part at a time. With `directions`, also on φ and on `mixed`."""
    if directions:
        start = _best_direction_and_lag(series, start, directions)
    (fit,) = fit_at_one_rate((series, _best_scales(series, start)))
    return fit


def fit_at_one_rate(*pairs: tuple[Series, Hypothesis]) -> list[MeanFit]:
    """Each series under its hypothesis, but with the rate that is best for all of them."""
    rate, posterior = _rate_posterior(*pairs)
    return [fit_given(series, one._replace(rate=rate), posterior) for series, one in pairs]


def log_posterior(fit: MeanFit) -> float:
    """Of the fit's hypothesis, up to a constant."""
    return fit.log_marginal + _log_prior(fit.hypothesis)


def best_without_wandering(series: Series, hypothesis: Hypothesis) -> float:
    """Roughly the highest log posterior without a random walk, which could explain anything."""
    bases = {hypothesis._replace(random_walk=0.0, discrepancy=0.0), Hypothesis()}
    candidates = [one._replace(rate=rate) for one in bases for rate in RATES.full]
    return float(_log_posteriors(series, candidates).max())


def _applies(part: str, series: Series) -> bool:
    return {"jump": series.is_broken, "remainder": series.is_midstream}.get(part, True)


def _telling(directions: Sequence[Direction], series: Series) -> Sequence[Direction]:
    """A few small steps from an old model cannot show the shape of φ, and any would fit noise."""
    is_early = series.is_midstream and len(series.rounds) <= BATCHES_WITHOUT_SHAPE
    return directions[:1] if is_early else directions


def _log_posteriors(series: Series, hypotheses: Sequence[Hypothesis]) -> Array:
    priors = np.array([_log_prior(one) for one in hypotheses])
    return evidence_for(series, hypotheses).log_marginal + priors


def _log_prior(one: Hypothesis) -> float:
    common = (one.trend > 0, one.cross > 0, one.dragged > 0, one.remainder > 0)
    rare = (one.random_walk > 0, one.discrepancy > 0, one.mixed, one.direction != PROPORTIONAL)
    penalty = PRIOR.common_penalty * sum(common) + PRIOR.rare_penalty * sum(rare)
    return PRIOR.rate_power * math.log(min(one.rate, PRIOR.instant_rate)) - penalty


def _best(series: Series, hypotheses: Sequence[Hypothesis]) -> Hypothesis:
    return hypotheses[int(np.argmax(_log_posteriors(series, hypotheses)))]


def _best_direction_and_lag(
    series: Series, start: Hypothesis, directions: Sequence[Direction]
) -> Hypothesis:
    candidates = [
        start._replace(direction=direction, rate=rate)
        for direction in _telling(directions, series)
        for rate in (start.rate, *RATES.for_directions)
    ]
    best = _best(series, candidates)
    other_lag = best._replace(mixed=not best.mixed)
    candidates = [other_lag._replace(rate=rate) for rate in (start.rate, *RATES.full)]
    return _best(series, [best, *candidates])


def _best_scales(series: Series, start: Hypothesis) -> Hypothesis:
    """Take the best change of one prior scale, for as long as one helps."""
    while True:
        # These two explain anything, so the search would stick on them if it could not swap them.
        bases = {start, start._replace(discrepancy=0.0), start._replace(random_walk=0.0)}
        neighbours = {
            base._replace(**{name: value})  # type: ignore[arg-type]
            for base in bases
            for name, values in GRIDS.items()
            for value in values
            if _applies(name, series)
        }
        best = _best(series, [start, *sorted(neighbours - {start})])
        if best == start:
            return best
        start = best


def _rate_posterior(*pairs: tuple[Series, Hypothesis]) -> tuple[float, dict[float, float]]:
    """The best adjustment rate for all the series, and the probability of each that was tried.

    A large reaction pins the rate down, so the grid is refined until its peak is resolved.
    """
    rates, log_densities, new_rates = np.empty(0), np.empty(0), np.array(RATES.full)
    for _ in range(RATES.most_refinements):
        by_series = [
            _log_posteriors(series, [start._replace(rate=rate) for rate in new_rates])
            for series, start in pairs
        ]
        rates, order = np.unique(np.append(rates, new_rates), return_index=True)
        log_densities = np.append(log_densities, np.sum(by_series, axis=0))[order]
        peak = int(np.argmax(log_densities))
        around = slice(max(peak - 1, 0), peak + 2)
        if np.ptp(log_densities[around]) < RATES.resolved:
            break
        with_ends = np.geomspace(rates[around][0], rates[around][-1], RATES.added_rates + 2)
        new_rates = with_ends[1:-1]
    cell_widths = np.gradient(np.log(rates))
    masses = np.exp(log_densities - log_densities[peak]) * cell_widths
    return float(rates[peak]), dict(zip(rates, masses / masses.sum(), strict=True))
