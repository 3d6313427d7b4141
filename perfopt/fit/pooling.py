"""Each group's own departures from the common weights, integrated out: equation (6)."""

import numpy as np

from perfopt.fit.timeline import Timeline
from perfopt.numerics.arrays import Array


class Pooling:
    """Group g adds Z b to its whitened rows, with b ~ N(0, I). So they are whitened once more."""

    def __init__(self, timeline: Timeline, features: Array) -> None:
        self.spans, self.blocks = timeline.spans, [features[span] for span in timeline.spans]
        values, vectors = np.linalg.eigh([block.T @ block for block in self.blocks])
        root = np.sqrt(1 + np.maximum(values, 0))[:, None]
        self.log_determinant = 2 * np.log(root).sum()
        self.covariance_root = vectors / root  # of b, given the common weights
        self._removed = vectors / (root * (1 + root)) @ vectors.mT

    def _crossed(self, series: Array) -> Array:
        return np.array([z.T @ series[s] for z, s in zip(self.blocks, self.spans, strict=True)])

    def whitened(self, series: Array) -> Array:
        """(I + ZZᵀ)^−½ series, in place."""
        removed = self._removed @ self._crossed(series)
        for block, span, part in zip(self.blocks, self.spans, removed, strict=True):
            series[span] -= block @ part
        return series

    def regressed(self, series: Array) -> Array:
        """The mean of each group's b, for each column that is explained. Shape (groups, q, ·)."""
        return self.covariance_root @ (self.covariance_root.mT @ self._crossed(series))
