"""`reaction_`: who moves which features, how far and how fast, in the user's units."""

from typing import Any

import numpy as np
import pandas as pd

from perfopt.numerics.arrays import Array
from perfopt.rows.means import MeanFit
from perfopt.rows.settled import SettledClass
from perfopt.rows.shapes import Movers, remaining

QUANTILES = (0.05, 0.95)
DRAWS = 1000
FORM_ERROR = 0.15  # of a move and of a rate, as a share, since the form is never quite right
QUANTITIES = ("shift", "per_weight", "speed")
ENDS = [f"{name}_{end}" for name in QUANTITIES for end in ("low", "high")]
COLUMNS = ["who", *(f"{name}{end}" for name in QUANTITIES for end in ("", "_low", "_high"))]


def reaction_table(parts: list[pd.DataFrame], classes: Array, features: Any) -> pd.DataFrame:
    """From each class's part. Without any, nothing is known yet."""
    index = pd.MultiIndex.from_product([classes, features], names=["class", "feature"])
    if not parts:
        return pd.DataFrame(np.nan, index, COLUMNS).assign(who="unknown")
    return pd.concat(parts).set_axis(index)[COLUMNS]


def class_part(one: SettledClass, model: Array, scale: Array) -> pd.DataFrame:
    """How the class would react to `model`."""
    fit, rng = one.reaction.fit, np.random.default_rng(0)
    by_rate, w = fit.by_rate, model[:-1]
    drive = one.amounts(model, one.unmoved_scores(model)).mean() * one.drive(model)
    per_weight = np.divide(drive, w, out=np.zeros_like(w), where=w != 0) * scale**2

    # The batches' own precision, without the prior's: a feature that hardly counted in any model
    # might move a lot if it did.
    picks = rng.choice(len(by_rate.rates), DRAWS, p=by_rate.chances)
    spread = np.sqrt(np.maximum(by_rate.own_variance, 1 / (by_rate.information + 1e-12)))
    errors = by_rate.own[picks] - by_rate.own[0] + spread[picks] * rng.normal(size=(DRAWS, len(w)))
    errors *= fit.series.movable
    crossed = np.sqrt(fit.cross_rows * abs(drive @ fit.cross_doubt @ drive))
    shift_errors = errors * drive + crossed * rng.normal(size=errors.shape)
    # A slower reaction has further to go, whichever feature's weight drives it.
    further = by_rate.usual[0] @ by_rate.usual[0] / (by_rate.usual @ by_rate.usual[0] + 1e-300)
    indirect = (fit.matrix - np.diag(np.diag(fit.matrix))) @ drive
    shift_errors += np.outer(further[picks] - 1, indirect)

    wrong_form = FORM_ERROR * rng.normal(size=(DRAWS, 1))
    shift_errors += wrong_form * (fit.matrix @ drive)
    errors += wrong_form * np.diag(fit.matrix)

    shift = _interval("shift", fit.matrix @ drive * scale, shift_errors * scale)
    strength = _interval("per_weight", np.diag(fit.matrix) * per_weight, errors * per_weight)
    who = _who(one.reaction.movers) if fit.reacts else "nobody"
    if not fit.reacts and fit.drifts.any():
        who = "nobody, unless their drift is a reaction"
    return pd.DataFrame({"who": who} | shift | strength | _speed(fit, rng, picks))


def _interval(name: str, best: Any, errors: Array) -> dict[str, Array]:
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
    scatter = step * rng.uniform(-0.5, 0.5, DRAWS) + FORM_ERROR * rng.normal(size=DRAWS)
    rates = np.append(rates[0], rates[picks] * np.exp(scatter))
    speeds = 1 - remaining(np.ones(1), rates, np.array(fit.hypothesis.mixed))[:, 0].round(4)
    speeds = speeds if fit.reacts else speeds * np.nan
    return _interval("speed", speeds[0], speeds[1:] - speeds[0])


def _who(movers: Movers) -> str:
    return {
        "everyone": "everyone",
        "flagged": "high scorers" if movers.slope > 0 else "low scorers",
        "near": "those near the threshold",
        "passing": "those who can cross the threshold",
    }[movers.kind]
