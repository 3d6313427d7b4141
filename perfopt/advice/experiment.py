"""The next decision: the best one, and a random probe that is as wide as the doubt about it."""

import zlib

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.numerics.region import Region
from perfopt.numerics.sweeps import pattern

# A probe's typical size, as a share of the range. The least still notices a changing world.
NARROWEST, WIDEST = 0.04, 0.12
WIDEST_IN_STEPS = 0.6  # so that a doubtful on/off decision is switched about half of the time
RECENT = 24  # rows, over which earlier probes nearly cancel
LONGEST_STILL = 8  # rows with no change at all, after which the next one must bring some
RETRIES = (1, -1, 2, -2, 4, -4, 8, -8)  # multiples of a probe that the rules have undone


def widths(region: Region, doubt: Array) -> Array:
    """`doubt` is how far each decision's optimum may lie from the best, and NaN if unknown."""
    width = region.box.width
    narrowest = np.maximum(NARROWEST * width, np.minimum(region.step, WIDEST * width))
    widest = np.maximum(WIDEST * width, WIDEST_IN_STEPS * region.step)
    return np.where(np.isnan(doubt), widest, doubt.clip(narrowest, widest)) * region.free


def resting_point(past: Array, region: Region) -> Array:
    """Where the last rows stood without their probes, so that probes do not add up to a walk."""
    reach = widths(region, np.full(region.box.d, np.nan))
    return past[-RECENT:].mean(axis=0).clip(past[-1] - 2 * reach, past[-1] + 2 * reach)


def towards(target: Array, last: Array, region: Region, max_move: float) -> Array:
    """The allowed decision nearest to `target` that may follow `last`."""
    reach = region.largest_move(max_move)
    return region.nearest(target[None], last - reach, last + reach)[0]


def experiment(
    centre: Array, doubt: Array, past: Array, region: Region, max_move: float, group: str
) -> Array:
    """It depends on the group's name and the log's length, but on no result: so it is as random
    as the fit needs it to be, and yet the same log gets the same advice."""
    key, last, size = zlib.crc32(group.encode()), past[-1], widths(region, doubt)
    probe = size * pattern(np.array([key]), region.box.d, len(past) - 1)[0]
    # Rounded by chance, as a probe of under half a step would otherwise never be made.
    probe += region.step * np.random.default_rng([key, len(past)]).uniform(-0.5, 0.5, len(probe))
    untried = np.ptp(past, axis=0) == 0
    least = np.where(untried & np.isnan(doubt), np.maximum(size, region.step), 0)
    probe = np.copysign(np.maximum(np.abs(probe), least), probe)
    # Probes are around a point that max_move lets them reach, or it would cut them all off.
    centre = towards(centre, last, region.relaxed, max_move)
    must_move = (
        np.isnan(doubt[region.free]).all() or not np.ptp(past[-LONGEST_STILL:], axis=0).any()
    )
    for multiple in RETRIES:
        target = centre + multiple * probe
        target = np.where(target == region.box.clip(target), target, centre - multiple * probe)
        chosen = towards(target, last, region, max_move)
        if not (must_move and np.array_equal(chosen, last)):
            break
    return chosen
