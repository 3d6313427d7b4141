"""The terms for all that is no lasting answer to the decisions: time, seasons and controls."""

import numpy as np

from perfopt.fit.model import Hyperparameters, Inputs, Moments, Structure
from perfopt.fit.terms import MOST_CURVED, Terms, decay_rate
from perfopt.fit.timeline import Timeline
from perfopt.numerics.arrays import Array

SHARED_WAVES = np.arange(1, 13) / 2  # in which the groups' common level wanders
START_RATES = np.array([0, 0.4, 0.75, 0.92])
HARMONICS = {"season": range(1, 2), "season's shape": range(2, 5), "season's detail": range(5, 27)}
DETAIL = "season's detail"
CONTROL_RATE = 0.5  # at which a control's effect may linger
MOST_FLEXIBLE = 12  # columns of controls; more are only lines


def time_terms(inputs: Inputs, structure: Structure) -> Terms:
    """All but the level vanish today, so that the level is today's."""
    age = inputs.moments.age[:, None]
    terms = {"level": np.ones_like(age), "trend": 2 * age}
    if "start" in structure.options:
        terms["start"] = _fading(inputs.timeline.since_start, START_RATES)
    if structure.change is not None:
        terms["old level"] = 1.0 * (inputs.timeline.step[:, None] < structure.change)
    if inputs.grouped and "wander" in structure.options:
        angles = np.pi * age * SHARED_WAVES
        waves = np.hstack([np.sin(angles), 1 - np.cos(angles)])
        terms["shared wander"] = waves / np.tile(1 + SHARED_WAVES**2, 2)
    return {(kind, None): columns for kind, columns in terms.items()}


def _fading(since: Array, rates: Array) -> Array:
    table = rates ** np.arange(since.max() + 1)[:, None]
    return np.where(table > 1e-12, table, 0)[since]  # tiny numbers are slow


def past_terms(
    inputs: Inputs, structure: Structure, values: Hyperparameters, j: int, response: Terms
) -> Terms:
    """What is left of decision j from before the log, and its `response` before a change."""
    timeline, now, terms = inputs.timeline, inputs.moments.x[:, [j]], Terms()
    rate, delay = decay_rate(values.get(("lag time", j), 0.0)), structure.delays[j]
    if "start" in structure.options:
        left = _fading(np.maximum(timeline.since_start + 1 - delay, 0), np.array([rate]))
        margins = inputs.moments.x * left / 2 if "margins" in structure.options else left[:, :0]
        terms["old stock", j] = np.hstack([left, margins[:, :MOST_CURVED]])
    if structure.change is not None:
        simple = [columns for columns in response.values() if columns.shape[1] == 1] or [now]
        since = np.maximum(timeline.step + 1 - structure.change, 0)
        # People come over to the new response at their own pace, but a level may jump.
        shares = np.hstack([_fading(since, np.array([rate])), since[:, None] == 0])
        old = np.hstack(simple) * shares[:, :1]
        terms["old response", j] = np.hstack([old, shares[:, :1] - shares[:, 1:]])
    return terms


def season_terms(timeline: Timeline, is_detailed: bool, named: float, period: float) -> Terms:
    """Fourier terms, but for those too quick for the steps to show. Which those are goes by the
    period as it is `named`, so that it may be refined."""
    terms = Terms()
    for kind, harmonics in HARMONICS.items():
        orders = np.array([order for order in harmonics if order <= named / 2])
        if orders.size and (is_detailed or kind != DETAIL):
            angles = 2 * np.pi / period * np.arange(timeline.length)[:, None] * orders
            sizes = harmonics.start / orders / np.sqrt(len(orders))
            waves = np.hstack([sizes * np.cos(angles), sizes * np.sin(angles)])
            terms[kind, named] = waves[timeline.step.max() - timeline.step]
    return terms


def found_period(inputs: Inputs, start: float, values: Hyperparameters) -> float:
    """Its hyperparameter is how many more cycles the history holds than at the `start`."""
    frequency = 1 / start + values.get(("cycles", start), 0.0) / inputs.timeline.length
    return 1 / float(np.clip(frequency, 0.5 / start, 0.5))


def control_terms(inputs: Inputs, structure: Structure, at: Moments) -> Terms:
    lines, terms = inputs.standard_controls(at.controls), Terms()
    is_flexible = "flexible controls" in structure.options and lines.shape[1] <= MOST_FLEXIBLE
    for owner in dict.fromkeys(inputs.owners.tolist()):
        columns = np.flatnonzero(inputs.owners == owner)
        terms["control", owner] = line = lines[:, columns]
        if np.isnan(inputs.controls[:, columns[0]]).any():
            terms["missing control", owner] = 1.0 * np.isnan(at.controls[:, columns[:1]])
        if is_flexible:
            before = at.timeline.delayed(line, 1)
            lingering = np.hstack([before, at.timeline.smoothed(before, CONTROL_RATE)])
            terms["lingering control", owner] = lingering
        if is_flexible and (axis := inputs.control_axes.get(columns[0])):
            terms["curved control", owner] = axis.free_curve(axis.placed(line))
    return terms
