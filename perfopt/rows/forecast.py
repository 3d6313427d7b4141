"""The long-term loss of a model, beside that of retraining on the crowd that was learned."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from perfopt.numerics.arrays import Array
from perfopt.rows.bunching import find_pile
from perfopt.rows.costs import LossOrCost
from perfopt.rows.logistic import log_loss, ordinary_fit, ridge
from perfopt.rows.settled import SettledClass, SettledLoss
from perfopt.rows.shapes import MIXED_RATES
from perfopt.rows.state import ClassifierState


class SimulatedRetraining(NamedTuple):
    """How retraining is played on the learned crowd. By judgement."""

    rounds: int = 24
    averaged_rounds: int = 6  # the last ones, as retraining may never come to rest
    people: int = 8000  # of a class
    most_rows: int = 4000  # of a class, in a batch


SIMULATION = SimulatedRetraining()
WINDOWS = {"retraining on the last batch": 1, "retraining on all batches": SIMULATION.rounds}
MODELS = ["this model", *WINDOWS]
COLUMNS = ["loss", "loss_low", "loss_high", "accuracy"]
COST_COLUMNS = ["cost", "cost_low", "cost_high"]
STANDARD_ERRORS = 1.645  # the normal distribution's 95% quantile, for 90% intervals
# The typical relative error in what a reaction does to the loss, on development crowds.
LOSS_EFFECT_ERROR = 0.2


def forecast(
    state: ClassifierState, goal: LossOrCost, has_words: bool
) -> tuple[pd.DataFrame, str | None]:
    """The table, and why it holds no numbers if it does not."""
    columns = COLUMNS + COST_COLUMNS if goal.costs else COLUMNS
    reason = state.ignorance or ("how words react is not modelled" if has_words else None)
    if not reason and find_pile(state.trusted):
        reason = "people pile up beside the threshold, where a small error changes many decisions"
    if reason:
        return pd.DataFrame(np.nan, MODELS, columns), reason

    def line(crowd: SettledLoss, model: Array) -> Array:
        return _outcome(crowd, model, goal.costs)

    settled = state.settled_loss(goal.alpha)
    lines, plainly = [line(settled, state.model)], settled.at(goal.cutoff)
    for window in WINDOWS.values():
        models = _retrained(plainly, window)[-SIMULATION.averaged_rounds :]
        lines.append(np.mean([line(plainly, one) for one in models], axis=0))
    return pd.DataFrame(lines, MODELS, columns), None


def _outcome(settled: SettledLoss, model: Array, costs: tuple[float, float] | None) -> Array:
    """The interval is for errors in the classes' mean scores, in the form, and of sampling."""
    # Drift that one class has and the other has not may be a reaction that is yet to be noticed.
    first_drift, second_drift = (one.reaction.fit.drifts[0] for one in settled.classes)
    drift_variance = (model[:-1] @ (second_drift - first_drift)) ** 2 / 2

    loss, _ = ridge(model, settled.alpha)
    better = worse = 0.0
    by_class, mistakes = [], []
    for one, misspecification in zip(settled.classes, settled.misspecifications, strict=True):
        label, scores, weights = one.reaction.label, one.scores(model), one.weights
        variance = one.posterior_variance(model)[0] + misspecification.variance(model[:-1])[0]
        error = STANDARD_ERRORS * np.sqrt(max(variance + drift_variance, 0))
        to_own_side = error if label else -error
        losses, _ = log_loss(scores, label)
        by_class.append(losses)
        loss += weights @ losses
        better += weights @ (losses - log_loss(scores + to_own_side, label)[0])
        worse += weights @ (log_loss(scores - to_own_side, label)[0] - losses)
        mistakes.append(_mistakes(one, model, error))

    weights = np.concatenate([one.weights for one in settled.classes])
    losses = np.concatenate(by_class)
    mean_loss = weights @ losses
    unmoved_loss = settled.of_scores([one.unmoved_scores(model) for one in settled.classes])
    form_error = LOSS_EFFECT_ERROR * (mean_loss - unmoved_loss)
    sampling_error = np.linalg.norm(weights * (losses - mean_loss))
    margin = STANDARD_ERRORS * np.hypot(sampling_error, form_error)
    loss += len(model) * (weights @ weights)  # Akaike's optimism: the model has seen these rows
    low = max(loss - np.hypot(margin, better), 0)
    high = loss + np.hypot(margin, worse)
    accuracy = 1 - np.sum(mistakes, axis=0)[0]
    return np.array([loss, low, high, accuracy, *(costs @ np.array(mistakes) if costs else [])])


def _mistakes(one: SettledClass, model: Array, error: float) -> Array:
    """The share of all rows that are this class's mistakes, and the ends of its interval."""
    scores, unmoved = one.scores(model), one.unmoved_scores(model)
    wrongly = (1 - 2 * one.reaction.label) * (scores - one.cutoff)
    form_error = (
        STANDARD_ERRORS * LOSS_EFFECT_ERROR * np.average(scores - unmoved, weights=one.weights)
    )
    error = np.hypot(error, form_error)
    share, least, most = (one.weights @ (wrongly > edge) for edge in (0, error, -error))
    sampling = STANDARD_ERRORS * np.linalg.norm(one.weights * (wrongly > 0))
    low, high = share - np.hypot(share - least, sampling), share + np.hypot(most - share, sampling)
    return np.array([share, max(low, 0), high])


def _retrained(settled: SettledLoss, window: int) -> list[Array]:
    """The models of someone who retrains from the start, on batches as large as the latest."""
    rng = np.random.default_rng(0)
    crowds = [_SimulatedClass(one, rng) for one in settled.classes]
    models = [np.zeros(crowds[0].rows.shape[1] + 1)]
    batches = []
    for _ in range(SIMULATION.rounds):
        batches.append([crowd.batch() for crowd in crowds])
        classes = []
        for label, one in enumerate(settled.classes):
            rows = np.vstack([batch[label] for batch in batches[-window:]])
            classes.append((rows, np.full(len(rows), one.weights.sum() / len(rows))))
        models.append(ordinary_fit(classes, settled.alpha, models[-1]))
        for crowd in crowds:
            crowd.react(models[-1])
    return models


class _SimulatedClass:
    """A sample of one class, who react as learned."""

    def __init__(self, settled: SettledClass, rng: np.random.Generator) -> None:
        self.settled, self.rng = settled, rng
        reaction = settled.reaction
        latest = reaction.history[-1].groups[reaction.label]
        self.batch_size = min(round(latest.count), SIMULATION.most_rows)
        probabilities = settled.weights / settled.weights.sum()
        self.members = rng.choice(len(probabilities), SIMULATION.people, p=probabilities)
        self.rows = reaction.unmoved.rows[self.members]
        self.moves = np.zeros_like(self.rows)
        hypothesis = reaction.fit.hypothesis
        multiples = np.resize(MIXED_RATES if hypothesis.mixed else 1.0, (len(self.rows), 1))
        self.speeds = -np.expm1(-hypothesis.rate * multiples)

    def react(self, model: Array) -> None:
        settled = self.settled
        amounts = settled.amounts(model, settled.unmoved_scores(model))[self.members]
        goals = np.outer(amounts, settled.reaction.fit.matrix @ settled.direction(model))
        self.moves += self.speeds * (goals - self.moves)

    def batch(self) -> Array:
        chosen = self.rng.integers(len(self.rows), size=self.batch_size)
        return self.rows[chosen] + self.moves[chosen]
