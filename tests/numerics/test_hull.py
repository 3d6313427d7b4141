"""Distances from a convex hull, against plane geometry."""

import numpy as np
import pytest

from perfopt.numerics.hull import Hull


def test_gaps_from_a_triangle_in_ranges_of_its_points():
    inside = np.random.default_rng(0).dirichlet([1, 1, 1], 2000)[:, :2]
    points = np.vstack([[0, 0], [1, 0], [0, 1], inside]) * [10, 2]
    hull = Hull(np.column_stack([points, np.full(len(points), 7)]))
    gaps = hull.gaps(np.array([[2, 1, 7], [10, 2, 7], [-5, 1, 9]]))
    assert gaps == pytest.approx(np.array([[0, 0, 0], [0.5, 0.5, 0], [-0.5, 0, 0]]), abs=1e-3)
