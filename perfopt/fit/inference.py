"""From one reading to its posterior: the order in which things are searched for."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from perfopt.fit import averaging, priors, scans
from perfopt.fit.averaging import OccamsWindow
from perfopt.fit.false_readings import false_rows, first_suspicions
from perfopt.fit.laplace import MOST_STEPS, Mode, Start, climbed
from perfopt.fit.model import Inputs, Reading, RowWeights, Structure, Worth
from perfopt.fit.regression import Regression
from perfopt.fit.scales import scales_for
from perfopt.fit.timeline import Timeline
from perfopt.numerics.arrays import Array

FIRST_OPTIONS = frozenset({"response", "lagged curves", "margins", "swing", "start"})
SEARCHED_ROWS = 1500  # with more, the structure is chosen on the latest
FEWEST_SEARCHED_STEPS = 250
SCANNED_ROWS = 20_000  # with more, no season or change is looked for in the older ones
ROW_STEPS, FEWEST_STEPS = 100_000, 2  # of Newton's method on a long history: rows times steps
LEFT_OUT = 1e4  # the variance factor of a reading while it is judged
LEAST_SIZE = 0.1  # of the median: noise does not vanish where the reading does
PLAIN_RESPONSE = 30.0  # a log Bayes factor that no better model of the noise would undo


class Inferred(NamedTuple):
    reading: Reading
    modes: list[Mode]  # the best first
    fit: Regression  # at its peak
    response_evidence: float  # the log Bayes factor against no response


def inferred(inputs: Inputs, mu: Array, worth: Worth) -> Inferred:
    """`mu` has NaN where there is no reading."""
    filled, used, trusted = first_suspicions(mu[:, None], inputs.timeline)
    scales = scales_for(filled[:, 0], trusted, inputs.timeline, "diminishing" not in inputs.shapes)
    reading = Reading(inputs, filled[:, 0], used, scales, worth, np.zeros(len(mu)))
    if len(mu) <= SEARCHED_ROWS:
        window = _searched(reading, mu)
        window.widen()
    else:
        window = _extended(reading, mu)
    return Inferred(window.reading, window.within(), window.fit, _response_evidence(window))


def _steps(reading: Reading) -> int:
    return int(np.clip(ROW_STEPS // len(reading.mu), FEWEST_STEPS, MOST_STEPS))


def _equal_weights(inputs: Inputs) -> RowWeights:
    return RowWeights(np.ones(len(inputs.timeline)), np.zeros(len(inputs.timeline.spans)))


def _searched(reading: Reading, mu: Array) -> OccamsWindow:
    """Evidence can be compared only on the same rows, so a rough search first finds outliers."""
    inputs = reading.inputs
    plain = Structure(0, FIRST_OPTIONS, (0,) * len(inputs.axes), frozenset(inputs.seasons))
    window = OccamsWindow(reading, Start(plain, {}, _equal_weights(inputs)))
    window.improve([scans.lags, averaging.scales, scans.periods])
    window = OccamsWindow(_revised(window.fit, mu), window.best.start)
    window.climb()
    if not np.array_equal((reading := _revised(window.fit, mu)).used, window.reading.used):
        window = OccamsWindow(reading, window.best.start, worth=window.worth)
        window.climb()
    return window


def _revised(fit: Regression, mu: Array) -> Reading:
    """With the outliers and the expected sizes that this regression implies."""
    reading, seen, group = fit.reading, ~np.isnan(mu), fit.reading.inputs.timeline.group
    whole = replace(reading, mu=np.where(seen, mu, reading.mu), used=seen)
    tails = np.where(reading.used, fit.rows.tails, LEFT_OUT)
    fit = Regression(whole, fit.design, fit.values, fit.rows._replace(tails=tails))
    found, scale = fit.residuals, reading.scales[fit.design.structure.scale]
    expected = scale.natural(fit.z - found.scatter, group)

    # A control may explain a row that it singles out, so the weights' own doubt counts too.
    deviations, odd = found.deviations.copy(), tails > 1
    columns = fit.columns[odd] * fit.scales
    if "wander" not in fit.design.structure.options and not fit.design.own:
        doubts = np.sqrt((columns @ fit.covariance * columns).sum(axis=1))
        deviations[odd] = np.hypot(deviations[odd], doubts)
    changes = np.diff(fit.z[seen]) / deviations[seen][1:]
    used = seen.copy()
    surprises, ratios = (found.errors / deviations)[seen], (mu / expected)[seen]
    used[seen] = ~false_rows(surprises, changes, ratios, group[seen])

    size = np.log(np.maximum(np.abs(expected), LEAST_SIZE * np.median(np.abs(expected)) + 1e-300))
    size = reading.inputs.timeline.centred(size)
    return replace(reading, mu=np.where(used, mu, reading.mu), used=used, size=size)


def _extended(reading: Reading, mu: Array) -> OccamsWindow:
    """For a long history. All rows may show what the latest do not, so the model is kept wide."""
    inputs = reading.inputs
    part, rows = _latest(reading)
    structure, values, _ = _searched(part, mu[rows]).best.start
    seasons = structure.seasons | (inputs.seasons.keys() - part.inputs.seasons.keys())
    options = structure.options | {"lagged curves", "free lag"}
    structure = structure._replace(options=options, seasons=seasons)
    first, fit = climbed(reading, Start(structure, values, _equal_weights(inputs)), _steps(reading))
    reading = _revised(fit, mu)
    del fit  # which is large
    window = OccamsWindow(reading, first.start, _steps(reading))
    if len(mu) <= SCANNED_ROWS and not inputs.grouped:
        window.improve([scans.periods, scans.changes])
    return window


def _latest(reading: Reading) -> tuple[Reading, Array]:
    """The last steps of some groups, and which rows those are."""
    inputs, timeline = reading.inputs, reading.inputs.timeline
    steps = max(SEARCHED_ROWS // len(timeline.spans), FEWEST_SEARCHED_STEPS)
    read = np.flatnonzero(reading.used)
    last = np.zeros(len(timeline.spans), int)
    last[timeline.group[read]] = read
    back = last[timeline.group] - np.arange(len(timeline))
    recent = (back >= 0) & (back < steps)
    counts = timeline.sums(1 * (recent & reading.used))
    fullest = np.argsort(-counts, kind="stable")
    groups = np.sort(fullest[np.cumsum(timeline.sums(1 * recent)[fullest]) <= SEARCHED_ROWS])
    rows = recent & np.isin(timeline.group, groups)
    shorter = Timeline(np.searchsorted(groups, timeline.group[rows]), timeline.step[rows])
    seasons = {
        period: chance
        for period, chance in inputs.seasons.items()
        if shorter.length >= priors.CANDIDATE_CYCLES * period
    }
    part = replace(
        inputs,
        timeline=shorter,
        drives=inputs.drives[rows],
        controls=inputs.controls[rows],
        seasons=seasons,
        followed={period: waves[rows] for period, waves in inputs.followed.items()},
    )
    scales = [s._replace(size=s.size[groups], centre=s.centre[groups]) for s in reading.scales]
    mu, used, size = reading.mu[rows], reading.used[rows], reading.size[rows]
    return Reading(part, mu, used, scales, reading.worth, size), rows


def _response_evidence(window: OccamsWindow) -> float:
    """The model without a response gets a search of its own, unless it is hopeless."""
    structure, values, rows = window.best.start
    silent = structure._replace(options=structure.options - {"response"} | {"swing"})
    silent = silent._replace(delays=(0,) * len(structure.delays))
    null = OccamsWindow(window.reading, Start(silent, values, rows), 3 * _steps(window.reading))
    if window.best.score - null.best.score < PLAIN_RESPONSE and len(rows.tails) <= SCANNED_ROWS:
        null.climb()
    totals = [logsumexp([mode.score for mode in each.within()]) for each in (window, null)]
    return float(totals[0] - totals[1]) + _sparsity_gain(window.fit)


def _sparsity_gain(fit: Regression) -> float:
    """What the log evidence gains if each decision may also do nothing, at even odds, as long as
    one does something. Savage and Dickey: that is its weights' posterior over their prior at 0."""
    shapes, ratios = fit.reading.inputs.shapes, []
    for j in (j for j, shape in enumerate(shapes) if shape != "diminishing"):
        at = fit.design.moving["lag time", j][0]
        covariance, w = fit.covariance[at, at], fit.w[at]
        ratios.append(-(w @ np.linalg.solve(covariance, w) + np.linalg.slogdet(covariance)[1]) / 2)
    if "diminishing" not in shapes and ratios:
        ratios.remove(min(ratios))  # the strongest is the one
    return float(np.sum(np.logaddexp(0, ratios) - np.log(2)))
