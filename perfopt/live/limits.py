"""What may be deployed: bounds, linear constraints, held coordinates and steps."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from perfopt.errors import InputWarning, PerfoptError, under
from perfopt.live.names import Names
from perfopt.live.steps import Steps
from perfopt.numerics.arrays import Array
from perfopt.numerics.box import Box
from perfopt.numerics.region import Region
from perfopt.numerics.tensors import untracked

READING = "bounds is (all lower limits, all upper limits)"


@dataclass(frozen=True)
class Limits:
    box: Box
    constraints: Array  # a row for each: its d coefficients, its lower limit and its upper limit
    held: Array  # NaN where a coordinate is free
    steps: Steps

    @cached_property
    def region(self) -> Region:
        matrix, lower, upper = self.constraints[:, :-2], *self.constraints[:, -2:].T
        with under("constraints" if len(matrix) else "step"):
            size, origin, _ = self.steps
            return Region(self.box, matrix, lower, upper, self.held, size, origin)

    @property
    def beyond_box(self) -> Region | None:
        """Where the learner may move, which is between steps too. None if the box says it all."""
        plain = self.region.free.all() and not len(self.constraints)
        return None if plain else self.region.relaxed

    @property
    def equalities(self) -> Array:
        return self.region.equalities

    def check(self, names: Names) -> None:
        box, held, each = self.box, self.held, names.each("theta", self.box.d)
        for i in np.flatnonzero(np.abs(box.clip(held) - held) > 0):
            raise PerfoptError(
                f"{each[i]} would be held at {held[i]:g}, outside its limits, {box.low[i]:g} to "
                f"{box.high[i]:g}. Change one of them."
            )
        for i in np.flatnonzero(~np.isnan(held) & ~self.steps.lattice.holds(held)):
            raise PerfoptError(
                f"{each[i]} would be held at {held[i]:g}, between its steps of "
                f"{self.steps.size[i]:g} from {self.steps.origin[i]:g}. Change one of them."
            )
        for i, kind in enumerate(self.steps.kinds):
            if kind == "bool" and (box.low[i], box.high[i]) != (0, 1):
                raise PerfoptError(f"{each[i]} is on or off, so give it (0, 1).", "bounds")
        if len(self.constraints) and not box.finite:
            raise PerfoptError("they need finite limits; give bounds=(low, high).", "constraints")
        _ = self.region

    def confined(self, theta: Array) -> Array:
        """`theta`, a batch of one, or else the nearest that is allowed but for the steps."""
        region = self.region.relaxed
        theta = np.where(region.free, self.box.clip(theta), self.held)
        return theta if region.contains(theta[0]) else region.nearest(theta)

    def nearest(self, theta: Array) -> Array:
        """The same, on the steps."""
        return self.region.nearest(theta) if self.steps.size.any() else self.confined(theta)


def as_box(bounds: Any, d: int, names: Names, present: Box | None = None) -> Box:
    """With the `present` box, a dict need only name what changes."""
    if isinstance(bounds, Mapping):
        return _named_box(bounds, names, present)
    if isinstance(bounds, Box):
        return Box(bounds.low, bounds.high, d)
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):  # SciPy's Bounds
        return Box(bounds.lb, bounds.ub, d)
    try:
        low, high = (None, None) if bounds is None else bounds
    except (TypeError, ValueError):
        raise PerfoptError(
            f"give (low, high), each one number or a vector of length {d}.", "bounds"
        ) from None
    low, high = (
        names.in_order("bounds", side) if names.names and hasattr(side, "keys") else side
        for side in (low, high)
    )
    return Box(-np.inf if low is None else low, np.inf if high is None else high, d)


def _named_box(bounds: Mapping[str, Any], names: Names, present: Box | None) -> Box:
    if not names.names:
        raise PerfoptError("has names, so give theta0 as a dict too.", "bounds")
    if present is not None:
        pairs = zip(present.low, present.high, strict=True)
        bounds = {**dict(zip(names.names, pairs, strict=True)), **bounds}
    limits = []
    for name, pair in zip(names.names, names.in_order("bounds", bounds), strict=True):
        try:
            one = as_box(pair, 1, Names())
        except PerfoptError:
            problem = f"got {pair!r}; give (low, high), with low below high."
            raise PerfoptError(problem, "bounds", name) from None
        limits.append((one.low[0], one.high[0]))
    return Box(*np.transpose(limits))


def pairs_doubt(bounds: Any, theta: Array) -> str | None:
    """With two coordinates, SciPy's list of (low, high) pairs has the shape of our bounds."""
    try:
        pairs = np.array(untracked(bounds), float)
    except (TypeError, ValueError):
        return None
    if pairs.shape != (2, 2) or (pairs[:, 0] >= pairs[:, 1]).any() or pairs[0, 1] == pairs[1, 0]:
        return None
    written_as_scipy = isinstance(bounds, list) and isinstance(bounds[0], tuple)
    if not (written_as_scipy or ((pairs[:, 0] <= theta) & (theta <= pairs[:, 1])).all()):
        return None
    (a, b), (c, d) = pairs
    return (
        f"{READING}, so theta[0] may go from {a:g} to {c:g}, and theta[1] from {b:g} to {d:g}. "
        f"If you meant a pair for each, give perfopt.Box([{a:g}, {c:g}], [{b:g}, {d:g}]); if "
        f"not, perfopt.Box([{a:g}, {b:g}], [{c:g}, {d:g}])."
    )


def warn_of_start(theta: Array, bounds: Any, limits: Limits, names: Names) -> None:
    box, pairs = limits.box, pairs_doubt(bounds, theta)
    doubt = pairs
    if (outside := np.flatnonzero(box.clip(theta) != theta)).size:
        i = outside[0]
        doubt = (
            f"{names.each('theta0', box.d)[i]} is outside its limits, {box.low[i]:g} to "
            f"{box.high[i]:g}, and was clipped."
        )
        doubt += "" if isinstance(bounds, Mapping) else f" {pairs or READING + '.'}"
    elif not pairs and not limits.region.contains(theta[0]):
        rule = "constraints" if limits.steps.lattice.holds(theta).all() else "steps"
        doubt = f"theta0 breaks the {rule}, and was moved to the nearest model that does not."
    if doubt:
        warnings.warn(doubt, InputWarning, stacklevel=3)


def as_constraints(constraints: Any, d: int) -> Array:
    """From SciPy's LinearConstraint, a list of them, or None."""
    many = isinstance(constraints, list | tuple)
    blocks = [np.empty((0, d + 2))]
    for one in constraints if many else [] if constraints is None else [constraints]:
        if not all(hasattr(one, part) for part in ("A", "lb", "ub")):
            raise PerfoptError(
                "give a scipy.optimize.LinearConstraint, or a list of them.", "constraints"
            )
        matrix = np.atleast_2d(one.A.toarray() if hasattr(one.A, "toarray") else one.A)
        if matrix.shape[1] != d or not np.isfinite(matrix).all():
            raise PerfoptError(f"each row of A must hold {d} finite numbers.", "constraints")
        lower, upper = (np.broadcast_to(side, len(matrix)) for side in (one.lb, one.ub))
        if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
            raise PerfoptError("each lb must be a number no greater than its ub.", "constraints")
        blocks.append(np.column_stack([matrix, lower, upper]))
    return np.concatenate(blocks)
