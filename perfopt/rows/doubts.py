"""Signs that the batches are not what the reaction model assumes.

Every test is made in every round, so each asks for strong evidence.
"""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from perfopt.numerics.arrays import Array
from perfopt.rows.history import KeptBatches
from perfopt.rows.means import MeanFit
from perfopt.rows.search import best_without_wandering, log_posterior
from perfopt.rows.settled import SettledLoss
from perfopt.rows.shares import share_of, steady_stretches
from perfopt.rows.steps import variation

TOO_LITTLE = "the models have varied too little to tell"
LATE = (
    "the batches follow earlier models, with a delay of {}. If labels come late, give each batch "
    "with deployed= the model that was in force when its rows were collected"
)
OLD_MODEL_HINT = ". If the first batch was collected under a model, start again with deployed="


class ShareDoubt(NamedTuple):
    """When a change of the classes' shares may be the model's doing. By judgement."""

    early_batches: int = 2  # it came after at most so many
    steady_batches: int = 5  # and has not yet stayed the same for so many


class LatenessTest(NamedTuple):
    """For batches that were collected under earlier models than we were told. By judgement."""

    most_batches: int = 6
    margin: float = 8.0  # in log posterior
    # The test takes time, and a delay shows best while the models still change much.
    early_batches: int = 16
    every: int = 4  # batches
    slow_rate: float = 0.6  # a plain reaction is tested only if it is slower


class FormTest(NamedTuple):
    """For a hypothesis at the edge of those that are tried. By judgement."""

    fewest_batches: int = 10
    least_rate: float = 0.055
    cross: float = 2.0  # with ...
    wandering: float = 0.05  # ... a random walk or a discrepancy of this scale


class BlindnessTest(NamedTuple):
    """For models that are all much like the old one. By judgement."""

    fewest_batches: int = 6
    variation: float = 0.02  # as from two models that differ from it by a tenth


class ContradictionTest(NamedTuple):
    """For batch means that contradict the reaction. By judgement."""

    p_value: float = 1e-6  # if the hypothesis were exactly right
    # It never is, so a surprise must also be large in both of these ways.
    least_distance: float = 0.1  # in standard deviations of a row
    least_share: float = 0.1  # of the means' change since the first batch
    faded_share: float = 0.6  # of a reaction, that has gone for no reason that the model knows


class NarrowingTest(NamedTuple):
    """For scores that vary less than they did. By judgement."""

    standard_errors: float = 2.0  # few, as this is asked only of a reaction that is already suspect
    least_change: float = 0.1  # in the logarithm of the scores' variance
    batches: int = 4
    rows: int = 2000  # from each


SHARES = ShareDoubt()
LATENESS = LatenessTest()
FORM = FormTest()
BLIND = BlindnessTest()
CONTRADICTION = ContradictionTest()
NARROWING = NarrowingTest()


def share_doubt(history: KeptBatches) -> str | None:
    """People who change only their features leave the classes' shares as they were.

    A change that comes long after the first model is put down to the world, and needs no doubt.
    """
    first, *later = steady_stretches(history)
    if not later or len(first) > SHARES.early_batches:
        return None
    is_new = len(later[-1]) < SHARES.steady_batches
    has_returned = len(steady_stretches(first + later[-1])) == 1
    # Leaving cuts a tail off the scores, though gaming may hide that for a time.
    stages = history[: NARROWING.batches + 1], history
    has_narrowed = any(_narrowed(stage, label) for stage in stages for label in (0, 1))
    if has_returned or not (is_new or has_narrowed):
        return None
    return (
        f"the second class went from {share_of(first):.1%} of the rows to "
        f"{share_of(later[-1]):.1%} as soon as the model changed, so labels may be changing or "
        "people leaving"
    )


def delay_of(fits: list[MeanFit], suspected: int) -> int:
    """By how many batches the means seem to trail the models that they were given with.

    It passes for a wrong form or a slow reaction. One that is `suspected` already stays, until the
    means are explained plainly, and better, without it.
    """
    batches, is_plain = np.arange(len(fits[0].series.rounds)), all(fit.is_plain for fit in fits)
    is_slow = any(fit.reacts and fit.hypothesis.rate < LATENESS.slow_rate for fit in fits)
    count = fits[0].series.rounds[-1] + 1
    is_early, is_turn = count <= LATENESS.early_batches, count % LATENESS.every == 0
    is_due = (is_slow and is_early and is_turn) if is_plain else (is_early or is_turn)
    if not is_due and not (suspected and is_plain):
        return suspected
    leads = {0: LATENESS.margin}
    if suspected:
        leads = {0: 0.0} if is_plain else {}
    # Until the first labels came, there was the first batch's model or the one that it gave.
    for delay, first in product(batches[1:-2][: LATENESS.most_batches], (0, 1)):
        earlier, lead = np.maximum(batches - delay, np.minimum(batches, first)), 0.0
        for fit in fits:
            series = fit.series
            late = replace(series, weights=series.weights[earlier], amounts=series.amounts[earlier])
            lead += best_without_wandering(late, fit.hypothesis) - log_posterior(fit)
        leads[int(delay)] = max(lead, leads.get(int(delay), -np.inf))
    return max(leads, key=leads.__getitem__, default=suspected)


def form_doubt(fits: list[MeanFit]) -> str | None:
    """A reaction that needs the extremes of the hypotheses is probably none of them."""
    for fit in fits:
        best = fit.hypothesis
        if not fit.reacts or len(fit.series.rounds) < FORM.fewest_batches:
            continue
        hint = "" if fit.series.is_midstream else OLD_MODEL_HINT
        if best.rate < FORM.least_rate:
            return f"the reaction is so slow that it cannot be told from a change that ended{hint}"
        wanders = max(best.discrepancy, best.random_walk)
        if best.cross >= FORM.cross and wanders >= FORM.wandering:
            return f"the features move together in a way that no form of reaction explains{hint}"
    return None


def blind_doubt(history: KeptBatches, fits: list[MeanFit]) -> str | None:
    """People who have settled stay where they are, for as long as the model does."""
    if len(history) < BLIND.fewest_batches or any(fit.reacts for fit in fits):
        return None
    if variation(history, fits[0].series.movable) < BLIND.variation:
        return f"{TOO_LITTLE} how people react. Deploy this model, which differs enough to show it"
    return None


def is_surprise(fit: MeanFit) -> bool:
    """Whether the last batch's means are far from what the batches before it imply."""
    series, width = fit.series, len(fit.surprise)
    squares = float(fit.surprise @ fit.surprise)
    # Satterthwaite's approximation: with correlated features, the sum is a scaled χ².
    scale = series.temperature**2
    if chi2.sf(squares / scale, df=width / scale) > CONTRADICTION.p_value:
        return False
    distance = np.sqrt(max(squares - width, 0) / series.counts[-1])
    change = np.linalg.norm(series.changes[-1])
    return distance > max(CONTRADICTION.least_distance, CONTRADICTION.least_share * change)


def has_faded(fit: MeanFit) -> bool:
    """Whether the reaction is being cancelled, too gradually for any one batch to surprise."""
    if not (fit.hypothesis.random_walk or fit.hypothesis.discrepancy):
        return False
    own_drifts = fit.drifts - fit.series.shared
    move = (fit.moves[-1] - fit.moves[0]) / fit.series.deviation
    drift = (own_drifts[-1] - own_drifts[0]) / fit.series.deviation
    is_large = move @ move > CONTRADICTION.least_distance**2
    return is_large and -drift @ move > CONTRADICTION.faded_share * move @ move


def leaving_doubt(history: KeptBatches, settled: SettledLoss, model: Array) -> str | None:
    """A reaction that only helps may be real, but not if the scores' wrong tail is just missing."""
    helps = [one.help(model) for one in settled.classes]
    if min(helps) >= 0 and any(helps[label] and _narrowed(history, label) for label in (0, 1)):
        return "the rows that the model gets wrong are disappearing, so people may be leaving"
    return None


def _narrowed(history: KeptBatches, label: int) -> bool:
    """Whether the deployed scores vary less in the latest batches than they would in the first."""
    recent = history[1:][-NARROWING.batches :]
    log_ratios, noises = [], []
    for batch in recent:
        groups = history[0].groups[label], batch.groups[label]
        scores = [group.sample(NARROWING.rows) @ batch.model[:-1] for group in groups]
        squares = [(one - one.mean()) ** 2 + 1e-12 for one in scores]
        log_ratios.append(np.log(squares[1].mean() / squares[0].mean()))
        # The sampling variance of each log variance, by the delta method.
        noises.append([one.var() / one.mean() ** 2 / len(one) for one in squares])
    first_noise, later_noise = np.mean(noises, axis=0)
    error = np.sqrt(first_noise + later_noise / len(recent))
    return -np.mean(log_ratios) > max(NARROWING.standard_errors * error, NARROWING.least_change)
