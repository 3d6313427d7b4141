import math

import numpy as np
import pytest

from perfopt.numerics.linalg import solve
from perfopt.numerics.window import empty_window, fitted_jacobian, remember


def spoiled(kind, rows, n, rng):
    matrix = rng.standard_normal((40, rows, n))
    if kind == "zero column":
        matrix[..., 1] = 0
    elif kind == "zero":
        matrix[:] = 0
    elif kind == "twin columns":
        matrix[..., 2] = 2 * matrix[..., 0]
    elif kind == "twin rows":
        matrix[:, 1] = matrix[:, 0]
    elif kind == "stuck on the box":
        matrix[:, 1:, :3] = 0
    elif kind.startswith("condition"):
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
        matrix = left * np.logspace(0, -int(kind.split()[1]), values.shape[1]) @ right
    elif kind.startswith("scale"):
        matrix *= float(kind.split()[1])
    return matrix


KINDS = ["plain", "zero column", "zero", "twin columns", "twin rows", "stuck on the box"]
KINDS += ["condition 4", "condition 8", "condition 13", "scale 1e-170", "scale 1e170"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("rows", "n"), [(13, 10), (5, 5), (4, 10)])
def test_agrees_with_pinv(kind, rows, n):
    rng = np.random.default_rng(0)
    matrix, right = spoiled(kind, rows, n, rng), rng.standard_normal((40, rows, 3))
    expected = np.linalg.pinv(matrix) @ right
    error = np.abs(solve(matrix, right) - expected).max(axis=(1, 2))
    tolerance = 1e-6 if kind == "condition 8" else 1e-9
    assert (error <= tolerance * np.abs(expected).max(axis=(1, 2))).all()


def test_a_small_singular_value_without_a_small_pivot():
    matrix = (np.eye(60) - np.triu(np.ones((60, 60)), 1))[None]
    right = matrix @ np.ones((1, 60, 1))
    np.testing.assert_allclose(solve(matrix, right), np.linalg.pinv(matrix) @ right, atol=1e-9)


def test_a_run_is_the_same_to_the_bit_in_any_company():
    rng = np.random.default_rng(1)
    matrix = np.concatenate([spoiled(kind, 12, 6, rng)[:2] for kind in KINDS])
    matrix[3, 0, 0], matrix[5, 1, 1] = np.nan, np.inf
    right = rng.standard_normal((len(matrix), 12, 2))
    together = solve(matrix, right)
    assert np.flatnonzero(~np.isfinite(together).all(axis=(1, 2))).tolist() == [3, 5]
    for i in range(len(matrix)):
        np.testing.assert_array_equal(solve(matrix[[i]], right[[i]])[0], together[i])


@pytest.mark.parametrize("base_point", ["latest", "oldest"])
def test_an_infinite_window_stays_small_and_forgets_nothing(base_point):
    rng = np.random.default_rng(2)
    inputs, outputs = 5 + rng.standard_normal((300, 3, 4)), rng.standard_normal((300, 3, 2))
    inputs[:, 1, 2] = 5.0
    window = empty_window()
    for point in zip(inputs, outputs, strict=True):
        window = remember(window, *point, math.inf)
    base = -1 if base_point == "latest" else 0
    moves, changes = ((x - x[base]).transpose(1, 2, 0) for x in (inputs, outputs))
    assert window.shape[1] < 60
    np.testing.assert_allclose(
        fitted_jacobian(window, 4, base_point), changes @ np.linalg.pinv(moves), atol=1e-10
    )
