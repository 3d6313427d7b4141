"""`reaction_`: who moves which features, how far and how fast, in the user's units."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from perfopt.numerics.arrays import Array
from perfopt.rows.doubts import TOO_LITTLE
from perfopt.rows.encoding import Encoding
from perfopt.rows.evidence import evidence_for
from perfopt.rows.means import MeanFit
from perfopt.rows.settled import SettledClass
from perfopt.rows.shapes import Movers, norm, remaining
from perfopt.rows.state import ClassifierState
from perfopt.rows.steppers import Steppers
from perfopt.rows.words import WordModel

QUANTILES = (0.05, 0.95)  # for 90% intervals
DRAWS = 1000  # from the posterior, for each interval
# The relative error of a move and of a rate, as the form is never quite right. By judgement.
MOVE_AND_RATE_ERROR = 0.15
# All three by judgement.
NEGLIGIBLE_MOVE = 0.25  # in standard deviations of a row: "nobody" moves further than this
SLOW_RATE = 0.14  # an adjustment rate at which a reaction is hard to see, and yet matters
STEP_ERROR = 0.3  # the relative error of the mean step past the threshold
WHO = {
    "everyone": "everyone",
    "flagged": "high scorers",
    "near": "those near the threshold",
    "passing": "those who can cross the threshold",
}
QUANTITIES = ("shift", "per_weight", "speed")
ENDS = [f"{name}_{end}" for name in QUANTITIES for end in ("low", "high")]
COLUMNS = ["who", *(f"{name}{end}" for name in QUANTITIES for end in ("", "_low", "_high"))]


def reaction_table(
    state: ClassifierState, encoding: Encoding, classes: Array, features: Any
) -> pd.DataFrame:
    """A row for each class and feature that may move, and for each word that has changed."""
    plain, scale = np.flatnonzero(encoding.plain), encoding.units.scale
    parts = [pd.DataFrame({"who": "unknown"}, plain)] * 2
    units = np.append(scale[plain], 1) if encoding.words else scale
    if steppers := state.steppers():
        parts = [_steppers_part(steppers, label, state.model, units) for label in (0, 1)]
    elif len(state.trusted) > 1:
        parts = [_class_part(one, state.model, units) for one in state.settled_loss(0.0).classes]
    # The word score, if there is one, is a last column that is never shown.
    parts = [part[: len(plain)] for part in parts]
    parts = [part.set_axis(plain)[state.movable[: len(plain)]] for part in parts]
    if encoding.words:
        parts = [
            pd.concat([part, _changed_words(encoding.words, label, scale)]).sort_index()
            for label, part in enumerate(parts)
        ]
    labels = classes.repeat([len(part) for part in parts])
    table = pd.concat(parts).reindex(columns=COLUMNS)
    table.index = pd.MultiIndex.from_arrays(
        [labels, np.asarray(features)[table.index]], names=["class", "feature"]
    )
    return table.assign(**dict.fromkeys(ENDS, np.nan)) if state.doubt else table


def _changed_words(words: WordModel, label: int, scale: Array) -> pd.DataFrame:
    """What was seen, and is not modelled."""
    (changed,) = np.nonzero(words.has_changed[label])
    change, variance = (part[label, changed] for part in words.latest.less(words.first))
    shift, error = change * scale[changed], np.sqrt(variance) * scale[changed]
    return pd.DataFrame({"who": "changed since the first batch"} | _normal(shift, error), changed)


def _normal(shift: Array, error: Array) -> dict[str, Array]:
    low, high = (shift + ndtri(quantile) * error for quantile in QUANTILES)
    return {"shift": shift, "shift_low": low, "shift_high": high}


def _steppers_part(steppers: Steppers, label: int, model: Array, scale: Array) -> pd.DataFrame:
    """The mean step is that of the last batch."""
    along = -steppers.mean_steps[label] * model[:-1] / norm(model[:-1], steppers.ease) * scale
    error = np.hypot(steppers.ease_error, STEP_ERROR * steppers.ease) * np.abs(along)
    part = pd.DataFrame({"who": WHO["passing"]} | _normal(steppers.ease * along, error))
    if not steppers.has_pile[label]:
        return part[["who"]].assign(who="too few are near the threshold to tell")
    part.loc[steppers.ease == 0, ["who", "shift"]] = "not clear", np.nan
    return part


def _class_part(one: SettledClass, model: Array, scale: Array) -> pd.DataFrame:
    """How the class would react to `model`. `scale` converts to the user's units."""
    fit, rng = one.reaction.fit, np.random.default_rng(0)
    by_rate, w = fit.by_rate, model[:-1]
    drive = one.amounts(model, one.unmoved_scores(model)).mean() * one.direction(model)
    move, diagonal = fit.matrix @ drive, np.diag(fit.matrix)

    # Draw an adjustment rate, and then B's diagonal. Its variance is at least that from the batches
    # alone: a feature that hardly counted in any model might move a lot if it did.
    picks = rng.choice(len(by_rate.rates), DRAWS, p=by_rate.probabilities)
    information = by_rate.information
    if not fit.reacts:  # then nothing says that it would be quick
        information = np.minimum(information, _information_if_slow(fit))
    variances = np.maximum(by_rate.diagonal_variance, 1 / (information + 1e-12))
    noise = np.sqrt(variances)[picks] * rng.normal(size=(DRAWS, len(w)))
    diagonal_errors = by_rate.diagonal[picks] - by_rate.diagonal[0] + noise
    diagonal_errors *= fit.series.movable

    cross_deviation = np.sqrt(fit.cross_rows * abs(drive @ fit.cross_covariance @ drive))
    move_errors = diagonal_errors * drive + cross_deviation * rng.normal(size=noise.shape)
    # A slower reaction has further to go, whichever feature's weight drives it.
    seen = by_rate.mean_lagged
    further = seen[0] @ seen[0] / (seen @ seen[0] + 1e-300)
    indirect_move = (fit.matrix - np.diag(diagonal)) @ drive
    move_errors += np.outer(further[picks] - 1, indirect_move)

    wrong_form = MOVE_AND_RATE_ERROR * rng.normal(size=(DRAWS, 1))
    move_errors += wrong_form * move
    diagonal_errors += wrong_form * diagonal

    per_weight = np.divide(drive, w, out=np.zeros_like(w), where=w != 0) * scale**2
    part = pd.DataFrame(
        {"who": _who(one.reaction.movers)}
        | _interval("shift", move * scale, move_errors * scale)
        | _interval("per_weight", diagonal * per_weight, diagonal_errors * per_weight)
        | _speed(fit, rng, picks)
    )
    return _without_noise(part, fit, scale)


def _information_if_slow(fit: MeanFit) -> Array:
    slow = fit.hypothesis._replace(rate=SLOW_RATE)
    return evidence_for(fit.series, [slow]).moving.information[0]


def _without_noise(part: pd.DataFrame, fit: MeanFit, scale: Array) -> pd.DataFrame:
    """An estimate stands only if its interval leaves out zero. The intervals all stay."""

    def is_clear(name: str) -> pd.Series:
        return (part[f"{name}_low"] > 0) | (part[f"{name}_high"] < 0)

    moves = is_clear("shift") | is_clear("per_weight")
    furthest = np.maximum(-part["shift_low"], part["shift_high"])
    is_still = ~moves & (furthest < NEGLIGIBLE_MOVE * fit.series.deviation * scale)
    part.loc[~is_clear("per_weight"), "per_weight"] = np.nan
    part.loc[~moves, ["who", "shift", "speed", "speed_low", "speed_high"]] = (
        TOO_LITTLE,
        *[np.nan] * 4,
    )
    part.loc[is_still, ["who", "shift", "per_weight"]] = _nobody(fit), 0.0, 0.0
    return part


def _interval(name: str, best: Any, errors: Array) -> dict[str, Array]:
    """The three columns of a quantity. The interval always holds the estimate."""
    low, high = np.quantile(errors, QUANTILES, axis=0)
    return {
        name: best,
        f"{name}_low": best + low.clip(None, 0),
        f"{name}_high": best + high.clip(0),
    }


def _speed(fit: MeanFit, rng: np.random.Generator, picks: Array) -> dict[str, Array]:
    """The share of the move that is made in the first round."""
    rates = fit.by_rate.rates
    # Each rate stands for those around it.
    step = np.median(np.diff(np.log(np.sort(rates)))) if len(rates) > 1 else 0.0
    within_step = step * rng.uniform(-0.5, 0.5, DRAWS)
    wrong_form = MOVE_AND_RATE_ERROR * rng.normal(size=DRAWS)
    best_and_drawn = np.append(rates[0], rates[picks] * np.exp(within_step + wrong_form))
    left = remaining(np.ones(1), best_and_drawn, np.array(fit.hypothesis.mixed))[:, 0]
    speeds = 1 - left.round(4) if fit.reacts else np.full_like(left, np.nan)
    return _interval("speed", speeds[0], speeds[1:] - speeds[0])


def _nobody(fit: MeanFit) -> str:
    is_suspect = not fit.reacts and fit.drifts.any()
    return "nobody, unless their drift is a reaction" if is_suspect else "nobody"


def _who(movers: Movers) -> str:
    return "low scorers" if movers.kind == "flagged" and movers.slope < 0 else WHO[movers.kind]
