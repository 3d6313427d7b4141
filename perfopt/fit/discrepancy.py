"""An allowance for a wrong form of the model: equation (11).

The history cannot show these errors, so their sizes are set by judgement and checked by simulation.
"""

from typing import TYPE_CHECKING

import numpy as np

from perfopt.fit.states import ALL, member_normals
from perfopt.fit.terms import NONLINEAR, decay_rate
from perfopt.numerics.arrays import Array

if TYPE_CHECKING:
    from perfopt.fit.posterior import Posterior

# In sizes of the response; but at most so many deviations of the noise, or they would have shown.
UNTRIED, UNTRIED_LIMIT = 0.3, 10.0  # at half a range from all that was tried
UNSETTLED, UNSETTLED_LIMIT = 0.3, 5.0  # in slope and bend, if people were never seen to settle
LEAST_LAG = 0.5
BEYOND, FURTHEST = 0.25, 1.5  # in the log of the response, for each half range outside; and up to


class Discrepancy:
    """In each member, for one reading in one group."""

    def __init__(self, posterior: "Posterior") -> None:
        self.response, self.inputs = posterior.response, (inputs := posterior.inputs)
        x, states = inputs.moments.x, posterior.states
        own = x[inputs.timeline.spans[posterior.group]]
        self.centre = own.mean(axis=0)
        # A group may borrow from the others only as far from its values as they went from theirs.
        self.low = np.minimum(own.min(axis=0), self.centre - inputs.reach)
        self.high = np.maximum(own.max(axis=0), self.centre + inputs.reach)

        sizes = np.sqrt((np.ptp(posterior.profiles, axis=2) ** 2).mean(axis=0)) / 2
        noise = states[0].scatter[posterior.fit.reading.used].std()
        is_free = np.array([not shape for shape in inputs.shapes])
        bends = np.mean([not state.structure.options.isdisjoint(NONLINEAR) for state in states])
        rates = [decay_rate(states[0].values["lag time", j]) for j in range(len(sizes))]
        stocks = [inputs.timeline.smoothed(x[:, [j]], rate) for j, rate in enumerate(rates)]
        lags = np.clip((x - np.hstack(stocks)).std(axis=0) / x.std(axis=0), LEAST_LAG, 1)
        unsettled = np.minimum(UNSETTLED * sizes, UNSETTLED_LIMIT * noise)

        normals = np.moveaxis(member_normals([0], 5, 1, len(sizes)), 1, 0)
        self.untried = is_free * np.minimum(UNTRIED * sizes, UNTRIED_LIMIT * noise) * normals[0]
        self.slope, self.bend = is_free * bends**4 * lags * unsettled * normals[3:]
        self.bend *= [len(axis.seen) > 2 for axis in inputs.axes]  # a switch cannot bend
        self.beyond = BEYOND * normals[1].clip(-2.5, 2.5)  # so that no direction is reversed
        self.returns = LEAST_LAG * np.min(unsettled / (sizes + 1e-300)) * normals[2, ..., 0]

    def __call__(self, x: Array) -> Array:
        """(members, points), from x of shape (1 or members, points, drives)."""
        inputs, moves = self.inputs, x - self.centre
        far = np.stack([axis.distance(x[..., j]) for j, axis in enumerate(inputs.axes)], axis=-1)
        remote = np.maximum(far**2, (x - x.clip(self.low, self.high)) ** 2 / inputs.reach)
        if inputs.shapes.count(None) > 1:  # each may have been tried, and yet not together
            remote += (2 * inputs.hull.gaps(np.median(x, axis=0).clip(-1, 1))) ** 2
        errors = (self.untried * remote + self.slope * moves + self.bend * moves**2).sum(axis=-1)

        def share_of_the_move(log_factor: Array, start: Array) -> Array:
            return np.expm1(log_factor) * (self.response(x, ALL) - self.response(start, ALL))

        is_channel = np.array(inputs.shapes) == "diminishing"
        if is_channel.any():
            errors += share_of_the_move(self.returns, np.where(is_channel, self.centre, x))
        outside = (np.abs(x) - 1).clip(0, FURTHEST) * ~is_channel
        for j in np.flatnonzero(outside.any(axis=(0, 1))):
            edge = np.where(np.arange(len(is_channel)) == j, x.clip(-1, 1), x)
            errors += share_of_the_move(self.beyond[..., j] * outside[..., j], edge)
        return errors
