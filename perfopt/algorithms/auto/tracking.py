"""Follow the best guess as rows arrive, while a rival looks for a better one elsewhere."""

from typing import NamedTuple

import numpy as np

from perfopt.algorithms.auto.cycles import hidden_frequency
from perfopt.algorithms.auto.odd_readings import obviously_false
from perfopt.algorithms.auto.search import Fit, Guess
from perfopt.algorithms.auto.terms import AT_ONCE, DELAYS, PLACE, SPEEDS, priors, total
from perfopt.algorithms.auto.window import Rows, Scale, Window
from perfopt.numerics.arrays import Array, dot
from perfopt.numerics.linalg import solve

SPARE_ROWS = 4  # beyond one for each drive, before a fit means anything
ROUNDS = (8, 3, 3, 3, 2, 2, 2, 2, 1)  # for the first fits, and then for all later ones
RIVAL_LIFE = 8  # fits
SCREENINGS = 3
CYCLE_SEARCH = 3
TO_WIN = 0.5  # a smaller lead in score is a tie, which round-off must not decide
FAST_POLE, GRADUAL_POLE = 0.55, 0.75
RIVAL_COUPLING = 0.03  # the variance of each entry of E, for a rival that tries it
RIVAL_DELAYED, RIVAL_UNDELAYED = 0.1, 0.001  # its pushes beside a first effect, to keep the delay
COLD_FITS = 5 * RIVAL_LIFE  # enough for every kind of rival


class Belief(NamedTuple):
    rows: Rows
    guess: Guess
    rival: Guess
    fits: int  # made so far


def _first_belief(window: Window, filled: Array) -> Belief:
    discounted, filled = obviously_false(filled, window.seen)
    runs = len(filled)
    unsized = np.zeros((runs, priors(window.controls.shape[2]).shape[1]))
    guess = Guess(np.zeros(runs, bool), _least_squares_pole(window, filled), unsized)
    rival = Guess(np.ones(runs, bool), np.full(runs, GRADUAL_POLE), unsized)
    return Belief(
        Rows(discounted, filled, np.zeros_like(discounted), np.zeros(runs)), guess, rival, 0
    )


def followed(window: Window, belief: Belief) -> tuple[Fit, Belief]:
    """The fit to use now, and the belief for the next."""
    rows, guess, rival, fits = belief
    rounds = ROUNDS[min(fits, len(ROUNDS) - 1)]
    for _ in range(rounds):
        fit, rows = screened_fit(window, rows, guess)
        guess = fit.better_guess()
    turn, age = divmod(fits + RIVAL_LIFE // 2, RIVAL_LIFE)
    rival = rival if age else _new_rival(fit, turn)
    for _ in range(max(1, rounds - 1)):
        other = Fit(window, fit.rows, rival)
        rival = other.better_guess()
    beaten = other.score > fit.score + TO_WIN
    if fits > RIVAL_LIFE and fits % CYCLE_SEARCH == 0:
        rows = rows._replace(frequency=hidden_frequency(fit.likelihood, rows.frequency > 0))
    return fit, Belief(rows, rival.where(beaten, guess), guess.where(beaten, rival), fits + 1)


def nudged(window: Window, belief: Belief) -> tuple[Fit, Belief]:
    """The same for the guess alone."""
    fit, rows = screened_fit(window, belief.rows, belief.guess)
    return fit, belief._replace(rows=rows, guess=fit.better_guess())


def from_cold(window: Window, filled: Array) -> tuple[Fit, Belief]:
    """The first fit. With more rows than that needs, as from a log, it makes up for lost time."""
    belief, (_, n, drives) = _first_belief(window, filled), window.drives.shape
    for _ in range(min(1 + n - drives - SPARE_ROWS, COLD_FITS)):
        fit, belief = followed(window, belief)
    return fit, belief


def screened_fit(window: Window, rows: Rows, guess: Guess) -> tuple[Fit, Rows]:
    """A fit that no odd reading has spoiled, and the rows as it sees them."""
    for _ in range(SCREENINGS):
        fit = Fit(window, rows, guess)
        better = fit.better_rows()
        newly_odd = (better.discounted & ~rows.discounted) | (better.jumps & ~rows.jumps)
        spoiled = np.count_nonzero(newly_odd, axis=1) > 0
        if not spoiled.any():
            break
        rows = better.where(spoiled, rows)  # the others repeat their fit exactly
    return fit, better


def _new_rival(fit: Fit, turn: int) -> Guess:
    """Each tries an explanation that small steps from the present guess would never reach."""
    guess = fit.guess
    if turn % 2:
        return guess._replace(proportional=~guess.proportional)
    fresh = np.zeros_like(guess.variances)
    if turn % 4:
        quick, late = total(guess.variances, *DELAYS, *AT_ONCE), guess.delay > 0
        fresh[:, [PLACE[name] for name in AT_ONCE]] = quick[:, None]
        fresh[late, PLACE[DELAYS[0]]] = RIVAL_UNDELAYED * quick[late]
        fresh[late, PLACE[DELAYS[0]] + guess.delay[late]] = RIVAL_DELAYED * quick[late]
    else:
        fresh[:, PLACE["coupling"]] = RIVAL_COUPLING / fit.likelihood.noise.mean(axis=1)
    anew = Guess(guess.proportional, _least_squares_pole(fit.window, fit.rows.filled), fresh)
    return _slowed(guess).where(guess.pole < FAST_POLE, anew)


def _slowed(guess: Guess) -> Guess:
    """What looked like a quick population becomes an effect at once, beside a gradual one."""
    pole, variances = np.maximum(guess.slowest, GRADUAL_POLE), guess.variances.copy()
    quick = total(variances, *DELAYS, *AT_ONCE)
    variances[:, [PLACE[name] for name in AT_ONCE]] = quick[:, None]
    variances[:, [PLACE[name] for name in DELAYS]] *= (1 - pole[:, None]) ** 2
    for pushed, added in (("bend", "reading_bend"), ("twist", "reading_twist")):
        variances[:, PLACE[added]] += variances[:, PLACE[pushed]]
        variances[:, PLACE[pushed]] = 0
    stand_ins = [*SPEEDS, "drift", "slow_drift", "response_drift", "shocks"]  # for a slow state
    variances[:, [PLACE[name] for name in stand_ins]] = 0
    return Guess(guess.proportional, pole, variances)


def _least_squares_pole(window: Window, filled: Array) -> Array:
    """ρ in yₜ = c + B uₜ + ρ yₜ₋₁, which is exact for a simple population without noise."""
    y = Scale.fitting(filled, np.zeros(len(filled), bool)).standard(filled)
    inputs = np.concatenate([np.ones_like(y[:, 1:, :1]), window.drives[:, 1:]], axis=2)
    pairs = np.concatenate([y[:, :-1], y[:, 1:]], axis=2)
    unexplained = pairs - inputs @ np.ascontiguousarray(solve(inputs, pairs))
    before, after = np.split(unexplained.mT, 2, axis=1)
    return dot(before, after).sum(axis=1) / (dot(before, before).sum(axis=1) + 1e-12)
