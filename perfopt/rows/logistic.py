"""The logistic loss with a ridge, and its minimum. A model is its weights, then its intercept."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize
from scipy.special import expit

from perfopt.numerics.arrays import Array

Loss = Callable[[Array], tuple[float, Array]]  # with its gradient
Rows = Sequence[tuple[Array, Array]]  # each class's rows and their weights, which sum to 1 in all

CURVATURE_ROWS = 1500  # of each class: the curvature only guides the search
MOST_STEPS = 200
TOLERANCE = 5e-4  # on the whitened gradient: the loss is within about its square of the minimum
MOST_NEWTON_STEPS = 8


def log_loss(scores: Array, label: int) -> tuple[Array, Array]:
    """Each row's loss, and its slope in the score."""
    sign = 1 - 2 * label
    wrong = sign * scores
    losses = np.maximum(wrong, 0) + np.log1p(np.exp(-np.abs(wrong)))
    return losses, -sign * np.expm1(-losses)


def ridge(model: Array, alpha: float) -> tuple[float, Array]:
    return float(alpha / 2 * model[:-1] @ model[:-1]), np.append(alpha * model[:-1], 0)


def plain_loss(classes: Rows, alpha: float) -> Loss:
    def loss(model: Array) -> tuple[float, Array]:
        value, gradient = ridge(model, alpha)
        for label, (rows, weights) in enumerate(classes):
            losses, slopes = log_loss(
                rows @ model[:-1].astype(rows.dtype) + float(model[-1]), label
            )
            value += weights @ losses
            gradient += np.append((weights * slopes).astype(rows.dtype) @ rows, weights @ slopes)
        return value, gradient

    return loss


def curvature(classes: Rows, model: Array, alpha: float, shifts: Array | None = None) -> Array:
    """Roughly the Hessian. `shifts` are added to each class's score gradients."""
    hessian = (alpha + 1e-6) * np.eye(len(model))
    for label, (rows, weights) in enumerate(classes):
        step = len(rows) // CURVATURE_ROWS + 1
        slopes = np.column_stack([rows[::step], np.ones(len(rows[::step]))])
        bend = 0.01 + 0.25 / np.cosh((slopes @ model).clip(-50, 50) / 2) ** 2
        if shifts is not None:
            slopes[:, :-1] += shifts[label]
        bend *= weights[::step] * weights.sum() / (weights[::step].sum() + 1e-300)
        hessian += slopes.T @ (slopes * bend[:, None])
    return hessian


def minimise(loss: Loss, start: Array, hessian: Array) -> Array:
    """L-BFGS, in coordinates in which the Hessian is about the identity."""
    hessian = hessian + 1e-12 * np.diag(np.diag(hessian))
    basis = solve_triangular(np.linalg.cholesky(hessian), np.eye(len(start)), lower=True).T
    # The first step of L-BFGS has length 1, so make that the length of Newton's step.
    at_start = loss(start)
    length = float(np.clip(np.linalg.norm(at_start[1] @ basis), TOLERANCE, 1))

    def whitened(step: Array) -> tuple[float, Array]:
        value, gradient = loss(start + length * basis @ step) if step.any() else at_start
        return value / length**2, gradient @ basis / length

    options = {"gtol": TOLERANCE / length, "ftol": 0, "maxfun": MOST_STEPS}
    found = minimize(whitened, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
    return start + length * basis @ found.x


def ordinary_fit(classes: Rows, alpha: float, start: Array) -> Array:
    loss = plain_loss(classes, alpha)
    start = min(start, np.zeros_like(start), key=lambda model: loss(model)[0])
    return minimise(loss, start, curvature(classes, start, alpha))


def exact_fit(classes: Rows, alpha: float) -> Array:
    """To the last digits, which takes Newton's method: a line search cannot see them."""
    model = ordinary_fit(classes, alpha, np.zeros(classes[0][0].shape[1] + 1))
    loss = plain_loss(classes, alpha)
    rows = np.vstack([np.column_stack([rows, np.ones(len(rows))]) for rows, _ in classes])
    weights = np.concatenate([weights for _, weights in classes])
    penalty = np.diag(ridge(np.ones_like(model), alpha)[1] + 1e-12)
    for _ in range(MOST_NEWTON_STEPS):
        (value, gradient), chances = loss(model), expit(rows @ model)
        hessian = rows.T * (weights * chances * (1 - chances)) @ rows + penalty
        step = np.linalg.lstsq(hessian, gradient)[0]
        if np.abs(step).max() < 1e-12 or loss(model - step)[0] > value + 1e-14:
            break
        model = model - step
    return model
