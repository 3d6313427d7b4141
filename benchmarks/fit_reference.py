"""The plain reference for the fit: one decision, a straight line, and nothing else.

It is a finite impulse response under the TC kernel (Chen, Ohlsson and Ljung 2012), with a level, a
trend and AR(2) noise. Delay, decay, size and noise lie on a grid, and are summed over.
"""

from itertools import product

import numpy as np
from scipy.linalg import toeplitz
from scipy.optimize import brentq
from scipy.special import ndtr, softmax

LAGS = 24
DELAYS, DECAYS, SIZES = range(9), (0.02, 0.2, 0.4, 0.6, 0.8), (0.1, 1, 10, 100)
FIRST_PARTIALS = (0, 0.3, 0.6, 0.75, 0.85, 0.92, 0.97, 0.99)
SECOND_PARTIALS = (-0.8, -0.6, -0.4, -0.2, 0, 0.3)
LEVEL_VARIANCE, TREND_VARIANCE = 1e4, 10  # over that of the noise, like the sizes


def _kernels():
    """The prior covariances of the weights, and the log prior of each."""
    grid = list(product(DELAYS, DECAYS, SIZES))
    kernels = np.zeros((len(grid), LAGS + 2, LAGS + 2))
    kernels[:, -2, -2], kernels[:, -1, -1] = LEVEL_VARIANCE, TREND_VARIANCE
    for kernel, (delay, decay, size) in zip(kernels, grid, strict=True):
        powers = decay ** np.arange(LAGS - delay)
        kernel[delay:LAGS, delay:LAGS] = size * np.minimum(powers, powers[:, None])
    return kernels, np.array([-1.5 * np.log1p(delay) for delay, _, _ in grid])


def lasting_effect(decision, reading):
    """The posterior median of the summed response, and the ends of its 90% interval."""
    x, y = ((series - series.mean()) / series.std() for series in (decision, reading))
    lagged = toeplitz(x, np.full(LAGS, x[0]))
    table = np.column_stack([lagged, np.ones(len(x)), np.linspace(-1, 1, len(x)), y])
    (kernels, log_priors), rows, found = _kernels(), len(x) - 2, []
    for first, second in product(FIRST_PARTIALS, SECOND_PARTIALS):
        innovations = table[2:] - first * (1 - second) * table[1:-1] - second * table[:-2]
        products = innovations.T @ innovations
        gram, moments, squares = products[:-1, :-1], products[:-1, -1], products[-1, -1]
        inflation = np.eye(LAGS + 2) + kernels @ gram
        covariances = np.linalg.solve(inflation, kernels)
        weights = covariances @ moments
        noise = (squares - weights @ moments) / rows
        evidence = -(rows * np.log(noise) + np.linalg.slogdet(inflation)[1]) / 2
        variances = noise * covariances[:, :LAGS, :LAGS].sum(axis=(1, 2))
        found.append([evidence + log_priors, weights[:, :LAGS].sum(axis=1), np.sqrt(variances)])
    evidence, means, deviations = np.hstack(found)
    shares = softmax(evidence)

    def quantile(level):
        return brentq(lambda value: shares @ ndtr((value - means) / deviations) - level, -1e4, 1e4)

    return (
        np.array([quantile(level) for level in (0.5, 0.05, 0.95)]) * reading.std() / decision.std()
    )
