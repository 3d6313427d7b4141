"""One round of learning, in standardised units: a batch comes in and a model goes out."""

from dataclasses import replace

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows import doubts, steps
from perfopt.rows.choice import best_model
from perfopt.rows.costs import LossOrCost, cheapest_cutoff
from perfopt.rows.estimation import refits
from perfopt.rows.history import Batch, new_batch, thinned
from perfopt.rows.logistic import exact_fit, ordinary_fit, with_best_intercept
from perfopt.rows.retraining import pooled, safest
from perfopt.rows.selection import SELECTED, is_selected
from perfopt.rows.settled import SettledLoss
from perfopt.rows.shares import share_of
from perfopt.rows.state import ClassifierState
from perfopt.rows.steppers import Steppers

LEARNING_ROUNDS = 5  # no batch is tested for a contradiction until after so many; by judgement

State = ClassifierState  # released pickles name the class so, and in this module


def next_round(
    state: ClassifierState | None,
    deployed: Array,
    rows: tuple[Array, Array, Array],
    goal: LossOrCost,
    movable: Array,
    is_told: bool,
) -> ClassifierState:
    """`rows` is the features, labels and weights that were collected under the rule `deployed`.

    `is_told` is whether the user said so, or left us to assume it.
    """
    state = state or ClassifierState((), deployed, movable)
    batch = new_batch(state.history[-1].round + 1 if state.history else 0, deployed, *rows)
    batch = replace(batch, is_selected=is_selected(batch, first=(*state.history, batch)[0]))
    if state.delay and is_told:  # the batches so far were put down to the wrong models
        state = replace(state, changed=batch.round, understood=False, forms=[], delay=0)
    history = (*state.history, batch)
    cutoff = state.cutoff if goal.costs else goal.cutoff
    state = replace(state, history=thinned(history), movable=movable, cutoff=cutoff)

    if batch.is_selected:
        everything = pooled(state.history, share_of(state.history))
        model = ordinary_fit(everything, goal.alpha, state.model)
        return replace(state, model=model, cutoff=goal.cutoff, doubt=SELECTED)
    if goal.costs and (steppers := state.steppers()):
        return _against(steppers, state, goal)
    if len(state.trusted) == 1:
        return _first_model(replace(state, cutoff=goal.cutoff, doubt=None), batch, goal.alpha)
    return _later_model(_checked_for_surprise(state), goal)


def _first_model(state: ClassifierState, batch: Batch, alpha: float) -> ClassifierState:
    """The ordinary fit, or a step towards it if people have settled under an old model."""
    classes, old = pooled((batch,), batch.share), batch.model
    model = exact_fit(classes, alpha)
    if not batch.has_model:
        return replace(state, model=model)
    model = steps.first_step(with_best_intercept(classes, old), model, classes, alpha)
    model = with_best_intercept(classes, steps.wary(model, state.trusted, state.movable))
    return replace(state, model=model, radius=steps.next_radius(0, old, model, state.movable))


def _against(steppers: Steppers, state: ClassifierState, goal: LossOrCost) -> ClassifierState:
    model = steppers.best_model(ordinary_fit(steppers.unmoved, goal.alpha, state.model), goal.alpha)
    margins = steppers.margins(model)
    cutoff = cheapest_cutoff(lambda _: margins, goal)
    # The intercept and the threshold can move together, until the probabilities suit real rows.
    latest = state.history[-1]
    calibrated = with_best_intercept(pooled((latest,), latest.share), model)
    cutoff += calibrated[-1] - model[-1]
    return replace(state, model=calibrated, cutoff=cutoff, doubt=None, forms=[], guides=[])


def _checked_for_surprise(state: ClassifierState) -> ClassifierState:
    """After a contradiction the form is sought afresh, and the earlier batches may be dropped."""
    round = state.history[-1].round
    rounds_learned = round - max(state.changed, state.trusted[0].round)
    # Models that were all alike have shown nothing that could be contradicted.
    earlier = state.whole[: max(len(state.whole) - LEARNING_ROUNDS, 1)]
    has_seen = steps.variation(earlier, state.movable) >= steps.FIRST.enough_variation
    if state.forms and rounds_learned > LEARNING_ROUNDS and has_seen:
        fits = refits(state.trusted, state.movable, state.forms)
        has_faded = state.understood and any(map(doubts.has_faded, fits))
        if has_faded or any(map(doubts.is_surprise, fits)):
            # If the crowd was never understood, it is likelier that the form is wrong.
            changed = round if state.understood else state.changed
            doubt = _contradiction(round)
            return replace(state, guides=[], changed=changed, understood=False, doubt=doubt)
    goes_on = state.doubt == _contradiction(state.changed) and rounds_learned + 1 < LEARNING_ROUNDS
    return replace(state, guides=state.forms, doubt=state.doubt if goes_on else None)


def _contradiction(round: int) -> str:
    return f"batch {round + 1} contradicted what the earlier ones had shown"


def _later_model(state: ClassifierState, goal: LossOrCost) -> ClassifierState:
    settled, last = state.settled_loss(goal.alpha), state.model
    fits = [one.reaction.fit for one in settled.classes]
    delay = doubts.delay_of(fits, state.delay)
    doubt = (
        doubts.share_doubt(state.whole)
        or doubts.leaving_doubt(state.trusted, settled, state.history[-1].model)
        or state.doubt
        or doubts.form_doubt(fits)
    )
    if delay:  # then the learned reaction cannot even choose a window
        doubt = doubts.LATE.format(delay)
        model = ordinary_fit(pooled(state.whole, settled.share), goal.alpha, last)
    elif doubt:
        model = safest(state.whole, settled, last)
    else:
        model, doubt = _anticipating(state, settled), doubts.blind_doubt(state.trusted, fits)

    cutoff = goal.cutoff
    if goal.costs and not doubt:
        cutoff = cheapest_cutoff(lambda at: settled.at(at).weighted_scores(model), goal)
    is_seasoned = state.history[-1].round - state.changed + 1 >= LEARNING_ROUNDS
    return replace(
        state,
        model=model,
        cutoff=cutoff,
        forms=[one.reaction.form for one in settled.classes],
        doubt=doubt,
        understood=state.understood or (is_seasoned and all(fit.is_plain for fit in fits)),
        radius=steps.next_radius(state.radius, last, model, state.movable),
        delay=delay,
    )


def _anticipating(state: ClassifierState, settled: SettledLoss) -> Array:
    """The best model, or as much of the way to it as is safe."""
    rule = state.history[-1].model
    best = best_model(settled, np.append(rule[:-1], rule[-1] + state.cutoff), state.model)
    model = steps.wary(best, state.trusted, state.movable)
    model = steps.within(state.radius, state.model, model, state.movable)
    return best if np.array_equal(model, best) else settled.with_best_intercept(model)
