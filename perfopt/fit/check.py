"""Whether the later rows behave as the earlier ones foretell: Chow's test, equation (12)."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from perfopt.fit.regression import Regression
from perfopt.fit.scans import contrasts

EDGES = (0.4, 0.55, 0.7, 0.85, 1.0)  # shares of the readings, between which a stretch is tested
FEWEST_ROWS = 16
BENEFIT_OF_DOUBT = 3.0  # tests that are counted as passed, so that a few cannot decide by chance
TESTABLE = 1e-6  # the least share of a contrast's sum of squares that the terms must leave


class Check(NamedTuple):
    widening: float = 1.0  # the errors, over those that the posterior expected
    errors: float = 0.0  # their sum of squares, over that of the response


def checked(fit: Regression) -> Check:
    """Stretches are tested for errors of level and of slope, which would harm an answer."""
    used, step = fit.reading.used, fit.reading.inputs.timeline.step
    if used.sum() < FEWEST_ROWS:
        return Check()
    columns, edges = fit.columns[:, contrasts(fit)], np.quantile(step[used], EDGES)
    stretches = [(step > start) & (step <= end) for start, end in pairwise(edges)]
    tested = fit.whitening(np.hstack([columns * rows[:, None] for rows in stretches]))
    variances, directions = np.linalg.eigh(fit.beyond(tested))
    testable = variances > TESTABLE * (tested**2).sum() + 1e-3
    squares = ((fit.left @ tested @ directions)[testable] ** 2 / variances[testable]).sum()
    tests = testable.sum()
    ratio = (squares + BENEFIT_OF_DOUBT) / (tests + BENEFIT_OF_DOUBT)
    responding = np.zeros(len(fit.w), bool)
    for (kind, _), (at, _) in fit.design.moving.items():
        responding[at] = kind == "lag time"
    response = np.sum((fit.x @ (fit.design.folded(fit.weights) * responding)) ** 2) + 1e-9
    return Check(float(np.sqrt(max(ratio, 1))), max(squares - tests, 0) / response)
