"""From curves to one number for each run, and from runs to a mean with its standard error."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array

HOLD = "hold_"  # begins the name of a curve along a simulator's hold

# Our readings of the paper's words, as shares of |OPT|. It gives no numbers for them.
FOUND = 0.05  # "finds the optimum"
NEAR = 0.10  # "near-optimal"


class MeanAndError(NamedTuple):
    """A mean over seeds, and its standard error."""

    mean: float
    sem: float


def mean_and_sem(values: Array) -> Array:
    """Over seeds, the first axis. One diverged run makes the mean infinite."""
    seeds, unknown = len(values), np.full(values.shape[1:], np.nan)
    with np.errstate(invalid="ignore", over="ignore"):
        sem = values.std(axis=0, ddof=1) / math.sqrt(seeds) if seeds > 1 else unknown
        return np.array([values.mean(axis=0) if seeds else unknown, sem])


def mean_and_sem_of_known(values: Array) -> Array:
    """Over the first axis, for a metric, which is NaN where it has no value."""
    known = ~np.isnan(values)
    count = known.sum(axis=0)
    with np.errstate(all="ignore"):
        mean = np.where(known, values, 0.0).sum(axis=0) / count
        variance = (np.where(known, values - mean, 0.0) ** 2).sum(axis=0) / (count - 1)
        return np.array([mean, np.sqrt(variance / count)])


def despite_failures(landmark: Array, failed: Array) -> Array:
    """A seed that cannot be run has no OPT, which must not make the others' unknown."""
    return np.where(failed & np.isnan(landmark), mean_and_sem_of_known(landmark)[0], landmark)


def estimate(values: Array) -> MeanAndError:
    return MeanAndError(*mean_and_sem(values).tolist())


def last_tenth(curves: Array) -> Array:
    return curves[..., -max(1, curves.shape[-1] // 10) :]


def final(curves: Array) -> Array:
    return last_tenth(curves).mean(axis=-1)


def unit(opt: Array) -> float:
    """What a gap to OPT is a share of: |OPT|, or 1 where OPT is 0."""
    size = abs(float(opt.mean()))
    return size if size > 1e-12 else 1.0


def gap_of_mean(loss: Array, opt: Array) -> Array:
    """How far a loss that is already averaged over seeds is above OPT, as a share of |OPT|."""
    return (loss - opt.mean()) / unit(opt)


def share_left(end: Array, start: Array, opt: Array) -> Array:
    """Of each start's gap to OPT. A run that starts at OPT leaves 0 if it stays, and else inf."""
    rounding = 1e-12 * unit(opt)
    with np.errstate(invalid="ignore"):
        share = (end - opt) / np.maximum(start - opt, rounding)
    at_once = np.where(end - opt <= rounding, 0.0, np.inf)
    return np.where((start - opt > rounding) & np.isfinite(end), share, at_once)


def arrival(curves: Array, opt: Array) -> Array:
    """Deployments made before a run stays within FOUND of OPT; inf if it never does."""
    outside = ~(curves - opt[:, None] <= FOUND * unit(opt))
    made = np.arange(1, curves.shape[1] + 1)
    last_outside = np.where(outside, made, 0).max(axis=1)
    return np.where(outside[:, -1], np.inf, last_outside)


def at_the_end(curves: dict[str, Array], key: str) -> Array:
    """The final value of a curve. Where the final model was held, it is measured in that hold."""
    return final(curves.get(HOLD + key, curves[key]))


def final_metric(curves: dict[str, Array], name: str) -> Array:
    """As `at_the_end`, over the steps that have a value."""
    end = last_tenth(curves.get(HOLD + name, curves[name]))
    return mean_and_sem_of_known(np.moveaxis(end, -1, 0))[0]


def per_run(curves: dict[str, Array], opt: Array, metrics: Iterable[str] = ()) -> dict[str, Array]:
    """The definition of every score. For curves of shape (..., seeds, steps)."""
    deployed, is_held = curves["deployed_loss"], HOLD + "loss" in curves
    scores = {
        "final_loss": at_the_end(curves, "loss"),
        "final_deployed_loss": at_the_end(curves, "loss" if is_held else "deployed_loss"),
        "regret": (deployed - opt[:, None]).sum(axis=-1),
        "worst_setback": deployed.max(axis=-1) - np.nan_to_num(curves["loss"][..., 0]),
    }
    if not np.isfinite(opt).all():  # so the regret is unknown too
        scores["total_loss"] = deployed.sum(axis=-1)
    if "squared_gradient" in curves:
        scores["smallest_gradient"] = curves["squared_gradient"].min(axis=-1)
    if "accuracy" in curves:
        scores["final_accuracy"] = at_the_end(curves, "accuracy")
    return scores | {name: final_metric(curves, name) for name in metrics}
