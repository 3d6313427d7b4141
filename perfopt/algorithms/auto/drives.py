"""What people react to: θ itself, or the objective's score if it has one."""

from typing import NamedTuple

import numpy as np

from perfopt.algorithms.auto.local_model import LocalModel
from perfopt.algorithms.auto.terms import LONGEST_DELAY
from perfopt.algorithms.auto.window import PRESENT_ROWS, Window, rows_kept, standardised
from perfopt.numerics.arrays import Array, apply, norm
from perfopt.numerics.box import Box
from perfopt.numerics.filters import delayed
from perfopt.numerics.linalg import solve
from perfopt.objectives.base import Objective

NEWTON_ROUNDS = 4
REACH_OF_AMOUNT, REACH_BY_SIZE = 0.8, 1.5  # in multiples of the models' size
# The least reach in half-widths of the box: for a quantity that keeps its sign, and for others.
LEAST_REACH_OF_AMOUNT, LEAST_REACH = 0.02, 0.2


class Frame(NamedTuple):
    """u = (drive − centre) / unit, each (runs, 1, s). The unit is what a move of `reach` does."""

    centre: Array
    unit: Array
    reach: Array


def reach_of(box: Box, thetas: Array) -> Array:
    """How far each coordinate can sensibly move, given some models (runs, n, d).

    Half the box, unless the models are so much smaller that the box must be too wide. An amount,
    such as a price, is judged by its own size. A weight may be near 0 by chance, so all count.
    """
    half = box.width / 2
    sizes = np.abs(thetas).max(axis=1) / half
    together = np.sqrt((sizes**2).mean(axis=1, keepdims=True))
    amounts = (box.low * box.high >= 0) & (sizes > 0)
    own = np.maximum(REACH_OF_AMOUNT * sizes, LEAST_REACH_OF_AMOUNT)
    shares = np.where(amounts, own, np.maximum(REACH_BY_SIZE * together, LEAST_REACH))
    return half * np.minimum(shares, 1)


class History(NamedTuple):
    """The rows of one window in the user's units, and what the learner knows of the problem."""

    objective: Objective
    deployed: Array  # (runs, n, d)
    readings: Array  # (runs, n, k), NaN where there was none
    controls: Array  # (runs, n, c), NaN where one is missing
    period: float | None

    def seen_from(self, theta: Array, reach: Array, filled: Array) -> tuple[Window, Frame]:
        """Centred on the model `theta`. `filled` stands in for the readings in a score."""
        objective, readings, (runs, n, d) = self.objective, self.readings, self.deployed.shape
        drives, centre, unit = self.deployed, theta, reach
        if objective.has_score:
            before = delayed(filled, 1)
            drives = objective.score(self.deployed.reshape(-1, d), before.reshape(runs * n, -1))
            drives, mu = drives.reshape(runs, n, -1), before[:, -PRESENT_ROWS:].mean(axis=1)
            centre = objective.score(theta, mu)
            moved = norm(objective.score_partials(theta, mu)[0] * reach[:, None])[..., 0]
            unit = np.maximum(moved, drives.std(axis=1)) + 1e-300
        frame = Frame(centre[:, None], unit[:, None], reach)
        if n == rows_kept(d, readings.shape[2]):  # what drove the first rows is forgotten
            readings = np.where(np.arange(n)[:, None] < LONGEST_DELAY, np.nan, readings)
        drives, controls = (drives - frame.centre) / frame.unit, standardised(self.controls)
        return Window(
            drives, readings, controls, self.period, not objective.score_is_all_memory
        ), frame


def long_term(
    model: LocalModel, frame: Frame, objective: Objective, thetas: Array, which: slice
) -> tuple[Array, Array, Array]:
    """θ, μ* and dμ*/d(drive) as flat batches, for `thetas` of shape (runs, n, d)."""
    runs, n, d = thetas.shape
    theta = thetas.reshape(-1, d)

    def settled(drive: Array) -> tuple[Array, Array]:
        mu, gain = model.settled((drive.reshape(runs, n, -1) - frame.centre) / frame.unit, which)
        gain = gain / frame.unit[:, None]
        return mu.reshape(runs * n, -1), gain.reshape(runs * n, *gain.shape[2:])

    if not objective.has_score:
        return theta, *settled(theta)
    drive = np.repeat(frame.centre[:, 0], n, axis=0)
    for _ in range(NEWTON_ROUNDS):  # the score depends on μ*, so solve for it
        mu, gain = settled(drive)
        loop = np.eye(drive.shape[1]) - apply(
            gain.mT[:, None], objective.score_partials(theta, mu)[1]
        )
        drive = drive + solve(loop, (objective.score(theta, mu) - drive)[..., None])[..., 0]
    return theta, *settled(drive)
