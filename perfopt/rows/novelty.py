"""How far a class's mean score may be from the forecast if the reaction has another form.

The posterior knows only the forms that were tried. Whatever the form, a model is safe if it does
not lean on what has moved, or if it is close to one whose outcome has been seen.
"""

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.means import MeanFit, is_plain

# The error of the reaction to a change of weights, as a multiple of the usual reaction to them.
PLAIN_ERROR, PATCHED_ERROR = 0.5, 2.0
RECENT_BATCHES = 12  # what changed in these without a known cause may have been a reaction too


class Novelty:
    def __init__(self, fit: MeanFit, shared: bool) -> None:
        """A plain reaction that is `shared` by both classes only moves the best intercept."""
        error = PATCHED_ERROR if not is_plain(fit) else 0.0 if shared else PLAIN_ERROR
        changes = np.vstack([error * fit.moves, fit.drifts[-RECENT_BATCHES:]])
        activity = np.sum(changes**2, axis=0)
        self.metric = activity / (activity.max() + 1e-300)
        self.seen = np.vstack([np.zeros_like(activity), fit.series.weights])
        drive = np.sum(self.seen**2 @ self.metric) + 1e-6
        # People may move the same features together again, or each of them apart.
        self.exposure = (changes.T @ changes + np.diag(activity)) / (2 * drive)

    def variance(self, w: Array) -> tuple[float, Array]:
        """With its gradient."""
        gaps = w - self.seen
        nearness = 1 / (gaps**2 @ self.metric + 1e-9)
        distance = 1 / nearness.sum()  # a soft minimum of the squares
        by_distance = distance**2 * (nearness**2 @ gaps) * self.metric
        exposed = self.exposure @ w
        return float(w @ exposed * distance), 2 * (exposed * distance + w @ exposed * by_distance)
