"""Where `auto` stood at the end of a log, which holds its deployments but not its state."""

import numpy as np

from perfopt.algorithms.auto.widths import NARROWEST
from perfopt.numerics.arrays import Array
from perfopt.numerics.sweeps import pattern

ROWS_PER_COORDINATE, FEWEST_ROWS = 4, 8  # the recent rows that are read
FADING = 0.7  # the weight of a row, beside the next one's
FOLLOWED = 0.6  # the correlation with the probes at which the log is taken to have followed them


def unprobed(deployed: Array, key: Array, reach: Array) -> tuple[Array, Array, float] | None:
    """The model held at the last row (1, d), its recent mean, and the probes' width.

    The probes' directions are known, so they can be found in the log and taken out. None if
    the log does not show them.
    """
    n, d = deployed.shape
    times = np.arange(max(0, n - max(FEWEST_ROWS, ROWS_PER_COORDINATE * d)), n)
    probes = np.array([pattern(key, d, t - 1)[0] if t else np.zeros(d) for t in times.tolist()])
    recent = deployed[times] / reach
    correlation, width = _agreement(probes, recent)
    # They may have stopped some rows ago, at the end of a budget.
    stopped = [_agreement(probes * (times < end)[:, None], recent)[0] for end in times[1:]]
    if correlation <= max([FOLLOWED, *stopped]):
        return None
    held = (recent - width * probes) * reach
    return held[-2:].mean(axis=0)[None], held.mean(axis=0)[None], max(width, NARROWEST)


def _agreement(probes: Array, recent: Array) -> tuple[float, float]:
    """The correlation and the slope, in differences: there the held model's moves matter least."""
    weights = np.sqrt(FADING) ** np.arange(len(probes) - 1)[::-1, None]
    asked, done = (np.diff(x, axis=0) * weights for x in (probes, recent))
    product, size = (asked * done).sum(), (asked**2).sum() + 1e-300
    return product / np.sqrt(size * (done**2).sum() + 1e-300), product / size
