"""One round of learning, in standardised units: a batch comes in and a model goes out."""

from dataclasses import dataclass, field

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.choice import best_model
from perfopt.rows.doubts import has_faded, is_surprise, leaving_doubt, share_doubt
from perfopt.rows.history import History, new_batch, share_of, thinned
from perfopt.rows.logistic import exact_fit
from perfopt.rows.means import is_plain
from perfopt.rows.reaction import Form, learn, refits
from perfopt.rows.retraining import pooled, safest
from perfopt.rows.settled import SettledLoss

LEARNING_ROUNDS = 5  # until it has had this many batches, a surprise is only a lesson


@dataclass(frozen=True)
class State:
    """All that is known. A round returns a new one, so one that fails changes nothing."""

    history: History
    model: Array
    movable: Array
    guides: list[Form] = field(default_factory=list)  # where the last round's search began ...
    forms: list[Form] = field(default_factory=list)  # ... and where it ended
    doubt: str | None = None
    changed: int = 0  # the last round in which people stopped behaving as learned
    understood: bool = False  # whether a plain reaction has explained enough batches since then

    def settled_loss(self, alpha: float) -> SettledLoss:
        """As the last round found it. It is large, so it is not kept."""
        trusted = since(self.history, self.changed)
        return SettledLoss(learn(trusted, self.movable, self.guides), alpha, share_of(trusted))


def since(history: History, changed: int) -> History:
    """The first batch, and those that show how people behave now."""
    return (history[0], *(batch for batch in history[1:] if batch.round >= changed))


def first_round(rows: Array, labels: Array, weights: Array, alpha: float, movable: Array) -> State:
    blind = np.zeros(rows.shape[1] + 1)
    batch = new_batch(0, blind, rows, labels, weights)
    model = exact_fit(pooled((batch,), batch.share), alpha)
    return State(thinned((batch,)), model, movable)


def next_round(
    state: State, deployed: Array, batch: tuple[Array, Array, Array], alpha: float, movable: Array
) -> State:
    round = state.history[-1].round + 1
    history = thinned((*state.history, new_batch(round, deployed, *batch)))
    changed, guides, understood, surprised = state.changed, state.forms, state.understood, False
    if round - changed > LEARNING_ROUNDS:
        fits = [one.fit for one in refits(since(history, changed), movable, guides)]
        surprised = any(is_surprise(fit) or (understood and has_faded(fit)) for fit in fits)
    if surprised:
        guides = []
    if surprised and understood:  # otherwise it is likelier that the form is wrong
        changed, understood = round, False
    trusted = since(history, changed)
    reactions = learn(trusted, movable, guides)

    doubt = share_doubt(history)
    settled = SettledLoss(reactions, alpha, share_of(history[-1:] if doubt else trusted))
    doubt = doubt or leaving_doubt(trusted, settled, deployed)
    plain = all(is_plain(one.fit) for one in reactions)
    understood = understood or (plain and round - changed >= LEARNING_ROUNDS - 1)
    if surprised:
        doubt = doubt or f"batch {round + 1} contradicted what the earlier ones had shown"
    if changed and not understood:
        doubt = doubt or f"batch {changed + 1} contradicted what the earlier ones had shown"
    if doubt:
        model = safest(history, settled, state.model)
    else:
        model = best_model(settled, deployed, state.model)
    return State(
        history, model, movable, guides, [one.form for one in reactions], doubt, changed, understood
    )
