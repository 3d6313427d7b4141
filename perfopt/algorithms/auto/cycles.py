"""Find a season that was not declared: equation (11) of docs/auto.md."""

import numpy as np
from scipy.fft import rfft

from perfopt.algorithms.auto.likelihood import Likelihood
from perfopt.algorithms.auto.terms import CYCLE_HARMONICS, PLACE
from perfopt.numerics.arrays import Array

FINENESS = 16  # frequencies tried for each one that the rows tell apart, to keep the phase true
FEWEST_CYCLES = 1.5  # in the window; anything slower is drift
TO_FIND = 3.0  # log likelihood, beyond the log n that the best of n frequencies gains by chance
HARMONIC_PRICE = 2.0  # log likelihood: more than one frequency gains by chance


def hidden_frequency(likelihood: Likelihood, present: Array) -> Array:
    """Of the cycle that most raises the likelihood, in cycles a step. 0 if chance could do that.

    `present` marks the runs that have one already, and need less to keep it.
    """
    n, whitener = likelihood.y.shape[1], likelihood.whitener
    if present.any():
        whitener = likelihood.whitener_without([PLACE["cycle"], PLACE["cycle_detail"]])
    padded = FINENESS * 16 * -(-n // 16)  # a round length is quick to transform
    gain = _gains(likelihood, whitener, padded)
    gain[:, : round(FEWEST_CYCLES * padded / n)] = 0
    together = gain.copy()
    for harmonic in range(2, CYCLE_HARMONICS + 1):
        above = np.maximum(gain[:, ::harmonic] - HARMONIC_PRICE, 0)
        together[:, : above.shape[1]] += above * (gain[:, : above.shape[1]] > HARMONIC_PRICE)
    found = together.max(axis=1) > np.log(n) + np.where(present, 0, TO_FIND)
    return np.where(found, together.argmax(axis=1) / padded, 0.0)


def _gains(likelihood: Likelihood, whitener: Array, padded: int) -> Array:
    """Equation (11), at each frequency i / `padded`."""
    precision, k = whitener.mT @ whitener, likelihood.outputs.clip(1)[:, None]
    deviation = np.sqrt(likelihood.profiled(whitener)[0])
    spectrum = rfft((precision @ likelihood.y).mT / deviation[..., None], padded)
    n = precision.shape[1]
    by_lag = np.zeros((len(precision), n))
    for row in range(n):
        by_lag[:, : n - row] += precision[:, row, row:]
    expected = np.maximum(2 * rfft(by_lag, padded).real - by_lag[:, :1], 1e-9)
    power = np.maximum((spectrum.real**2 + spectrum.imag**2).sum(axis=1) / expected, k)
    return power - k - k * np.log(power / k)
