"""The long-term loss of a model, beside that of retraining on the crowd that was learned."""

import numpy as np
import pandas as pd

from perfopt.numerics.arrays import Array
from perfopt.rows.logistic import log_loss, ordinary_fit, ridge
from perfopt.rows.settled import SettledClass, SettledLoss
from perfopt.rows.shapes import MIXED_SPEEDS

RETRAINING = {"retraining on the last batch": 1, "retraining on all batches": None}
MODELS, COLUMNS = ["this model", *RETRAINING], ["loss", "loss_low", "loss_high", "accuracy"]
ROUNDS, AVERAGED = 24, 6  # retraining may never come to rest, so its last rounds are averaged
MOST_ROWS = 4000  # of a class, in a simulated batch
STANDARD_ERRORS = 1.645  # for 90%
FORM_ERROR = 0.2  # the typical error in what a reaction does to the loss, on development crowds


def no_forecast() -> pd.DataFrame:
    return pd.DataFrame(np.nan, MODELS, COLUMNS)


def forecast(settled: SettledLoss, model: Array) -> pd.DataFrame:
    lines = [_outcome(settled, model)]
    for window in RETRAINING.values():
        models = _retrained(settled, window)[-AVERAGED:]
        lines.append(np.mean([_outcome(settled, one) for one in models], axis=0))
    return pd.DataFrame(lines, MODELS, COLUMNS)


def _outcome(settled: SettledLoss, model: Array) -> Array:
    """The interval is for errors in the classes' mean scores, in the form, and of sampling."""
    loss, accuracy, better, worse = ridge(model, settled.alpha)[0], 0.0, 0.0, 0.0
    # Drift that one class has and the other has not may be a reaction that is yet to be noticed.
    first, second = (one.reaction.fit.drifts[0] for one in settled.classes)
    suspect, losses = (model[:-1] @ (second - first)) ** 2, []
    for one, novelty in zip(settled.classes, settled.novelties, strict=True):
        label, scores, weights = one.reaction.label, one.scores(model), one.weights
        variance = one.variance(model)[0] + novelty.variance(model[:-1])[0] + suspect / 2
        error = STANDARD_ERRORS * np.sqrt(max(variance, 0)) * (2 * label - 1)
        losses.append(log_loss(scores, label)[0])
        loss += weights @ losses[-1]
        better += weights @ (losses[-1] - log_loss(scores + error, label)[0])
        worse += weights @ (log_loss(scores - error, label)[0] - losses[-1])
        accuracy += weights @ ((scores > 0) == label)
    weights = np.concatenate([one.weights for one in settled.classes])
    each = np.concatenate(losses)
    effect = weights @ each - settled.of_scores([c.unmoved_scores(model) for c in settled.classes])
    sampling = np.linalg.norm(weights * (each - weights @ each))
    noise = STANDARD_ERRORS * np.hypot(sampling, FORM_ERROR * effect)
    loss += len(model) * (weights @ weights)  # Akaike's optimism: the model has seen these rows
    low, high = max(loss - np.hypot(noise, better), 0), loss + np.hypot(noise, worse)
    return np.array([loss, low, high, accuracy])


def _retrained(settled: SettledLoss, window: int | None) -> list[Array]:
    """The models of someone who retrains from the start, on batches as large as the latest."""
    rng = np.random.default_rng(0)
    crowds = [_Simulated(one, rng) for one in settled.classes]
    models, batches = [np.zeros(crowds[0].rows.shape[1] + 1)], []
    for _ in range(ROUNDS):
        batches.append([crowd.batch() for crowd in crowds])
        classes = []
        for label, one in enumerate(settled.classes):
            rows = np.vstack([batch[label] for batch in batches[-(window or ROUNDS) :]])
            classes.append((rows, np.full(len(rows), one.weights.sum() / len(rows))))
        models.append(ordinary_fit(classes, settled.alpha, models[-1]))
        for crowd in crowds:
            crowd.react(models[-1])
    return models


class _Simulated:
    """A sample of one class, who react as learned."""

    def __init__(self, one: SettledClass, rng: np.random.Generator) -> None:
        self.one, self.rng = one, rng
        self.size = min(round(one.reaction.history[-1].groups[one.reaction.label].count), MOST_ROWS)
        chances = one.weights / one.weights.sum()
        self.members = rng.choice(len(chances), 2 * MOST_ROWS, p=chances)
        self.rows = one.reaction.people.rows[self.members]
        self.moves = np.zeros_like(self.rows)
        hypothesis = one.reaction.fit.hypothesis
        multiples = np.resize(MIXED_SPEEDS if hypothesis.mixed else 1.0, (len(self.rows), 1))
        self.speeds = -np.expm1(-hypothesis.rate * multiples)

    def react(self, model: Array) -> None:
        amounts = self.one.amounts(model, self.one.unmoved_scores(model))[self.members]
        goals = np.outer(amounts, self.one.reaction.fit.matrix @ self.one.drive(model))
        self.moves += self.speeds * (goals - self.moves)

    def batch(self) -> Array:
        chosen = self.rng.integers(len(self.rows), size=self.size)
        return self.rows[chosen] + self.moves[chosen]
