"""The hierarchical spike-and-slab prior of B's diagonal, and its posterior.

Each entry is zero (the spike: the feature is still), or comes from one of a few Gaussians (the
slab). The probabilities of these components are a mixture that all the features share. The mixture
is unknown too and is summed out, so features lend each other evidence.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array


class SpikeAndSlab(NamedTuple):
    """The prior's hyperparameters, all by judgement."""

    # The Gaussians' means, with either sign, in units of the entries' root mean square.
    magnitudes: tuple[float, ...] = (0.15, 0.5, 1, 2, 4, 10)
    relative_width: float = 0.45  # a Gaussian's standard deviation over its mean
    # A mixture has a sign, and one value of each of the next three.
    usual_magnitudes: tuple[float, ...] = (0.5, 1, 2, 4)
    inclusion_probabilities: tuple[float, ...] = (0.15, 0.5, 0.9)  # that a feature moves
    unusual_shares: tuple[float, ...] = (0.1, 0.7)  # of the slab, spread over all the magnitudes
    # People who want a lower score want it of every feature, so few entries have the other sign.
    contrary_share: float = 0.003
    reaction_probability: float = 0.05  # low: a reaction that is hard to see costs little to ignore
    # Under an old model a large reaction can be hard to see, and is why the user has come.
    midstream_reaction_probability: float = 0.5


PRIOR = SpikeAndSlab()
_MAGNITUDES = np.array(PRIOR.magnitudes)
CENTRES = np.array([0, *_MAGNITUDES, *-_MAGNITUDES])  # of the components: first the spike
WIDTHS = PRIOR.relative_width * np.abs(CENTRES)
LEAST_LOG_FACTOR = -600  # its exponential does not yet underflow


def _mixtures() -> Array:
    """Each row holds the components' probabilities. In the first, nobody reacts."""
    spike = np.eye(len(CENTRES))[0]
    mixtures = [spike]
    for sign, usual, inclusion, unusual in product(
        (1, -1), PRIOR.usual_magnitudes, PRIOR.inclusion_probabilities, PRIOR.unusual_shares
    ):
        signed = sign * CENTRES
        slab = np.where(signed == usual, 1 - unusual, 0.0)
        slab[signed > 0] += unusual / len(PRIOR.magnitudes)
        slab[signed < 0] += PRIOR.contrary_share / len(PRIOR.magnitudes)
        mixtures.append((1 - inclusion) * spike + inclusion * slab / slab.sum())
    return np.array(mixtures)


MIXTURES = _mixtures()


@cache
def _log_prior(is_midstream: bool) -> Array:
    reacts = PRIOR.midstream_reaction_probability if is_midstream else PRIOR.reaction_probability
    probabilities = np.full(len(MIXTURES), reacts / (len(MIXTURES) - 1))
    probabilities[0] = 1 - reacts
    return np.log(probabilities)


class DiagonalPosterior(NamedTuple):
    """Of B's diagonal, under each of G hypotheses: a mixture of Gaussians for each feature."""

    log_ratio: Array  # (G,): the log marginal likelihood, less that of all features being still
    reacts: Array  # (G,): the probability that anything moves
    probabilities: Array  # (G, d, components)
    centres: Array  # (G, d, components)
    variances: Array  # (G, d, components)

    @property
    def mean(self) -> Array:
        return np.sum(self.probabilities * self.centres, axis=-1)

    @property
    def variance(self) -> Array:
        around = self.variances + (self.centres - self.mean[..., None]) ** 2
        return np.sum(self.probabilities * around, axis=-1)

    @property
    def inclusion(self) -> Array:
        """The probability that each feature moves."""
        return 1 - self.probabilities[..., 0]


def diagonal_posterior(
    offset: Array,
    slope: Array,
    information: Array,
    movable: Array,
    temperature: float,
    is_midstream: bool,
) -> DiagonalPosterior:
    """From each feature's log likelihood ratio of moving to still, which is quadratic in B_jj:

    offset + slope · B_jj − information · B_jj² / 2
    """
    slope = slope * movable
    information = information * movable + 1e-12
    # Empirical Bayes: the prior's unit is the root mean square of the least-squares estimates,
    # each with its variance added, and weighted by its precision.
    weighted_squares = slope**2 / information + movable
    unit = np.sqrt(weighted_squares.sum(axis=1) / information.sum(axis=1))[:, None, None]
    prior_mean = unit * CENTRES
    prior_variance = (unit * WIDTHS) ** 2

    # Each component is conjugate, and has this Bayes factor against the spike.
    slope, information = slope[..., None], information[..., None]
    shrinkage = 1 / (1 + information * prior_variance)
    fit = slope**2 * prior_variance + 2 * slope * prior_mean - information * prior_mean**2
    log_factors = (shrinkage * fit + np.log(shrinkage)) / 2
    log_factors[..., 1:] += (offset * movable)[..., None]
    largest = log_factors.max(axis=-1, keepdims=True)
    factors = np.exp((log_factors - largest).clip(LEAST_LOG_FACTOR))

    # Given the mixture, the features are independent.
    by_mixture = factors @ MIXTURES.T
    log_likelihood = np.log(by_mixture).sum(axis=1) + largest.sum(axis=1)
    log_joint = _log_prior(is_midstream) + log_likelihood / temperature
    log_ratio = np.logaddexp.reduce(log_joint, axis=1)
    of_mixture = np.exp(log_joint - log_ratio[:, None])
    probabilities = factors * ((of_mixture[:, None] / by_mixture) @ MIXTURES)
    probabilities[:, ~movable] = MIXTURES[0]
    return DiagonalPosterior(
        log_ratio,
        reacts=1 - of_mixture[:, 0],
        probabilities=probabilities,
        centres=shrinkage * (prior_mean + prior_variance * slope),
        variances=shrinkage * prior_variance,
    )
