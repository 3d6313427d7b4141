import numpy as np
from scipy.optimize import lsq_linear

from perfopt.numerics.arrays import apply, dot
from perfopt.numerics.minimise import minimise


def test_agrees_with_scipy_on_bounded_least_squares():
    rng = np.random.default_rng(0)
    matrices, targets = rng.standard_normal((25, 7, 4)), 2 * rng.standard_normal((25, 7))
    low, high = np.array([-1, -0.2, -3, 0]), np.array([1, 0.5, 3, 2])

    def squares(x):
        residual = apply(matrices, x) - targets
        return dot(residual, residual) / 2, apply(matrices.mT, residual)

    found = minimise(squares, np.zeros((25, 4)), low, high, 3000)
    expected = [
        lsq_linear(a, b, (low, high), "bvls").x for a, b in zip(matrices, targets, strict=True)
    ]
    np.testing.assert_allclose(found, expected, atol=1e-5)
