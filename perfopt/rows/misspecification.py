"""How far a class's mean score may be from the forecast if the reaction has another form.

The posterior knows only the forms that were tried. Whatever the form, a model is safe if it does
not lean on what has moved, or if it is close to one whose outcome has been seen.
"""

from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.means import MeanFit


class MisspecificationErrors(NamedTuple):
    """The error of the reaction to a change of weights, over that reaction. By judgement."""

    plain: float = 0.5
    plain_and_shared: float = 0.0  # by both classes: that only moves the best intercept
    not_plain: float = 2.0
    drift_batches: int = 12  # the drift in so many of the latest may have been a reaction too


ERRORS = MisspecificationErrors()


class Misspecification:
    def __init__(self, fit: MeanFit, shared: bool) -> None:
        """`shared` is whether both classes have this one fit."""
        if not fit.is_plain:
            error = ERRORS.not_plain
        else:
            error = ERRORS.plain_and_shared if shared else ERRORS.plain
        changes = np.vstack(
            [error * (fit.moves - fit.moves[0]), fit.drifts[-ERRORS.drift_batches :]]
        )
        activity = np.sum(changes**2, axis=0)
        self.metric = activity / (activity.max() + 1e-300)
        self.seen = fit.series.weights
        total_drive = np.sum((self.seen - self.seen[0]) ** 2 @ self.metric) + 1e-6
        # People may move the same features together again, or each of them apart.
        self.covariance = (changes.T @ changes + np.diag(activity)) / (2 * total_drive)

    def variance(self, w: Array) -> tuple[float, Array]:
        """wᵀ·covariance·w times the squared distance to the nearest model seen; its gradient."""
        gaps = w - self.seen
        nearness = 1 / (gaps**2 @ self.metric + 1e-9)
        distance = 1 / nearness.sum()  # a soft minimum of the squares
        half_distance_gradient = distance**2 * (nearness**2 @ gaps) * self.metric
        half_exposure_gradient = self.covariance @ w
        exposure = w @ half_exposure_gradient
        gradient = 2 * (half_exposure_gradient * distance + exposure * half_distance_gradient)
        return float(exposure * distance), gradient
