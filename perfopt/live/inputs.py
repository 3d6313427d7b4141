"""Check what a live user passes in."""

import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from perfopt.algorithms.base import Algorithm
from perfopt.controls import LARGEST
from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.numerics.tensors import untracked
from perfopt.objectives.base import Objective
from perfopt.objectives.function import ExpectedLoss
from perfopt.validation import full_grid, plain

FEWEST_TO_COMPARE, SURPRISING = 8, 8.0  # high enough that noise alone almost never warns
USE_CONSTRAINTS = (
    "To rule models out, keep it finite, and give auto bounds or "
    "constraints=scipy.optimize.LinearConstraint(...), which no deployment breaks."
)


def as_vector(key: str, value: Any, length: int | None = None, remedy: str = "") -> Array:
    """A copy of `value` as a batch of one. `remedy` follows the complaint about a missing value."""
    try:
        given = np.ma.asarray(untracked(value))
        if given.dtype.kind not in "biufO":
            raise TypeError
        vector = np.array(np.ma.filled(given.astype(float), np.nan), ndmin=1)
    except (TypeError, ValueError):
        raise PerfoptError(f"got {reprlib.repr(value)}; give a vector of numbers.", key) from None
    if not np.isfinite(vector).all():
        raise PerfoptError(f"holds NaN or infinity; give finite numbers.{remedy}", key)
    if vector.ndim != 1 or vector.size == 0 or length not in (None, vector.size):
        wanted = f"a vector of length {length}" if length else "a vector"
        raise PerfoptError(f"has shape {vector.shape}; give {wanted}.", key)
    return vector[None]


def refuse_rows(key: str, value: Any) -> None:
    """A table, or a pair (X, y), is a sample and not its mean."""
    parts = value.values() if isinstance(value, Mapping) else value
    is_nested = isinstance(value, Mapping | list | tuple) and any(
        isinstance(part, list | tuple) or getattr(part, "ndim", 0) for part in parts
    )
    if is_nested or getattr(value, "ndim", 0) > 1:
        raise PerfoptError(
            "holds rows; give a vector, such as their mean. To learn a classifier from rows, use "
            "perfopt.PerformativeClassifier; for several steps at once, warm_start.",
            key,
        )


def as_rows(key: str, value: Any, length: int | None) -> Array:
    """A copy of `value` with a row for each step. A blank becomes NaN."""
    value = untracked(value)
    try:
        if hasattr(value, "to_numpy") and hasattr(value, "isna"):
            value = value.to_numpy(float, na_value=np.nan)
        elif isinstance(value, list | tuple) and (sizes := {np.size(row) for row in value} - {1}):
            # A step with no reading may be one NaN or None, in place of a row of them.
            blank = [np.nan] * max(sizes)
            value = [blank if row is None or row != row else row for row in map(plain, value)]
        given = np.ma.asarray(value)
        if given.dtype.kind not in "biufO":
            raise TypeError
        rows = np.array(np.ma.filled(given.astype(float), np.nan), order="C")
    except (TypeError, ValueError):
        raise PerfoptError(f"got {reprlib.repr(value)}; give rows of numbers.", key) from None
    if rows.ndim == 1 and (length in (None, 1) or not len(rows)):
        rows = rows.reshape(-1, length or 1)
    if rows.ndim != 2 or not rows.shape[1] or length not in (None, rows.shape[1]):
        wanted = f"a row of {length} numbers" if length else "a row"
        raise PerfoptError(f"has shape {rows.shape}; give {wanted} for each step.", key)
    for row in np.flatnonzero((np.abs(rows) >= LARGEST).any(axis=1)):
        raise PerfoptError(f"row {row} is infinite or too large; correct it.", key)
    return rows


def as_settings(cls: type[Algorithm], given: Mapping[str, Any], d: int) -> dict[str, Any]:
    grid = full_grid(cls, given, cls.defaults(d, math.inf))
    for key, values in grid.items():
        if len(values) > 1:
            raise PerfoptError("a live system has one try; give a single value.", key)
    return {key: values[0] for key, values in grid.items()}


def as_objective(objective: Any) -> Objective:
    if isinstance(objective, Objective):
        return objective
    if callable(objective) and not isinstance(objective, type):
        return ExpectedLoss(objective)
    raise PerfoptError(
        "give an instance, such as perfopt.LinearLoss(), or a function R(theta, mu).", "objective"
    )


def check_observation(key: str, objective: Objective, theta: Array, mu: Array) -> None:
    """Only the objective knows how long μ is, and which values it can take."""
    for name, vector in (("theta_scale", theta), ("mu_scale", mu)):
        if np.size(getattr(objective, name)) not in (1, vector.size):
            raise PerfoptError(f"give one number, or a vector of length {vector.size}.", name)
    try:
        with np.errstate(all="ignore"):
            loss, gradient = objective.loss(theta, mu), objective.grad_mu(theta, mu)
    except PerfoptError:
        raise
    except (ValueError, IndexError) as error:
        raise PerfoptError(
            f"the objective fails on this observation, of length {mu.size}, with {theta.size} "
            f"weights ({error}). Check its length and values. Both are passed as NumPy vectors.",
            key,
        ) from error
    if np.shape(gradient) != mu.shape:
        raise PerfoptError(
            f"has length {mu.size}, which the objective does not take with {theta.size} weights.",
            key,
        )
    if np.isinf(loss).any() and np.abs(mu).max() < LARGEST:
        raise PerfoptError(f"it is infinite at theta = {theta[0]}. {USE_CONSTRAINTS}", "objective")
    if not (np.isfinite(loss).all() and np.isfinite(gradient).all() and np.abs(mu).max() < LARGEST):
        raise PerfoptError(
            "is too large, or the objective or its gradient is not finite there. Check the values; "
            "if they are right and far below 1, give the objective a mu_scale.",
            key,
        )


def surprise(causes: Array, means: Array, names: list[str]) -> str | None:
    """Why the last of the observations looks like a faulty reading, if it does.

    `causes` are the deployments and the controls, whose bold moves explain a large change.
    """
    read = ~np.isnan(means[:, 0])
    causes, means = causes[read], means[read]
    if len(means) <= FEWEST_TO_COMPARE:
        return None
    moves, jumps = np.abs(np.diff(causes, axis=0)), np.abs(np.diff(means, axis=0))
    with np.errstate(all="ignore"):
        boldness = np.nanmax([1, *moves[-2:].max(axis=0) / moves[:-2].max(axis=0)])
        largest = jumps[:-1].max(axis=0)
        varies = largest > 1e-9 * np.abs(means[-2])
        ratios = np.where(varies, jumps[-1] / largest, 0)
    i = int(ratios.argmax())
    if ratios[i] <= SURPRISING * boldness:
        return None
    return (
        f"{names[i]} went from {means[-2, i]:.4g} to {means[-1, i]:.4g}, {ratios[i]:.0f} times "
        "its largest recent change."
    )
