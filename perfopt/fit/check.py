"""Tests of what the model takes for granted: one law for all times, and separate groups."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from perfopt.fit.regression import Regression
from perfopt.fit.scans import contrasts
from perfopt.numerics.arrays import Array

EDGES = (0.4, 0.55, 0.7, 0.85, 1.0)  # shares of the readings, between which a stretch is tested
FEWEST_ROWS = 16
BENEFIT_OF_DOUBT = 3.0  # tests that are counted as passed, so that a few cannot decide by chance
TESTABLE = 1e-6  # the least share of a contrast's sum of squares that the terms must leave
CLEAR, MATERIAL = 3.3, 0.15  # the others' effect: in standard errors, and in shares of the own


class Check(NamedTuple):
    widening: float = 1.0  # the errors, over those that the posterior expected
    errors: float = 0.0  # their sum of squares, over that of the response
    groups_compete: bool = False


def checked(fit: Regression) -> Check:
    """Chow's test, (13), for errors of level and of slope, which are those that harm an answer."""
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
    response = np.sum(_response(fit) ** 2) + 1e-9
    return Check(
        float(np.sqrt(max(ratio, 1))), max(squares - tests, 0) / response, _groups_compete(fit)
    )


def _groups_compete(fit: Regression) -> bool:
    """Whether a group's reading answers the other groups' decisions, against its answer to its own.

    The others' mean is added as a regressor, for each drive in turn.
    """
    inputs, lines = fit.reading.inputs, contrasts(fit)[1:]
    if not inputs.grouped:
        return False
    step = inputs.timeline.clock
    others = np.maximum(np.bincount(step) - 1, 1)[step]
    for stock in inputs.timeline.centred(fit.columns[:, lines]).T:
        theirs = (np.bincount(step, stock)[step] - stock) / others
        both = fit.whitening(np.column_stack([stock, theirs]))
        information = fit.beyond(both)[1, 1] + 1
        cross = fit.left @ both[:, 1] / information
        own = _response(fit) @ both[:, 0] / (both[:, 0] @ both[:, 0])
        if cross**2 * information > CLEAR**2 + 2 * np.log(len(lines)) and -cross / own > MATERIAL:
            return True
    return False


def _response(fit: Regression) -> Array:
    """The whitened part of the fit that answers the decisions."""
    responding = np.zeros(len(fit.w), bool)
    for (kind, _), (at, _) in fit.design.moving.items():
        responding[at] = kind != "cycles"
    return fit.x @ (fit.design.folded(fit.weights) * responding)
