"""Searches over a grid, for what has many modes: delays and lag times, periods, and changes.

Each holds the best regression's noise and other terms as they are, and proposes structures.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_triangular

from perfopt.fit import priors
from perfopt.fit.background import found_period
from perfopt.fit.curves import parabola
from perfopt.fit.model import Hyperparameters, Structure
from perfopt.fit.regression import Regression
from perfopt.fit.terms import NONLINEAR, decay_rate
from perfopt.numerics.arrays import Array

LOG_TIMES = np.log([0.25, 0.7, 1.5, 3, 6, 12, 25])
OTHER_MODE = 1.0  # a log lag time this far from the present one may be on another peak
WORTH_A_FIT = 4.0  # how far below the present state a proposal may seem to be, in log posterior
MOST_PROPOSED = 3
MOST_FOUND = 2  # seasons that nobody named
OVERSAMPLING, PEAKS = 8, 6  # of the periodogram
EDGE = 0.05  # of the history: a change so near an end could be made by a few odd rows

Move = tuple[object, Structure, Hyperparameters]  # its name, where it leads, and values to start at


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


def _lag_table(fit: Regression, j: int) -> Array:
    """The log posterior of a plain response to drive j, by its delay and its lag time."""
    inputs, prior = fit.reading.inputs, priors.HYPERPRIORS["lag time"]
    x, delays = inputs.moments.x[:, [j]], range(priors.longest_delay(inputs) + 1)
    curve = np.hstack([x, parabola(x) / 2])
    stocks = np.stack([inputs.timeline.smoothed(curve, decay_rate(t)) for t in LOG_TIMES], axis=1)
    candidates = np.hstack([inputs.timeline.delayed(stocks, delay) for delay in delays])
    factors = log_bayes_factors(fit, candidates, fit.design.moving["lag time", j][0])
    log_prior = -((LOG_TIMES - prior.mean) ** 2) / (prior.own**2 + prior.kind**2) / 2
    return factors.reshape(len(delays), -1) + log_prior


def lags(fit: Regression) -> Iterator[Move]:
    """The likeliest delays: each drive's own, one for all, or the present ones with one changed."""
    structure, present = fit.design.structure, fit.design.structure.delays
    if not present or "response" not in structure.options:
        return
    drives = range(len(present))
    tables = np.array([_lag_table(fit, j) for j in drives])
    heights, delays = tables.max(axis=2), range(tables.shape[1])

    def height(chosen: tuple[int, ...]) -> float:
        prior = priors.log_probability(fit.reading.inputs, structure._replace(delays=chosen))
        return float(heights[drives, chosen].sum() + prior)

    def start(chosen: tuple[int, ...]) -> Hyperparameters:
        return {("lag time", j): LOG_TIMES[tables[j, chosen[j]].argmax()] for j in drives}

    own = tuple((heights + priors.log_delay_chances(np.array(delays))).argmax(axis=1).tolist())
    common = {(delay,) * len(present) for delay in delays}
    single = {(*present[:j], delay, *present[j + 1 :]) for j in drives for delay in delays}
    is_far = any(abs(t - fit.values[name]) > OTHER_MODE for name, t in start(present).items())
    for chosen in sorted({own} | common | single, key=height, reverse=True)[:MOST_PROPOSED]:
        if height(chosen) > height(present) - WORTH_A_FIT and (chosen != present or is_far):
            yield ("delays", chosen), structure._replace(delays=chosen), start(chosen)
    if is_far:  # other forms can stand in for the plain one, at another lag time
        plain = structure.options - {*NONLINEAR, "free curves"} | {"lagged curves"}
        yield "plain", structure._replace(options=plain), start(present)
    if any(present):  # a hump passes for a longer delay
        earlier, options = tuple(max(delay - 1, 0) for delay in present), structure.options
        yield "hump", structure._replace(delays=earlier, options=options | {"free lag"}), {}


def periods(fit: Regression) -> Iterator[Move]:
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
    known = [found_period(inputs, start, fit.values) for start in structure.found]
    for period in [*structure.seasons, *known]:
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


def changes(fit: Regression) -> Iterator[Move]:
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


def contrasts(fit: Regression) -> list[int]:
    """The columns of the level and of each decision's line."""
    kinds = ("level", "line", "saturation")
    return [at.start for (kind, _), at in fit.design.places.items() if kind in kinds]


SCANS = (lags, periods, changes)
