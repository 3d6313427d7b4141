"""Minimising a forecast loss over the allowed decisions."""

from collections.abc import Callable
from contextlib import suppress
from itertools import permutations

import numpy as np

from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.numerics.box import Box
from perfopt.numerics.region import Region

Loss = Callable[[Array], Array]  # of each of some decisions

SCATTERED, SCANNED = 40, 13  # starts all over the box, and points along each coordinate
MOST_SCANNED = 12  # coordinates; with more, the fit has no second optimum to look for
NUDGE = 1e-4  # of a range, for a gradient
MOST_STEPS = 30  # from step to step of the lattice


def narrowed(region: Region, limits: Array, ties: Array, start: Array) -> Region | None:
    """The part between these limits in which ties·θ is as at `start`. Equal limits hold θ there."""
    low, high = region.box.clip(limits)
    fixed = low >= high
    held = np.where(region.free, np.where(fixed, start, np.nan), region.held)
    keep = ~np.isnan(held)
    box = Box(np.where(keep, held, low), np.where(keep, held + 1 + np.abs(held), high))
    lower, upper = (np.concatenate([own, ties @ start]) for own in (region.lower, region.upper))
    with suppress(PerfoptError):
        matrix = np.vstack([region.matrix, ties])
        return Region(box, matrix, lower, upper, held, region.step, region.lattice.origin)
    return None


def least(loss: Loss, region: Region, start: Array) -> Array:
    """With no regard to steps. The box must be finite."""
    region, box = region.relaxed, region.box
    scattered = box.low + box.width * np.random.default_rng(0).random((SCATTERED, box.d))
    few = SCATTERED // 4 if len(region.matrix) else SCATTERED  # each must then be projected
    best = descended(
        loss, region, lowest(loss, region.nearest(np.vstack([start, scattered[:few]])))
    )
    if box.d > MOST_SCANNED or len(region.equalities):
        return best
    lines = np.linspace(box.low, box.high, SCANNED)[:, None]
    scans = np.where(np.eye(box.d, dtype=bool), lines, best).reshape(-1, box.d)
    other = lowest(loss, np.vstack([best, *filter(region.contains, scans)]))
    return best if np.array_equal(other, best) else descended(loss, region, other)


def on_steps(loss: Loss, region: Region, near: Array) -> Array:
    """From the nearest allowed decision, by a step in one coordinate or an exchange between two."""
    best, steps = region.nearest(near[None])[0], np.diag(region.step)[region.step > 0]
    exchanges = [up - down for up, down in permutations(steps, 2)]
    moves = np.vstack([steps, -steps, *exchanges])
    for _ in range(MOST_STEPS if len(steps) else 0):
        points = region.lattice.nearest(best + moves, -np.inf, np.inf)  # type: ignore[arg-type]
        found = lowest(loss, np.vstack([best, *filter(region.contains, points)]))
        if np.array_equal(found, best):
            break
        best = found
    return best


def lowest(loss: Loss, points: Array) -> Array:
    """The first, unless another is better by more than rounding."""
    values = np.nan_to_num(loss(points), nan=np.inf, posinf=np.inf)
    with np.errstate(invalid="ignore"):
        kept = values[0] - values.min() <= 1e-12 * abs(values.min())
    return points[0 if kept else values.argmin()]


def descended(loss: Loss, region: Region, start: Array) -> Array:
    from scipy.optimize import LinearConstraint, minimize

    box, free = region.box, region.free
    if not free.any():
        return start
    axes = np.diag(box.width)[free]
    probes = np.vstack([0 * start, NUDGE * axes, -NUDGE * axes])

    def with_gradient(move: Array) -> tuple[float, Array]:
        points = box.clip(start + move @ axes + probes)
        values = loss(points)
        rise = np.subtract(*np.split(values[1:], 2))
        run = np.subtract(*np.split(points[1:, free], 2)).diagonal() / box.width[free]
        return values[0], np.nan_to_num(rise / run)

    first, gradient = with_gradient(np.zeros(len(axes)))
    if not (np.isfinite(first) and (unit := np.linalg.norm(gradient)) > 0):
        return start

    def scaled(move: Array) -> tuple[float, Array]:
        value, gradient = with_gradient(move)
        return np.nan_to_num((value - first) / unit, nan=1e6), gradient / unit

    matrix, at = region.matrix @ axes.T, region.matrix @ start
    size, equal = np.linalg.norm(matrix, axis=1), region.lower == region.upper
    rules = [
        LinearConstraint(
            matrix[rows] / size[rows, None],
            *((limit - at)[rows] / size[rows] for limit in (region.lower, region.upper)),
        )
        for rows in (equal & (size > 0), ~equal & (size > 0))
        if rows.any()
    ]
    limits = ((np.array([box.low, box.high]) - start) / box.width)[:, free].T
    options = {"maxiter": 40, "ftol": 1e-7}
    move = minimize(
        scaled,
        0 * gradient,
        jac=True,
        method="SLSQP",
        bounds=limits,
        constraints=rules,
        options=options,
    ).x
    found = start + np.nan_to_num(move) @ axes
    for limit in (box.low, box.high):
        found = np.where(np.abs(found - limit) < 1e-9 * box.width, limit, found)
    return lowest(loss, np.vstack([start, region.nearest(found[None])]))
