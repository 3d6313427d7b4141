"""The scales on which a reading's parts may add up: equation (1)."""

from typing import NamedTuple

import numpy as np

from perfopt.fit.timeline import Timeline
from perfopt.numerics.arrays import Array

KEEPS_SIGN = 0.98  # the share of its readings that are not of the other sign; the rest may be false
SHIFT = 0.05  # of the typical size, added before the logarithm where readings come near 0
LARGEST_EXPONENT = 50.0


class Scale(NamedTuple):
    """z = (φ(μ / size + shift) − centre) / spread, with φ the identity or the logarithm."""

    is_log: bool
    size: Array  # of each group; under the logarithm, negative for negative readings
    centre: Array  # of each group
    spread: float = 1.0
    shift: float = 0.0
    floor: float = 0.0  # the least argument of the logarithm, for readings that may be false

    def _argument(self, mu: Array, group: Array | int) -> Array:
        x = mu / self.size[group] + self.shift
        return np.maximum(x, self.floor) if self.is_log else x

    def standard(self, mu: Array, group: Array | int) -> Array:
        x = self._argument(mu, group)
        return ((np.log(x) if self.is_log else x) - self.centre[group]) / self.spread

    def natural(self, z: Array, group: Array | int) -> Array:
        x = z * self.spread + self.centre[group]
        x = np.exp(np.minimum(x, LARGEST_EXPONENT)) if self.is_log else x
        return (x - self.shift) * self.size[group]

    def smeared(self, scatter: Array) -> tuple[float, Array]:
        """Duan's smearing: the one addition to z that does to the mean of μ what these do; and to
        first order, each row's part in it."""
        if not self.is_log:
            return float(scatter.mean()), scatter
        factors = np.exp(np.minimum(scatter * self.spread, LARGEST_EXPONENT))
        return float(np.log(factors.mean())) / self.spread, factors / factors.mean() / self.spread

    def log_slope(self, mu: Array, group: Array) -> Array:
        """log |dz/dμ|, the Jacobian that makes the evidence for different scales comparable."""
        bent = np.log(self._argument(mu, group)) if self.is_log else 0
        return -bent - np.log(np.abs(self.size[group]) * self.spread)


def scales_for(mu: Array, trusted: Array, timeline: Timeline, may_multiply: bool) -> list[Scale]:
    """Sums; with groups, sums in proportion to each group's size; and products."""
    counts = timeline.sums(trusted.astype(float))

    def group_means(values: Array) -> Array:
        totals = timeline.sums(np.where(trusted, values, 0))
        return np.where(counts > 0, totals / np.maximum(counts, 1), totals.sum() / counts.sum())

    own = group_means(np.abs(mu))
    own = np.where(own > 0, own, np.abs(mu).mean() + 1e-300)
    raw = [Scale(False, np.full(len(own), own.mean()), 0 * own)]
    raw += [Scale(False, own, 0 * own)] * (len(own) > 1)
    sign = -1.0 if mu[trusted].mean() < 0 else 1.0
    if may_multiply and (sign * mu[trusted] >= 0).mean() >= KEEPS_SIGN:
        lowest = (mu / (sign * own)[timeline.group])[trusted].min()
        shift = SHIFT if lowest < SHIFT / 5 else 0.0
        raw.append(Scale(True, sign * own, 0 * own, 1.0, shift, max(lowest, 0) / 10 + shift / 2))
    scales = []
    for scale in raw:
        bent = scale.standard(mu, timeline.group)
        centre = group_means(bent)
        spread = float((bent - centre[timeline.group])[trusted].std())
        scales.append(scale._replace(centre=centre, spread=spread or 1.0))
    return scales
