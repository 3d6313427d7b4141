"""The logistic loss with a ridge, and its minimum. A model is its weights, then its intercept."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import brentq, minimize
from scipy.special import expit

from perfopt.numerics.arrays import Array

LossWithGradient = Callable[[Array], tuple[float, Array]]
# Each class's rows and their weights, which sum to 1 in all.
WeightedClasses = Sequence[tuple[Array, Array]]


class LogisticSolver(NamedTuple):
    """How a loss is minimised. By judgement."""

    tolerance: float = 5e-4  # on the whitened gradient: the loss is off by about its square
    most_evaluations: int = 200  # of the loss, by L-BFGS
    most_newton_steps: int = 8
    # The rough Hessian only guides the search. It is of a sample, and is kept from being singular.
    hessian_rows: int = 1500  # of each class
    added_curvature: float = 0.01  # to each row's p(1 − p)
    added_ridge: float = 1e-6


SOLVER = LogisticSolver()
LARGEST_SCORE = 50  # p(1 − p) is nothing by then, and cosh does not yet overflow


def log_loss(scores: Array, label: int) -> tuple[Array, Array]:
    """Each row's loss, and its slope in the score."""
    sign = 1 - 2 * label
    wrong = sign * scores
    losses = np.maximum(wrong, 0) + np.log1p(np.exp(-np.abs(wrong)))
    return losses, -sign * np.expm1(-losses)


def ridge(model: Array, alpha: float) -> tuple[float, Array]:
    return float(alpha / 2 * model[:-1] @ model[:-1]), np.append(alpha * model[:-1], 0)


def plain_loss(classes: WeightedClasses, alpha: float) -> LossWithGradient:
    def loss(model: Array) -> tuple[float, Array]:
        value, gradient = ridge(model, alpha)
        for label, (rows, weights) in enumerate(classes):
            scores = rows @ model[:-1].astype(rows.dtype) + float(model[-1])
            losses, slopes = log_loss(scores, label)
            value += weights @ losses
            by_weights = (weights * slopes).astype(rows.dtype) @ rows
            gradient += np.append(by_weights, weights @ slopes)
        return value, gradient

    return loss


def curvature(
    classes: WeightedClasses, model: Array, alpha: float, shifts: Array | None = None
) -> Array:
    """Roughly the Hessian. `shifts` are added to each class's score gradients."""
    hessian = (alpha + SOLVER.added_ridge) * np.eye(len(model))
    for label, (rows, weights) in enumerate(classes):
        step = len(rows) // SOLVER.hessian_rows + 1
        slopes = np.column_stack([rows[::step], np.ones(len(rows[::step]))])
        scores = (slopes @ model).clip(-LARGEST_SCORE, LARGEST_SCORE)
        bend = SOLVER.added_curvature + 0.25 / np.cosh(scores / 2) ** 2  # the second is p(1 − p)
        if shifts is not None:
            slopes[:, :-1] += shifts[label]
        bend *= weights[::step] * weights.sum() / (weights[::step].sum() + 1e-300)
        hessian += slopes.T @ (slopes * bend[:, None])
    return hessian


def minimise(loss: LossWithGradient, start: Array, hessian: Array) -> Array:
    """L-BFGS, in coordinates in which the Hessian is about the identity."""
    hessian = hessian + 1e-12 * np.diag(np.diag(hessian))
    root = np.linalg.cholesky(hessian)
    basis = solve_triangular(root, np.eye(len(start)), lower=True).T
    # The first step of L-BFGS has length 1, so make that the length of Newton's step.
    at_start = loss(start)
    newton_length = np.linalg.norm(at_start[1] @ basis)
    length = float(np.clip(newton_length, SOLVER.tolerance, 1))

    def whitened(step: Array) -> tuple[float, Array]:
        value, gradient = loss(start + length * basis @ step) if step.any() else at_start
        return value / length**2, gradient @ basis / length

    options = {"gtol": SOLVER.tolerance / length, "ftol": 0, "maxfun": SOLVER.most_evaluations}
    found = minimize(whitened, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
    return start + length * basis @ found.x


def ordinary_fit(classes: WeightedClasses, alpha: float, start: Array) -> Array:
    loss = plain_loss(classes, alpha)
    start = min(start, np.zeros_like(start), key=lambda model: loss(model)[0])
    return minimise(loss, start, curvature(classes, start, alpha))


def with_best_intercept(classes: WeightedClasses, model: Array) -> Array:
    scores = [(rows @ model[:-1].astype(rows.dtype), weights) for rows, weights in classes]
    return np.append(model[:-1], best_intercept(scores))


def best_intercept(classes: WeightedClasses) -> float:
    """For scores in place of rows. There the probabilities add up to the second class's weight."""

    def excess(intercept: float) -> float:
        return (
            sum(weights @ expit(own + intercept) for own, weights in classes) - classes[1][1].sum()
        )

    furthest = max(float(np.abs(own).max()) for own, _ in classes) + LARGEST_SCORE
    return float(brentq(excess, -furthest, furthest, xtol=SOLVER.tolerance))


def exact_fit(classes: WeightedClasses, alpha: float) -> Array:
    """To the last digits, which takes Newton's method: a line search cannot see them."""
    model = ordinary_fit(classes, alpha, np.zeros(classes[0][0].shape[1] + 1))
    loss = plain_loss(classes, alpha)
    rows = np.vstack([np.column_stack([rows, np.ones(len(rows))]) for rows, _ in classes])
    weights = np.concatenate([weights for _, weights in classes])
    ridge_hessian = np.diag(np.append(np.full(len(model) - 1, alpha), 0) + 1e-12)
    for _ in range(SOLVER.most_newton_steps):
        value, gradient = loss(model)
        p = expit(rows @ model)
        hessian = rows.T * (weights * p * (1 - p)) @ rows + ridge_hessian
        step = np.linalg.lstsq(hessian, gradient)[0]
        if np.abs(step).max() < 1e-12 or loss(model - step)[0] > value + 1e-14:
            break
        model = model - step
    return model
