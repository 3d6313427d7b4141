"""A sum of independent Gaussian terms over the rows, each with its own variance."""

import numpy as np

from perfopt.numerics.arrays import Array, dot

ByPlace = dict[int, Array]  # by a term's place among the variances


class Side:
    """The pushes, or the additions. `count` is the number of terms on both sides.

    A term is given by features X (runs, n, ·), with covariance XXᵀ; by that covariance itself
    (runs, n, n); or by its diagonal (runs, n). Features may have a diagonal beside them.
    """

    def __init__(self, count: int, features: ByPlace, kernels: ByPlace, diagonals: ByPlace) -> None:
        widths = [each.shape[2] for each in features.values()]
        self.count, self.starts = count, np.cumsum([0, *widths[:-1]])
        self.features = np.concatenate(list(features.values()), axis=2)
        self.transposed = self.features.mT.copy()
        runs, self.n = self.features.shape[:2]
        self.kernels = np.empty((runs, len(kernels), self.n**2))
        for place, kernel in enumerate(kernels.values()):
            self.kernels[:, place] = kernel.reshape(len(kernel), -1)
        self.diagonals = np.stack(list(diagonals.values()), axis=1)
        self.places = [np.array(list(kind)) for kind in (features, kernels, diagonals)]
        self.of_column = np.repeat(self.places[0], widths)

    def covariance(self, variances: Array) -> Array:
        """Σⱼ vⱼ Kⱼ, for `variances` of shape (runs, terms)."""
        by_kernel, by_diagonal = (variances.take(p, axis=1)[:, None] for p in self.places[1:])
        flat = (by_kernel @ self.kernels)[:, 0]
        flat[:, :: self.n + 1] += (by_diagonal @ self.diagonals)[:, 0]
        weighted = self.features * variances.take(self.of_column, axis=1)[:, None]
        summed = weighted @ self.transposed
        summed += flat.reshape(summed.shape)
        return summed

    def traces(self, matrix: Array) -> Array:
        """tr(matrix Kⱼ) for each term j, of shape (runs, terms); 0 for the terms not here."""
        flat = matrix.reshape(len(matrix), -1, 1)
        return self._by_term(
            dot(self.transposed @ matrix, self.transposed),
            (self.kernels @ flat)[..., 0],
            (self.diagonals @ flat[:, :: self.n + 1].copy())[..., 0],
        )

    def sizes(self) -> Array:
        """The mean diagonal of each Kⱼ."""
        squares = dot(self.transposed, self.transposed)
        diagonals = self.kernels[..., :: self.n + 1].copy()
        return self._by_term(squares, diagonals.sum(axis=2), self.diagonals.sum(axis=2)) / self.n

    def _by_term(self, by_column: Array, by_kernel: Array, by_diagonal: Array) -> Array:
        found = np.zeros((len(by_column), self.count))
        found[:, self.places[0]] = np.add.reduceat(by_column, self.starts, axis=1)
        found[:, self.places[1]] = by_kernel
        found[:, self.places[2]] += by_diagonal
        return found

    def sums(self, *groups: list[int]) -> Array:
        """The matrix that adds up the weights of the terms in each group, which have one width."""
        blocks = []
        for group in groups:
            columns = np.flatnonzero((self.of_column[:, None] == group).any(axis=1))
            width = np.count_nonzero(self.of_column == group[0])
            blocks.append(np.zeros((len(self.of_column), width)))
            blocks[-1][columns, np.arange(len(columns)) % width] = 1
        return np.hstack(blocks)
