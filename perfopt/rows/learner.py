"""One round of learning, in standardised units: a batch comes in and a model goes out."""

from dataclasses import dataclass, field

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.doubts import share_doubt
from perfopt.rows.history import History, new_batch, thinned
from perfopt.rows.logistic import EXACT, ordinary_fit
from perfopt.rows.reaction import Form, learn
from perfopt.rows.retraining import pooled, retrained
from perfopt.rows.settled import SettledLoss


@dataclass(frozen=True)
class State:
    """All that is known. A round returns a new one, so one that fails changes nothing."""

    history: History
    model: Array
    forms: list[Form] = field(default_factory=list)
    doubt: str | None = None


def first_round(rows: Array, labels: Array, weights: Array, alpha: float) -> State:
    blind = np.zeros(rows.shape[1] + 1)
    batch = new_batch(0, blind, rows, labels, weights)
    model = ordinary_fit(pooled((batch,), batch.share), alpha, blind, EXACT)
    return State(thinned((batch,)), model)


def next_round(
    state: State,
    deployed: Array,
    batch: tuple[Array, Array, Array],
    alpha: float,
    movable: Array,
) -> State:
    round = state.history[-1].round + 1
    history = thinned((*state.history, new_batch(round, deployed, *batch)))
    reactions = learn(history, movable, state.forms)
    doubt = share_doubt(history)
    if doubt:
        model = retrained(history, alpha, state.model)
    else:
        model = SettledLoss(reactions, alpha).best_model(state.model)
    return State(history, model, [reaction.form for reaction in reactions], doubt)
