"""The convex hull of many points, without ever forming it."""

import numpy as np

from perfopt.numerics.arrays import Array

MOST_POINTS = 600  # the outermost, by their leverage
SUM_WEIGHT = 100.0  # of the equation that makes the mixture's shares add up to 1


class Hull:
    """Distances are in ranges of the points. A coordinate in which they agree is ignored."""

    def __init__(self, points: Array) -> None:
        self.centre, ranges = points.mean(axis=0), np.ptp(points, axis=0)
        self.scales = np.divide(1, ranges, out=np.zeros(len(ranges)), where=ranges > 0)
        points = (points - self.centre) * self.scales
        leverage = (np.linalg.qr(points)[0] ** 2).sum(axis=1)
        _, distinct = np.unique(leverage + points.sum(axis=1), return_index=True)
        outermost = distinct[np.argsort(-leverage[distinct])[:MOST_POINTS]]
        self.points = points[np.r_[outermost, points.argmin(axis=0), points.argmax(axis=0)]]

    def gaps(self, rows: Array) -> Array:
        """Each row less the nearest mixture of the points."""
        from scipy.optimize import nnls

        placed = np.nan_to_num((rows - self.centre) * self.scales)
        matrix = np.vstack([self.points.T, np.full(len(self.points), SUM_WEIGHT)])
        shares = [nnls(matrix, np.append(row, SUM_WEIGHT))[0] for row in placed]
        return placed - np.array(shares) @ self.points
