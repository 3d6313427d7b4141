"""The scales on which the readings' parts may add up: equation (1)."""

from typing import NamedTuple

import numpy as np

from perfopt.fit.timeline import Timeline
from perfopt.numerics.arrays import Array

POWERS = (1.0, 0.5, 0.0)  # plain; counts; proportions
KEEPS_SIGN = 0.98  # the share of its readings that are not of the other sign; the rest may be false
SHIFT = 0.05  # of the typical size, added before a power where readings come near 0
LARGEST_EXPONENT = 50.0


class Scale(NamedTuple):
    """z = (φ(μ / size + shift) − centre) / spread; φ(x) = (xᵖ − 1) / p, or log x for p = 0."""

    power: Array  # (k,)
    size: Array  # (groups, k), negative for negative readings
    shift: Array  # (k,)
    floor: Array  # (k,), the least x, for readings that may be false
    centre: Array  # (groups, k)
    spread: Array  # (k,)

    def _positive(self, mu: Array, group: Array | int) -> Array:
        x = mu / self.size[group] + self.shift
        return np.where(self.power == 1, x, np.maximum(x, self.floor))

    def standard(self, mu: Array, group: Array | int) -> Array:
        x, power = self._positive(mu, group), self.power
        bent = np.where(
            power == 0,
            np.log(np.maximum(x, self.floor)),
            (x**power - 1) / np.where(power, power, 1),
        )
        return (bent - self.centre[group]) / self.spread

    def natural(self, z: Array, group: Array | int, convexity: Array | float = 0.0) -> Array:
        """μ; or with the `convexity` of what is added to z, its mean."""
        bent, power = z * self.spread + self.centre[group], self.power
        x = 1 + bent
        if (power == 0).any():
            x = np.where(power == 0, np.exp(np.minimum(bent + convexity, LARGEST_EXPONENT)), x)
        if (power == 0.5).any():
            x = np.where(power == 0.5, np.maximum(1 + bent / 2, 0) ** 2 + convexity, x)
        return (x - self.shift) * self.size[group]

    def convexity(self, scatter: Array) -> Array:
        """Of rows with a mean of 0: what they add to the mean of x, or for p = 0 to its log."""
        bent = scatter * self.spread
        of_log = np.log(np.exp(np.minimum(bent, LARGEST_EXPONENT)).mean(axis=0))
        return np.where(self.power == 0, of_log, (1 - self.power) / 2 * (bent**2).mean(axis=0))

    def excess(self, scatter: Array) -> Array:
        """Each row's part in that, in units of z."""
        bent = np.minimum(scatter * self.spread, LARGEST_EXPONENT)
        of_log = np.exp(bent) / np.exp(bent).mean(axis=0) - bent
        return np.where(self.power == 0, of_log, (1 - self.power) / 2 * bent**2) / self.spread

    def log_slope(self, mu: Array, group: Array | int) -> Array:
        """log |dz/dμ|, which makes the evidence for different scales comparable."""
        x = np.where(self.power == 1, 1, self._positive(mu, group))
        return (self.power - 1) * np.log(x) - np.log(np.abs(self.size[group]) * self.spread)


def scales_for(mus: Array, trusted: Array, timeline: Timeline) -> list[Scale]:
    """The plain one first. With groups, each comes also in proportion to each group's size."""
    k, known = mus.shape[1], mus[trusted]
    sign = np.where(known.mean(axis=0) < 0, -1.0, 1.0)
    amounts = (sign * known >= 0).mean(axis=0) >= KEEPS_SIGN
    counts = timeline.sums(trusted.astype(float))[:, None]

    def group_means(values: Array) -> Array:
        totals = timeline.sums(np.where(trusted[:, None], values, 0))
        return np.where(counts > 0, totals / np.maximum(counts, 1), totals.sum(0) / counts.sum())

    own = group_means(np.abs(mus))
    own = np.where(own > 0, own, np.abs(mus).mean(axis=0) + 1e-300)
    common = np.broadcast_to(own.mean(axis=0), own.shape)
    forms = [(power, common) for power in POWERS[:2]] + [(POWERS[2], own)]
    forms += [(power, own) for power in POWERS[1::-1] if len(own) > 1]
    scales = []
    for power, size in forms:
        if power == 1 or amounts.any():
            lowest = (mus / (sign * size)[timeline.group])[trusted].min(axis=0)
            shift = np.where(lowest < SHIFT / 5, SHIFT, 0.0)
            floor, powers = np.maximum(lowest, 0) / 10 + shift / 2, np.where(amounts, power, 1.0)
            raw = Scale(powers, sign * size, shift, floor, 0 * own, np.ones(k))
            bent = raw.standard(mus, timeline.group)
            centre = group_means(bent)
            spread = (bent - centre[timeline.group])[trusted].std(axis=0)
            scales.append(raw._replace(centre=centre, spread=np.where(spread > 0, spread, 1.0)))
    return scales
