"""Searches over a grid, for what has many modes: delays and lag times, periods, and changes.

Each holds the best regression's noise and other terms as they are, and proposes structures.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import solve_triangular

from perfopt.fit import priors
from perfopt.fit.background import found_period
from perfopt.fit.curves import parabola
from perfopt.fit.regression import Regression
from perfopt.fit.terms import NONLINEAR, decay_rate
from perfopt.numerics.arrays import Array

if TYPE_CHECKING:
    from perfopt.fit.averaging import Move

LOG_TIMES = np.log([0.25, 0.7, 1.5, 3, 6, 12, 25])
OTHER_MODE = 1.0  # a log lag time this far from the present one may be on another peak
WORTH_A_FIT = 4.0  # how far below the present state a proposal may seem to be, in log posterior
MOST_PROPOSED = 3
MOST_FOUND = 2  # seasons that nobody named
OVERSAMPLING, PEAKS = 8, 6  # of the periodogram
EDGE = 0.05  # of the history: a change so near an end could be made by a few odd rows


def log_bayes_factors(fit: Regression, candidates: Array, replacing: slice = slice(0)) -> Array:
    """For each of the candidates (n, m, q): that of adding its q columns, with standard normal
    weights, in place of some of the regression's."""
    n, m, q = candidates.shape
    kept = np.ones(len(fit.w), bool)
    kept[replacing] = False
    x, y = (fit.x * fit.scales)[:, kept], fit.y
    root = fit.root if kept.all() else np.linalg.cholesky(x.T @ x + np.eye(x.shape[1]))
    new = fit.whitening(candidates.reshape(n, m * q))
    taken = solve_triangular(root, x.T @ np.column_stack([y, new]), lower=True)
    moments = (y @ new - taken[:, 0] @ taken[:, 1:]).reshape(m, q, 1)
    new, rest = (part.reshape(-1, m, q).transpose(1, 0, 2) for part in (new, taken[:, 1:]))
    precision = new.mT @ new - rest.mT @ rest + np.eye(q)
    explained = (moments * np.linalg.solve(precision, moments)).sum(axis=(1, 2))
    return (explained - np.linalg.slogdet(precision)[1]) / 2


def lags(fit: Regression) -> Iterator["Move"]:
    """Each decision's delay and lag time; its neighbouring delays; and one delay for all."""
    inputs, structure = fit.reading.inputs, fit.design.structure
    if not inputs.axes or "response" not in structure.options:
        return
    timeline, delays = inputs.timeline, np.arange(priors.longest_delay(inputs) + 1)
    prior = priors.HYPERPRIORS["lag time"]
    log_prior = -((LOG_TIMES - prior.mean) ** 2) / (prior.own**2 + prior.kind**2) / 2
    tables = []
    for j in range(len(inputs.axes)):
        x = inputs.moments.x[:, [j]]
        curve = np.hstack([x, parabola(x) / 2])
        stocks = np.stack(
            [timeline.smoothed(curve, decay_rate(time)) for time in LOG_TIMES], axis=1
        )
        candidates = np.concatenate([timeline.delayed(stocks, delay) for delay in delays], axis=1)
        factors = log_bayes_factors(fit, candidates, fit.design.moving["lag time", j][0])
        tables.append(factors.reshape(len(delays), -1) + log_prior)
    times, heights = LOG_TIMES[np.argmax(tables, axis=2)], np.max(tables, axis=2)
    each, present = np.arange(len(tables)), np.array(structure.delays)

    def height(chosen: Array) -> float:
        moved = structure._replace(delays=tuple(chosen.tolist()))
        return heights[each, chosen].sum() + priors.log_probability(fit.reading, moved)

    own = (heights + priors.log_delay_chances(delays)).argmax(axis=1)
    common = [np.full(len(each), delay) for delay in delays]
    single = [np.where(each == j, delay, present) for j in each for delay in delays]
    ranked = sorted([own, *common, *single], key=height, reverse=True)
    proposals = [chosen for chosen in ranked if height(chosen) > height(present) - WORTH_A_FIT]
    for chosen in [*dict.fromkeys(tuple(chosen.tolist()) for chosen in proposals)][:MOST_PROPOSED]:
        start = {("lag time", j): times[j, delay] for j, delay in enumerate(chosen)}
        is_near = all(abs(time - fit.values[name]) < OTHER_MODE for name, time in start.items())
        if chosen != structure.delays or not is_near:
            yield ("delays", chosen), structure._replace(delays=chosen), start
    # Other forms can stand in for the plain one at another lag time, so it gets a start of its own.
    plain = structure._replace(
        options=structure.options - {*NONLINEAR, "free curves"} | {"lagged curves"}
    )
    start = {("lag time", j): times[j, delay] for j, delay in enumerate(present)}
    if any(abs(time - fit.values[name]) > OTHER_MODE for name, time in start.items()):
        yield "plain", plain, start
    if present.any():  # a hump passes for a longer delay
        earlier, options = tuple(np.maximum(present - 1, 0).tolist()), structure.options
        yield "hump", structure._replace(delays=earlier, options=options | {"free lag"}), {}


def periods(fit: Regression) -> Iterator["Move"]:
    """The likeliest of the peaks of the residuals' periodogram."""
    inputs, structure, used = fit.reading.inputs, fit.design.structure, fit.reading.used
    step = inputs.timeline.step - inputs.timeline.step.min()
    if len(structure.found) >= MOST_FOUND:
        return
    length = OVERSAMPLING * inputs.timeline.length
    left = fit.unexplained - np.polyval(np.polyfit(step[used], fit.unexplained[used], 1), step)
    power = np.abs(np.fft.rfft(np.bincount(step, left * used / fit.rows.tails), length))
    frequencies = np.fft.rfftfreq(length)
    is_peak = (power >= np.roll(power, 1)) & (power >= np.append(power[1:], 0))
    is_peak &= frequencies * inputs.steps >= priors.FEWEST_CYCLES
    for period in [
        *structure.seasons,
        *(found_period(inputs, p, fit.values) for p in structure.found),
    ]:
        is_peak &= np.abs(frequencies - 1 / period) * inputs.steps > 1
    peaks = frequencies[is_peak][np.argsort(-power[is_peak])[:PEAKS]]
    if peaks.size:
        angles = 2 * np.pi * step[:, None] * peaks
        size = 2 * power[is_peak].max() / used.sum()
        factors = log_bayes_factors(fit, size * np.stack([np.cos(angles), np.sin(angles)], axis=2))
        # The noise has bent to take up a season, so the strongest is tried whatever it seems worth.
        for frequency in {peaks[0], peaks[factors.argmax()]}:
            found = (*structure.found, float(1 / frequency))
            yield ("found", frequency), structure._replace(found=found), {}


def changes(fit: Regression) -> Iterator["Move"]:
    """The likeliest step at which the level and the lines changed, on a coarse grid and a fine."""
    structure, step = fit.design.structure, fit.reading.inputs.timeline.step
    if structure.change is not None:
        return
    columns = fit.columns[:, contrasts(fit)]
    low, high = np.quantile(step[fit.reading.used], [EDGE, 1 - EDGE])
    for _ in range(2):
        times = np.unique(np.linspace(low, high, priors.CHANGE_TIMES).round())
        factors = log_bayes_factors(fit, (step[:, None] < times)[..., None] * columns[:, None] / 2)
        best = int(factors.argmax())
        low, high = times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)]
    if factors[best] + priors.log_change_chance(fit.reading.inputs) > -WORTH_A_FIT:
        yield "change", structure._replace(change=int(times[best])), {}


def sparsity_gain(fit: Regression) -> float:
    """What the log evidence gains if each of several decisions may also do nothing, at even odds.

    By the Savage-Dickey ratio: the posterior density of its weights at 0, over the prior's.
    """
    gains = []
    for j, shape in enumerate(fit.reading.inputs.shapes):
        if shape != "diminishing" and len(fit.reading.inputs.shapes) > 1:
            at = fit.design.moving["lag time", j][0]
            covariance, w = fit.covariance[at, at], fit.w[at]
            ratio = -(w @ np.linalg.solve(covariance, w) + np.linalg.slogdet(covariance)[1]) / 2
            gains.append(np.logaddexp(0, ratio) - np.log(2))
    # One of them must respond, or this would be the model with no response.
    return (
        float(sum(gains) - max(min(gains), 0) * ("diminishing" not in fit.reading.inputs.shapes))
        if gains
        else 0.0
    )


def contrasts(fit: Regression) -> list[int]:
    """The columns of the level and of each decision's line."""
    kinds = ("level", "line", "saturation")
    return [at.start for (kind, _), at in fit.design.places.items() if kind in kinds]


SCANS = (lags, periods, changes)
