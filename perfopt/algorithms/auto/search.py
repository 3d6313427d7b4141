"""Learn the hyperparameters and the false readings: equations (8) to (10) of docs/auto.md."""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from perfopt.algorithms.auto.likelihood import Likelihood
from perfopt.algorithms.auto.odd_readings import screened
from perfopt.algorithms.auto.terms import (
    AT_ONCE,
    DELAYS,
    FLEXIBLE,
    OTHER_POLES,
    PLACE,
    RESPONSES,
    SCATTER,
    SPEEDS,
    Terms,
    priors,
    total,
)
from perfopt.algorithms.auto.window import Rows, Scale, Window, chosen
from perfopt.numerics.arrays import Array, dot

POLE_PRIOR_MEAN, POLE_PRIOR_PRECISION = 0.5, 4.0
LARGEST_POLE_STEP, LARGEST_FACTOR = 0.3, 30.0  # the most that one round changes ρ and a variance
LARGEST_SHOCKS = 30.0  # in variances of the noise, which must stay a meaningful unit
# Larger values would swamp the arithmetic: a term's size in variances of the noise, an unstable
# state's growth over the window, and a standardised reading.
LARGEST_SIZE, LARGEST_GROWTH, LARGEST_READING = 1e8, 30.0, 1e6
SLOW_POLE, SLOWEST_LEAK = 0.4, 0.05  # see Guess.slowest
MATTERING = 0.4  # a lag's variance, as a share of the largest
IN_USE = 0.5  # degrees of freedom
OVERFIT = 10.0  # evidence lost when a single degree of freedom is left over to check the fit
EARLY_PRICE = 20.0  # added to a minor term's price when there is a single spare row
PRICE_PER_OUTPUT = 0.5  # caps the price of another time scale: one series is slow to prove it
LEAST_SCATTER = 0.3  # the share of the spare rows that no term may claim to predict

TIME_SCALES = [PLACE[name] for name in (*AT_ONCE, *SPEEDS)]
RESPONSE_PLACES = [PLACE[name] for name in RESPONSES]


class Guess(NamedTuple):
    """The hyperparameters of each run."""

    proportional: Array  # whether readings are taken in proportions, equation (1)
    pole: Array  # ρ
    variances: Array  # (runs, terms), in variances of the noise; 0 until a fit sizes it

    @property
    def delay(self) -> Array:
        """The first that matters. A first effect can show as two lags with opposite weights."""
        by_lag = self.variances[:, [PLACE[name] for name in DELAYS]]
        return (by_lag >= MATTERING * by_lag.max(axis=1, keepdims=True)).argmax(axis=1)

    @property
    def slowest(self) -> Array:
        """The mean pole of the gradual responses, weighted by their long-term variance."""
        main = total(self.variances, *DELAYS) / np.maximum(1 - self.pole, SLOWEST_LEAK) ** 2
        weights = [main * (self.pole > SLOW_POLE), *(total(self.variances, s) for s in SPEEDS)]
        weighted = sum(w * pole for w, pole in zip(weights, (self.pole, *OTHER_POLES), strict=True))
        return np.maximum(self.pole, weighted / (sum(weights) + SLOWEST_LEAK * main + 1e-300))

    def where(self, condition: Array, other: Self) -> "Guess":
        """This guess for the runs that `condition` marks, and `other` for the rest."""
        return Guess(*(chosen(condition, *pair) for pair in zip(self, other, strict=True)))


class Fit:
    """The model of a window at one guess, and the better guess that this suggests."""

    def __init__(self, window: Window, rows: Rows, guess: Guess) -> None:
        self.window, self.rows, self.seen = window, rows, window.seen
        self.used = self.seen & ~rows.discounted
        # The newest reading has not been screened yet, so it does not set the scale.
        self.scale = Scale.fitting(rows.filled[:, :-1], guess.proportional)
        y = self.scale.standard(rows.filled).clip(-LARGEST_READING, LARGEST_READING)
        self.terms = Terms(window, rows, y, guess.delay, guess.pole, guess.slowest)
        self.first, self.floor, self.usual_price = priors(window.controls.shape[2])
        self.guess = guess = self._bounded(guess)
        self.likelihood = Likelihood(self.terms, y, self.used, guess.pole, guess.variances)

    @property
    def freedom(self) -> Array:
        return self.likelihood.freedom

    @cached_property
    def price(self) -> Array:
        """cⱼ of equation (8), of shape (runs, terms)."""
        price = np.tile(self.usual_price, (len(self.seen), 1))
        most = PRICE_PER_OUTPUT * self.likelihood.outputs[:, None]
        price[:, TIME_SCALES] = np.minimum(price[:, TIME_SCALES], most)
        return price

    @cached_property
    def pole_variance(self) -> Array:
        return self.window.memory / (self.likelihood.pole_curvature() + POLE_PRIOR_PRECISION)

    def _bounded(self, guess: Guess) -> Guess:
        present = self.terms.sizes > 1e-100
        unit = 1 / np.where(present, self.terms.sizes, 1.0)
        variances = np.where(guess.variances > 0, guess.variances, self.first * unit)
        widest = LARGEST_GROWTH ** (1 / max(self.seen.shape[1], LARGEST_GROWTH))
        pole = np.clip(guess.pole, -widest, widest) * self.window.memory
        return Guess(guess.proportional, pole, np.minimum(variances, LARGEST_SIZE * unit) * present)

    @property
    def spare_rows(self) -> Array:
        """Those beyond a weight for each drive and two constants."""
        return (self.likelihood.rows - self.window.drives.shape[2] - 2).clip(0)

    @property
    def score(self) -> Array:
        """The log likelihood of the readings in their own units, less the price of the guess."""
        stretch = np.log(self.scale.stretch(self.rows.filled)) * self.scale.moves
        price = dot(np.log1p(self.freedom), self.price)
        price += POLE_PRIOR_PRECISION * (self.guess.pole - POLE_PRIOR_MEAN) ** 2
        return self.likelihood.evidence - dot(stretch.sum(axis=2), self.used) - price / 2

    @cached_property
    def raw_evidence(self) -> Array:
        """The log Bayes factor against readings that ignore the drive."""
        deaf = self.likelihood.whitener_without(RESPONSE_PLACES)
        return self.likelihood.evidence - self.likelihood.profiled(deaf)[1]

    @cached_property
    def evidence(self) -> Array:
        """Equation (14): the same, less what choosing the variances may have added by chance."""
        spare = self.likelihood.outputs.clip(1) * total(self.freedom, *SCATTER)
        in_use = np.minimum(self.freedom.take(RESPONSE_PLACES, axis=1), 1).sum(axis=1)
        return self.raw_evidence - OVERFIT / (spare + 1e-9) - in_use

    def better_guess(self) -> Guess:
        return Guess(self.guess.proportional, self._better_pole(), self._better_variances())

    def _better_pole(self) -> Array:
        """One round of equation (9)."""
        pole = self.guess.pole
        slope = self.likelihood.pole_slope() + POLE_PRIOR_PRECISION * (POLE_PRIOR_MEAN - pole)
        pole = pole + np.clip(slope * self.pole_variance, -LARGEST_POLE_STEP, LARGEST_POLE_STEP)
        # A growing state is in effect fitted backward, so coupling would let a row predict itself.
        return np.where(total(self.freedom, "coupling") > IN_USE, pole.clip(-1, 1), pole)

    def _better_variances(self) -> Array:
        """One round of equation (8)."""
        freedom = self.freedom + 1e-300
        early = (self.floor == FLEXIBLE.floor) * EARLY_PRICE / self.spare_rows.clip(1)[:, None]
        price = self.price + early
        cost = self.likelihood.outputs[:, None] * freedom + price * freedom / (1 + freedom)
        factor = np.maximum(self.likelihood.explained / (cost + 1e-300), self.floor / freedom)
        variances = self.guess.variances * np.clip(factor, 1 / LARGEST_FACTOR, LARGEST_FACTOR)
        for name, least in self._least_variances(variances).items():
            variances[:, PLACE[name]] = np.maximum(variances[:, PLACE[name]], least)

        # Back to units of the noise.
        noise = np.maximum(total(variances, "noise"), total(variances, "shocks") / LARGEST_SHOCKS)
        largest = (variances * self.terms.sizes).max(axis=1)
        variances /= np.maximum(noise, largest / LARGEST_SIZE)[:, None]
        variances[:, PLACE["noise"]] = 1
        return variances

    def _least_variances(self, variances: Array) -> dict[str, Array]:
        """The constants may be as large as the readings' spread.

        Drift may be as large as the slowest response, which would else take the credit for it. And
        the noise grows back if the other terms have begun to pass through every reading.
        """
        likelihood, sizes = self.likelihood, self.terms.sizes
        log_noise = dot(np.log(likelihood.noise), likelihood.moves) / likelihood.outputs.clip(1)
        spread = np.exp(-log_noise)
        pushed = likelihood.memory[:, -1].sum(axis=1).clip(1)
        slow = total(variances * sizes * (self.freedom > IN_USE), SPEEDS[-1])
        shortage = LEAST_SCATTER * self.spare_rows / (total(self.freedom, *SCATTER) + 1e-300)
        return {
            "noise": np.where(shortage > 1, np.minimum(shortage, LARGEST_FACTOR), 0),
            "level": spread,
            "first_state": spread,
            "push": spread / pushed**2,
            "slow_drift": slow / (total(sizes, "slow_drift") + 1e-100),
        }

    def better_rows(self) -> Rows:
        """Equation (10)."""
        readings, likelihood = self.window.readings, self.likelihood
        y, so_far = self.scale.standard(readings), likelihood.y[:, :-1]
        discounted, jumps = screened(likelihood, y, self.seen, self.rows.jumps)
        low, high = so_far.min(axis=1, keepdims=True), so_far.max(axis=1, keepdims=True)
        stand_in = self.scale.natural(np.clip(likelihood.left_out()[0], low, high))
        filled = np.where((self.seen & ~discounted)[..., None], readings, stand_in)
        return Rows(discounted, filled, jumps, self.rows.frequency)
