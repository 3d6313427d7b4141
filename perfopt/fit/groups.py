"""What groups add to the noise: weights of their own, and shocks that they share. Equation (7)."""

import numpy as np

from perfopt.fit.noise import Noise, Process
from perfopt.fit.timeline import Timeline
from perfopt.numerics.arrays import Array

NOBODY = 1e-4  # stands for the count of a step at which no group has a reading
WARM_UP = 50  # steps of a simulated AR(2), by which it is stationary


class OwnWeights:
    """Random effects: group g adds Zb to its whitened rows, with b ~ N(0, I)."""

    def __init__(self, timeline: Timeline, features: Array) -> None:
        self.timeline, self.features = timeline, features
        self.blocks = [features[span] for span in timeline.spans]
        values, vectors = np.linalg.eigh([block.T @ block for block in self.blocks])
        root = np.sqrt(1 + np.maximum(values, 0))[:, None]
        self.log_determinant = 2 * np.log(root).sum()
        self._covariance = vectors / root**2 @ vectors.mT
        self._removed = vectors / (root * (1 + root)) @ vectors.mT

    def _crossed(self, series: Array) -> Array:
        pairs = zip(self.blocks, self.timeline.spans, strict=True)
        return np.array([block.T @ series[span] for block, span in pairs])

    def explained(self, weights: Array) -> Array:
        """Zb, for weights of shape (groups, q, ·)."""
        return np.vstack([block @ own for block, own in zip(self.blocks, weights, strict=True)])

    def whitened(self, series: Array) -> Array:
        """(I + ZZᵀ)^−½ series."""
        return series - self.explained(self._removed @ self._crossed(series))

    def regressed(self, series: Array) -> Array:
        """The mean of each group's b, for each column. Shape (groups, q, ·)."""
        return self._covariance @ self._crossed(series)


class SharedShocks:
    """Period effects: at each step, one shock adds to the whitened row of every group.

    Only the mean over the groups feels it, so that mean is whitened as a series of its own.
    `loadings` say how much each row takes of it.
    """

    def __init__(self, timeline: Timeline, process: Process, loadings: Array) -> None:
        from scipy.sparse import csr_array

        step = timeline.clock
        self.process, self.counts = process, np.bincount(step, loadings**2)[:, None] + NOBODY
        self.spread = csr_array((loadings, (np.arange(len(step)), step)))
        clock = Timeline.stacked(1, len(self.counts))
        self.noise = Noise(clock, process, np.ones(len(clock)), 1 / self.counts[:, 0])
        self.log_determinant = self.noise.log_determinant + np.log(self.counts).sum()

    def _means(self, series: Array) -> Array:
        return self.spread.T @ series / self.counts

    def whitened(self, series: Array) -> Array:
        means = self._means(series)
        return series + self.spread @ (self.noise.whitened(means) / np.sqrt(self.counts) - means)

    def smoothed(self, series: Array) -> Array:
        """The shocks' mean, given the series."""
        means = self._means(series)
        return self.spread @ (means - self.noise.solved(self.noise.whitened(means)) / self.counts)

    def drawn(self, count: int, rng: np.random.Generator) -> Array:
        white, innovations = rng.standard_normal((2, WARM_UP + len(self.counts), count))
        swings = np.sqrt(self.process.innovation) * innovations
        _, first, second = self.process.polynomial
        for step in range(2, len(swings)):
            swings[step] -= first * swings[step - 1] + second * swings[step - 2]
        return self.spread @ (np.sqrt(self.process.white) * white + swings)[WARM_UP:]
