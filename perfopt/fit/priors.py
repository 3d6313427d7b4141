"""What is believed before any data. Sizes are in standard deviations of the readings.

A *knob* is a number that is uniform on (0, 1), and the functions here turn it into what it sets.
"""

from functools import lru_cache

import numpy as np

LONGEST_DELAY = 12
LEANING, MOST_LEAN = 0.25, 1.3
OWN_POLE, OWN_DELAY = 0.4, 0.1  # the chances that a decision does not share the common one

# The standard deviation of a term's weights, if it is in use, and the chance of each.
SIZES = 10 ** np.arange(-4, 1.6, 0.25)
_SIZE_ODDS = np.interp(np.log10(SIZES), [-4, -2, -1.25, 0, 0.75, 1.5], [0.1, 0.3, 1, 1, 0.1, 0.01])
LOG_SIZE_CHANCES = np.log(_SIZE_ODDS / _SIZE_ODDS.sum())
# A decision's line is never ruled out, so a faint effect keeps its doubt.
LOG_LINE_CHANCES = np.interp(np.log10(SIZES), [-1.25, -1, 0.25, 1.5], [-1e9, 0, 0, -4])
LEVEL_SIZE = 10.0
KIND_WEIGHT = 3.0  # a term's own chance counts as this many other terms of its kind

DECLARED_SEASON, CANDIDATE_SEASON = 0.9, 0.3
UNNAMED_SEASON = 0.3  # to be divided among the frequencies that a history can tell apart
FEWEST_CYCLES, CANDIDATE_CYCLES = 1.8, 1.2  # that a history must span, for each to be tried
SAME_SEASON = 0.02  # a candidate this near to the declared period is that one

# What may multiply the variance of a row's white noise, or of a step of the drift, and how many
# rows of each class are counted beside the history's own.
TAILS, TAIL_COUNTS = np.array([1, 5, 30, 300, 1e4]), np.array([20, 1, 0.3, 0.1, 0.03])
JUMPS, JUMP_COUNTS = np.array([1, 1e2, 1e4]), np.array([100, 0.3, 0.1])
LEAST_ORDINARY = 4.0  # the odds on the first class, whatever the history shows
GROUP_NOISE_ROWS = 6.0  # with which the groups' common noise counts in each one's own
LEAST_NOISE = 1e-4
QUIETEST = 0.02  # of the loudest coordinate's noise, as all share the sizes of the terms


@lru_cache
def pole(knob: float, steps: int) -> float:
    """Often 0, seldom negative, and seldom so slow that the history could not show the end."""
    if knob < 0.25:
        return min(0.9 * (knob / 0.02 - 1), 0.0)
    times = np.log([1, 3, np.clip(steps / 8, 6, 20), np.clip(steps, 20, 200)])
    return float(1 - np.exp(-np.interp(knob, [0.25, 0.62, 0.95, 1], times)))


@lru_cache
def delay(knob: float, steps: int) -> int:
    longest = min(LONGEST_DELAY, steps // 4)
    return int(np.searchsorted(_DELAY_EDGES[:longest], knob))


_DELAY_EDGES = 0.8 + 0.2 * np.append(0, np.cumsum(1 / np.arange(1, LONGEST_DELAY + 1))) / 3.1033
DELAY_KNOBS = (np.append(0, _DELAY_EDGES[:-1]) + _DELAY_EDGES) / 2  # one for each delay


def lean(knob: float) -> float:
    """Seldom, people follow a rise and a fall at different speeds. See `Speed`."""
    return 0.0 if knob < 1 - LEANING else MOST_LEAN * (1 - 2 * (1 - knob) / LEANING)


def _often_none(knob: float, none: float, least: float, most: float) -> float:
    return 0.0 if knob < none else least * (most / least) ** ((knob - none) / (1 - none))


def spells(knob: float) -> float:
    """The variance of the noise that persists for a while, over that of the white noise."""
    return _often_none(knob, 0.35, 0.05, 20)


def spell_pole(knob: float) -> float:
    return 0.3 + 0.63 * knob


def drift(knob: float, steps: int) -> float:
    """The variance of a step of the random walk, over that of the white noise."""
    return _often_none(knob, 0.5, 3 / steps**2, 20)


def break_age(knob: float, length: int) -> float:
    """Between two steps, and not so near an end that a few odd rows could make it."""
    return (round((0.04 + 0.92 * knob) * length) + 0.5) / length


def departure(knob: float) -> float:
    """The standard deviation of the groups' weights about the common one."""
    return _often_none(knob, 0.25, 0.03, 3)
