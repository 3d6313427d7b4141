"""How well the earlier rows forecast the later ones: equation (11)."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from perfopt.fit.regression import Regression

ORIGINS = (
    0.4,
    0.55,
    0.7,
    0.85,
    1.0,
)  # shares of the readings, from each of which the next is forecast
FEWEST_ROWS = 16
BENEFIT_OF_DOUBT = 3.0  # tests that are counted as passed, so that a few cannot decide by chance
TESTABLE = 1e-6  # the least share of a contrast's sum of squares that the terms must leave


class Check(NamedTuple):
    widening: float = 1.0  # the errors, over those that the posterior expected
    errors: float = 0.0  # their sum of squares, over that of the response


def checked(fit: Regression) -> Check:
    """The forecasts are tested for errors of level and of slope, which would harm an answer."""
    used, step = fit.state.rows.used, fit.model.timeline.step
    if used.sum() < FEWEST_ROWS:
        return Check()
    contrasts = fit.features(term for term in fit.state.sizes if term.kind in ("level", "line"))
    squares, tests = 0.0, 0
    for start, end in pairwise(np.quantile(step[used], ORIGINS)):
        known = fit.moved(fit.state.with_rows(used=used & (step <= end)))
        block = known.whitened(contrasts * ((step > start) & (step <= end))[:, None])
        values, moments = known.unexplained(block)
        testable = values > TESTABLE * (block**2).sum() + 1e-3
        explained = ((moments[testable] ** 2).sum(axis=1) / values[testable]).sum()
        count = np.count_nonzero(testable) * moments.shape[1]
        noise = max(known.left - explained, 1e-9 * known.left) / max(known.count - count, 1)
        if known.count > 2 * count:
            squares, tests = squares + explained / noise, tests + count
    ratio = (squares + BENEFIT_OF_DOUBT) / (tests + BENEFIT_OF_DOUBT)
    responding = [term for term in fit.state.sizes if term.role in ("response", "memory")]
    without = fit.moved(fit.state.without(*(term.kind for term in responding)))
    response = max(without.left - fit.left, 1e-9) / (fit.left / fit.count)
    return Check(float(np.sqrt(max(ratio, 1))), max(squares - tests, 0) / response)
