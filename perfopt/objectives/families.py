"""Parametric families p(z; μ) with mean μ: how to integrate over them and sample from them."""

import itertools
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array, apply
from perfopt.numerics.draws import Draws
from perfopt.numerics.tensors import untracked

MOST_NODES = 4096


class Family:
    def quadrature(self, mu: Array) -> tuple[Array, Array, Array]:
        """Points z (runs, n, k), their weights (n,), and ∇_μ log p(z; μ) at each."""
        raise NotImplementedError

    def sample_mean(self, mu: Array, draws: Draws, size: int) -> Array:
        """The maximum-likelihood estimate of μ from `size` fresh samples."""
        raise NotImplementedError


class Gaussian(Family):
    """N(μ, covariance), where `covariance` is a variance, a vector of them, or a matrix.

    >>> import numpy as np, perfopt
    >>> square = perfopt.PointLoss(lambda z, theta: z[:, 0] ** 2, perfopt.Gaussian(4))
    >>> square.loss(np.zeros((1, 1)), np.array([[3.0]])).round(6)  # μ² and the variance
    array([13.])
    """

    def __init__(self, covariance: ArrayLike = 1.0) -> None:
        matrix = np.asarray(untracked(covariance), float)
        if matrix.ndim < 2 and (matrix > 0).all():
            self._root = np.sqrt(matrix)
        elif (
            matrix.ndim == 2
            and matrix.shape == matrix.T.shape
            and np.allclose(matrix, matrix.T)
            and np.linalg.eigvalsh(matrix)[0] > 0
        ):
            self._root = np.linalg.cholesky(matrix)
        else:
            raise PerfoptError("must be positive, or a positive-definite matrix.", "covariance")

    def _root_for(self, k: int) -> Array:
        if self._root.ndim and len(self._root) != k:
            raise PerfoptError(f"has {len(self._root)} rows, but mu has {k}.", "covariance")
        return self._root

    def quadrature(self, mu: Array) -> tuple[Array, Array, Array]:
        root = self._root_for(mu.shape[1])
        root = root if root.ndim == 2 else root * np.eye(mu.shape[1])
        nodes, weights = _standard_rule("normal", mu.shape[1])
        return mu[:, None] + nodes @ root.T, weights, nodes @ np.linalg.inv(root)

    def sample_mean(self, mu: Array, draws: Draws, size: int) -> Array:
        k = mu.shape[1]
        root = self._root_for(k)
        error = draws.each(lambda generator: generator.standard_normal((size, k)).mean(axis=0))
        return mu + (apply(root, error) if root.ndim == 2 else root * error)


class Exponential(Family):
    """Independent exponential coordinates with means μ.

    >>> import numpy as np, perfopt
    >>> square = perfopt.PointLoss(lambda z, theta: z[:, 0] ** 2, perfopt.Exponential())
    >>> square.loss(np.zeros((1, 1)), np.array([[3.0]])).round(6)  # 2μ²
    array([18.])
    """

    def quadrature(self, mu: Array) -> tuple[Array, Array, Array]:
        nodes, weights = _standard_rule("exponential", mu.shape[1])
        return mu[:, None] * nodes, weights, (nodes - 1) / mu[:, None]

    def sample_mean(self, mu: Array, draws: Draws, size: int) -> Array:
        shape = (size, mu.shape[1])
        return mu * draws.each(lambda generator: generator.standard_exponential(shape).mean(axis=0))


@cache
def _standard_rule(distribution: str, k: int) -> tuple[Array, Array]:
    """A product Gauss rule while one of order 4 fits in MOST_NODES; Sobol points beyond."""
    normal = distribution == "normal"
    order = min(48, int(MOST_NODES ** (1 / k) + 1e-9))
    if order >= 4:
        gauss = np.polynomial.hermite_e.hermegauss if normal else np.polynomial.laguerre.laggauss
        points, weights = gauss(order)
        index = np.array(list(itertools.product(range(order), repeat=k)))
        return points[index], (weights / weights.sum())[index].prod(axis=1)
    from scipy.stats import norm, qmc

    uniform = qmc.Sobol(k, rng=0).random(MOST_NODES // 2)
    uniform = np.concatenate([uniform, 1 - uniform])
    nodes = norm.ppf(uniform) if normal else -np.log(uniform)
    # With the first two moments exact, so are the value and gradients of a linear loss.
    nodes = nodes - nodes.mean(axis=0)
    nodes = nodes @ np.linalg.inv(np.linalg.cholesky(nodes.T @ nodes / len(nodes))).T
    return nodes + (0 if normal else 1), np.full(len(nodes), 1 / len(nodes))
