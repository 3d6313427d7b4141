"""From a checked batch in the user's columns to a round of learning, with its warnings."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from perfopt.errors import DynamicsWarning, InputWarning
from perfopt.numerics.arrays import Array
from perfopt.rows.costs import LossOrCost
from perfopt.rows.deployed import Rule, as_log_odds
from perfopt.rows.encoding import Encoding
from perfopt.rows.learner import next_round
from perfopt.rows.state import ClassifierState
from perfopt.rows.words import rescored


class Learned(NamedTuple):
    encoding: Encoding
    state: ClassifierState

    @property
    def rule(self) -> Rule:
        """The model to deploy."""
        return Rule(*self.encoding.to_user(self.state.model), self.state.cutoff)


def learned_from(
    before: Learned | None,
    batch: tuple[Any, Array, Array],
    told: Rule | None,
    goal: LossOrCost,
    movable: Array,
    features: Any,
) -> Learned:
    """`batch` is the rows, labels and weights. `told` is the rule in force, if the user gave it."""
    rows, labels, weights = batch
    rule = told or (before.rule if before else Rule(np.zeros(len(movable)), 0.0, 0.0))
    if not before or before.state.history[0].model.any():  # midstream, our models follow on from it
        rule = as_log_odds(rule, rows, labels)
    note(rule.note)
    if before:
        encoding, state = before.encoding.without_clocks(rows, labels), before.state
        for column in sorted({*encoding.ignored} - {*before.encoding.ignored}):
            note(f"The column {features[column]!r} only tells the time, so it is ignored.")
    else:
        encoding, state = Encoding.of(rows, labels, weights, rule), None

    encoding, rows, deployed, word_scores = encoding.encoded(*batch, rule, goal.alpha)
    if state and word_scores:
        state = replace(state, history=rescored(state.history, word_scores))
    movable = encoding.movable(movable)
    state = next_round(state, deployed, (rows, labels, weights), goal, movable, told is not None)
    if state.doubt:
        message = f"Retraining plainly, without anticipating a reaction: {state.doubt}."
        warnings.warn(message, DynamicsWarning, stacklevel=4)
    return Learned(encoding, state)


def note(message: str | None) -> None:
    if message:
        warnings.warn(message, InputWarning, stacklevel=5)
