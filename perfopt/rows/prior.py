"""The prior of the strengths B_jj: some features are still, and the rest are somewhat alike.

A strength comes from one of a few Gaussian components, and a crowd is a mixture of these. Which
crowd it is gets integrated out too, so features lend each other evidence.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array

# In units of the strengths' root mean square. The first component is "still". People who want
# a lower score want it of every feature, so all but a few strengths in a crowd have one sign.
SIZES = np.array([0.15, 0.5, 1, 2, 4, 10])
CENTRES = np.array([0, *SIZES, *-SIZES])
WIDTHS = 0.45 * np.abs(CENTRES)
CONTRARY_SHARE = 0.003
MOVING_SHARES, UNLIKE_SHARES = (0.15, 0.5, 0.9), (0.1, 0.7)
PRIOR_OF_A_REACTION = 0.05  # low, as a reaction that is hard to see costs little to ignore


def _crowds() -> Array:
    """Each row holds the components' probabilities. In the first, nobody reacts."""
    only = np.eye(len(CENTRES))
    crowds = [only[0]]
    for side, usual, moving, unlike in product((1, -1), SIZES[1:-1], MOVING_SHARES, UNLIKE_SHARES):
        sizes = (1 - unlike) * (side * usual == CENTRES) + unlike * (side * CENTRES > 0) / len(
            SIZES
        )
        sizes += CONTRARY_SHARE * (side * CENTRES < 0) / len(SIZES)
        crowds.append((1 - moving) * only[0] + moving * sizes / sizes.sum())
    return np.array(crowds)


CROWDS = _crowds()
LOG_PRIOR = np.log(
    [1 - PRIOR_OF_A_REACTION] + [PRIOR_OF_A_REACTION / (len(CROWDS) - 1)] * (len(CROWDS) - 1)
)


class Strengths(NamedTuple):
    """The posterior under each of G hypotheses."""

    log_evidence: Array  # (G,)
    reacts: Array  # (G,): the probability that anything moves
    chances: Array  # (G, d, components)
    centres: Array  # (G, d, components)
    variances: Array  # (G, d, components)

    @property
    def mean(self) -> Array:
        return np.sum(self.chances * self.centres, axis=-1)

    @property
    def variance(self) -> Array:
        around = self.variances + (self.centres - self.mean[..., None]) ** 2
        return np.sum(self.chances * around, axis=-1)

    @property
    def moves(self) -> Array:
        """The probability that each feature moves."""
        return 1 - self.chances[..., 0]


def strengths(
    score: Array, information: Array, gain: Array, movable: Array, overlap: float
) -> Strengths:
    """From the log likelihood ratio of moving to still: gain + score·B − information·B²/2."""
    score, information = score * movable, information * movable + 1e-12
    unit = np.sqrt(np.sum(score**2 / information + movable, axis=1) / information.sum(axis=1))
    centre, variance = unit[:, None, None] * CENTRES, (unit[:, None, None] * WIDTHS) ** 2
    score, information = score[..., None], information[..., None]

    shrink = 1 / (1 + information * variance)
    fit = score**2 * variance + 2 * score * centre - information * centre**2
    log_ratio = (shrink * fit + np.log(shrink)) / 2
    log_ratio[..., 1:] += (gain * movable)[..., None]
    largest = log_ratio.max(axis=-1, keepdims=True)
    ratio = np.exp((log_ratio - largest).clip(-600))

    by_crowd = ratio @ CROWDS.T
    joint = LOG_PRIOR + (np.log(by_crowd).sum(axis=1) + largest.sum(axis=1)) / overlap
    log_evidence = np.logaddexp.reduce(joint, axis=1)
    posterior = np.exp(joint - log_evidence[:, None])
    chances = ratio * ((posterior[:, None] / by_crowd) @ CROWDS)
    chances[:, ~movable] = CROWDS[0]
    centres = shrink * (centre + variance * score)
    return Strengths(log_evidence, 1 - posterior[:, 0], chances, centres, shrink * variance)
