"""The terms that add up to a reading: equations (2) to (4) of docs/auto.md, and their table."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from perfopt.algorithms.auto.side import ByPlace, Side
from perfopt.algorithms.auto.window import Rows, Window
from perfopt.numerics.arrays import Array
from perfopt.numerics.filters import delayed, smoothed

LONGEST_DELAY, ROWS_PER_LAG = 12, 3  # a short window could fit a long delay only by chance
OTHER_POLES = (0.6, 0.85)  # time scales beside the main one: 9 and 28 steps to settle
START_POLES = (*OTHER_POLES, 0.95)  # how an unsettled start may fade
HABIT_POLES, LAG_POLES = (0.6, 0.9), (0.3, 0.9)  # limits on the poles of h and g in equation (2)
CYCLE_HARMONICS = 4  # of a cycle that was not declared: more would drift out of phase
HARMONICS = 26  # every one that a year of weeks has
SLOPE_AGE = 15  # the slow drift's present slope is as uncertain as this many steps make it


class Prior(NamedTuple):
    """How a term's variance is learned: equation (8)."""

    first: float  # where its search starts: its mean square, in variances of the noise
    floor: float  # the fewest degrees of freedom that it keeps, so that it is never ruled out
    price: float  # of using it at all, for the many small terms that could fit noise by chance


MAIN = Prior(first=1000.0, floor=0.5, price=0.0)
OPTIONAL = Prior(first=0.01, floor=0.03, price=4.0)
FLEXIBLE = Prior(first=0.03, floor=0.03, price=0.0)
DELAYS = [f"delay_{lag}" for lag in range(LONGEST_DELAY + 1)]
AT_ONCE = ["at_once", "at_once_delayed"]
SPEEDS = [f"speed_{pole}" for pole in OTHER_POLES]
PRIORS = {
    # Equation (3): what pushes the state, and so is remembered at the rate ρ.
    "first_state": MAIN,
    "push": MAIN,
    DELAYS[0]: MAIN._replace(floor=0.9),
    **dict.fromkeys(DELAYS[1:], OPTIONAL),
    "coupling": OPTIONAL._replace(price=0.5),
    **dict.fromkeys(["bend", "twist", "lag_bend", "cross_bend"], FLEXIBLE),
    **dict.fromkeys(["misfit", "state_misfit", "shocks"], FLEXIBLE),
    # Equation (4): what is added to the reading as it is.
    "level": MAIN,
    **dict.fromkeys([*AT_ONCE, *SPEEDS, "start", "trend"], OPTIONAL),
    "jumps": MAIN,
    "cycle": Prior(first=1.0, floor=0.3, price=0.0),
    "cycle_detail": FLEXIBLE,
    "season": Prior(first=1.0, floor=0.3, price=0.0),
    **dict.fromkeys(["season_detail", "drift", "slow_drift"], FLEXIBLE),
    "response_drift": FLEXIBLE._replace(price=2.0),
    **dict.fromkeys(["reading_bend", "reading_twist"], FLEXIBLE),
    "noise": Prior(first=1.0, floor=0.0, price=0.0),
}
# Each control has three more terms, after those: its line, its curve, and its line as a push.
CONTROL_PRIORS = (OPTIONAL._replace(first=10.0), OPTIONAL, OPTIONAL)
PLACE = {name: place for place, name in enumerate(PRIORS)}
LINES = [*DELAYS, *AT_ONCE, *SPEEDS]
CURVES = ["bend", "twist", "lag_bend", "cross_bend", "misfit", "reading_bend", "reading_twist"]
RESPONSES = [*LINES, *CURVES, "response_drift"]
SCATTER = ["noise", "shocks", "misfit", "state_misfit"]  # the terms that predict nothing


@lru_cache(maxsize=4)
def priors(controls: int) -> Array:
    """The three rows first, floor and price, with a column for each term."""
    return np.array([*PRIORS.values(), *CONTROL_PRIORS * controls]).T


def total(by_term: Array, *names: str) -> Array:
    """The sum over the named terms of an array of shape (runs, terms)."""
    return by_term.take(places(*names), axis=1).sum(axis=1)


def places(*names: str) -> list[int]:
    return [PLACE[name] for name in names]


class Terms:
    """Both sides for a window. `y` is its standardised readings, with the gaps filled.

    `delay`, `pole` and `slowest` (runs,) are what is believed so far, and shape equation (2).
    """

    def __init__(
        self, window: Window, rows: Rows, y: Array, delay: Array, pole: Array, slowest: Array
    ) -> None:
        u, memory, (runs, n, _) = window.drives, window.memory, y.shape
        time, count = np.arange(n), priors(window.controls.shape[2]).shape[1]
        lags = np.arange(min(LONGEST_DELAY + 1, math.ceil(n / ROWS_PER_LAG)))
        lagged = u[:, np.maximum(time[:, None] - lags, 0)]  # (runs, n, lags, s)
        self.felt = felt = lagged[np.arange(runs), :, delay]  # a
        self.habit = habit = smoothed(felt, np.clip(slowest, *HABIT_POLES)) * memory  # h
        ahead = (felt - delayed(smoothed(felt, np.clip(pole, *LAG_POLES)), 1)) * memory  # g
        self.late = late = felt * (memory & (delay > 0))[:, None, None]  # a, if it is not u
        ones, before = np.ones((runs, n, 1)), delayed(y, 1) * memory
        by_felt, by_ahead, by_habit = (_gram(x) for x in (felt, ahead, habit))
        by_both = _gram(np.concatenate([u * memory, habit, late], axis=2))
        bend, reading_bend = by_felt**2, by_both**2
        columns, kernels = _in_time(n, window.period)
        later_jumps = rows.jumps.sum(axis=1, keepdims=True) - rows.jumps.cumsum(axis=1, dtype=float)
        waves = _waves(rows.frequency, n)
        added, pushed, missing = _of_controls(window.controls, memory)
        self.pushes = Side(
            count,
            features=_placed(first_state=ones * (time == 0)[:, None], push=ones * memory)
            | {PLACE[DELAYS[lag]]: lagged[:, :, lag] for lag in lags}
            | _placed(coupling=before)
            | pushed,
            kernels=_placed(
                bend=bend, twist=bend * by_felt, lag_bend=by_ahead**2, cross_bend=by_felt * by_ahead
            ),
            diagonals=_placed(
                misfit=bend.diagonal(axis1=1, axis2=2),
                state_misfit=(before**2).sum(axis=2) ** 2,
                shocks=ones[..., 0] * memory,
            ),
        )
        self.additions = Side(
            count,
            features=_placed(
                level=ones,
                at_once=u * memory,
                at_once_delayed=late,
                **{f"speed_{p}": smoothed(felt, np.array([p])) * memory for p in OTHER_POLES},
                **{name: ones * column for name, column in columns.items()},
                cycle=waves[..., :2],
                cycle_detail=waves[..., 2:],
            )
            | added,
            kernels=_placed(
                reading_bend=reading_bend,
                reading_twist=reading_bend * by_both,
                response_drift=(by_habit if memory else by_felt) * kernels["drift"],
                jumps=np.minimum(later_jumps[:, None], later_jumps[..., None]),
                **kernels,
            ),
            diagonals=_placed(noise=ones[..., 0]) | missing,
        )
        self.sizes = self.pushes.sizes() + self.additions.sizes()


def _placed(**by_name: Array) -> ByPlace:
    return {PLACE[name]: each for name, each in by_name.items()}


def _gram(features: Array) -> Array:
    return features @ features.mT.copy()


def _waves(frequency: Array, n: int) -> Array:
    """The cosine and sine of each harmonic in turn, (runs, n, ·); 0 if there is no cycle."""
    waves = np.zeros((len(frequency), n, CYCLE_HARMONICS), complex)
    turns = np.arange(n)[:, None] * np.arange(1, CYCLE_HARMONICS + 1)
    waves[frequency > 0] = np.exp(2j * np.pi * frequency[frequency > 0, None, None] * turns)
    return waves.view(float)


def _of_controls(controls: Array, memory: bool) -> tuple[ByPlace, ByPlace, ByPlace]:
    """The features that are added, those that push, and the noise that a missing value adds."""
    added, pushed, missing = {}, {}, {}
    for index in range(controls.shape[2]):
        line, value = len(PRIORS) + len(CONTROL_PRIORS) * index, controls[..., index, None]
        added[line], added[line + 1] = np.nan_to_num(value), np.nan_to_num(value**2 - 1)
        pushed[line + 2], missing[line] = added[line] * memory, 1.0 * np.isnan(value[..., 0])
    return added, pushed, missing


@lru_cache(maxsize=2)
def _in_time(n: int, period: float | None) -> tuple[dict[str, Array], dict[str, Array]]:
    """The features and kernels that depend on time alone. Trend and drift are 0 at the last row."""
    time = np.arange(n, dtype=float)
    age = time[::-1]
    younger, older = np.minimum.outer(age, age), np.maximum.outer(age, age)
    columns = {"start": np.array(START_POLES) ** time[:, None], "trend": age[:, None]}
    integrated_walk = younger**2 * (3 * older - younger) / 6
    kernels = {"drift": younger, "slow_drift": integrated_walk + SLOPE_AGE * younger * older}
    if period:
        angle = 2 * np.pi * time / period
        columns["season"] = np.column_stack([np.cos(angle), np.sin(angle)])
        harmonics = np.arange(2, min(HARMONICS, period // 2) + 1)
        by_distance = np.cos(angle[:, None] * harmonics) @ (1 / harmonics)
        kernels["season_detail"] = by_distance[(older - younger).astype(int)]
    return columns, {name: kernel[None] for name, kernel in kernels.items()}
