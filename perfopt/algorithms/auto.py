"""This project's method, with nothing to tune. docs/auto.md explains it."""

import math
from typing import Any

import numpy as np

from perfopt.algorithms._forecast import Estimate, Forecast
from perfopt.algorithms._memory import Memory
from perfopt.algorithms._resume import unprobed
from perfopt.algorithms._trust import beyond_doubt, retreat_if_lost, setback, step_or_fall_back
from perfopt.algorithms._widths import (
    CURIOSITY,
    FIRST_WIDTH,
    LASTING_CURIOSITY,
    next_reach,
    next_width,
)
from perfopt.algorithms.base import Algorithm, Log, State
from perfopt.dynamics.drives import Frame, History, reach_of
from perfopt.dynamics.local_model import local_model
from perfopt.dynamics.search import Fit
from perfopt.dynamics.tracking import COLD_FITS, SPARE_ROWS, first_belief, followed
from perfopt.dynamics.verdict import EXPLANATIONS, Verdict, cycle_advice, hidden_cycle, verdict
from perfopt.dynamics.whole_history import Part, fitted_in_parts
from perfopt.dynamics.window import rows_kept
from perfopt.numerics.arrays import Array
from perfopt.numerics.region import Region
from perfopt.numerics.sweeps import pattern
from perfopt.objectives.base import Objective
from perfopt.parameters import CountOrUnlimited, Limit, SeasonPeriod

PAIRS = 6  # of opposite posterior draws
EXTRAPOLATION = 0.7  # a step's limit, as a share of how far the recent deployments lie from θ
SMALLEST_RADIUS, LARGEST_RADIUS = 0.02, 0.3  # in reaches, and in half-widths of the box
PATIENCE, PATIENCE_PER_COORDINATE = 24, 4  # steps
LASTING = 20  # steps of worse results, of which the user should hear
# Steps after a log: by which the model read from its probes lags, and if it has no probes.
LAGGING_STEPS, CATCHING_UP_STEPS = 2, 10


class Auto(Algorithm):
    """Fit a local model with its uncertainty, step on it, and probe as much as that is worth."""

    budget: CountOrUnlimited
    max_move: Limit = math.inf  # between deployments, as a share of each coordinate's range
    period: SeasonPeriod = None
    needs_finite_box = True
    reads_gaps = reads_logs = keeps_to_region = True
    region = None  # a live optimiser's constraints, as a Region

    def init(self, state: State) -> None:
        keys = self.draws.each(lambda generator: generator.integers(2**62))
        vars(state).update(vars(Memory.fresh(state.theta, state.mu, keys, self.box)))

    @property
    def patience(self) -> int:
        """The steps in which probing should show a response, if there is one to see."""
        return PATIENCE + PATIENCE_PER_COORDINATE * self.box.d

    def propose(self, state: State) -> Array:
        probe = pattern(state.keys, self.box.d, state.time) * state.reach
        probe *= state.width[:, None]
        if self.budget < math.inf and state.step >= self.budget - max(1, self.budget // 10):
            probe *= 0
        # With nothing learned, probe only in ever rarer spells: the 1st, 2nd, 4th, 8th...
        spell = 1 + state.step // self.patience
        if spell & (spell - 1):
            probe *= (state.trusted | state.confirmed)[:, None]
        last, most = state.deployed[:, -1], self.max_move * self.box.width
        return self._allowed(state.theta + probe, last - most, last + most)

    def _allowed(self, theta: Array, low: Array, high: Array) -> Array:
        region: Region | None = self.region
        return np.clip(theta, low, high) if region is None else region.nearest(theta, low, high)

    def update(self, state: State, deployed: Array, mu_hat: Array) -> None:
        Memory.add_row(state, deployed, mu_hat)
        if state.readings is None:
            return
        state.reach = np.maximum(state.reach, reach_of(self.box, state.anchor[:, None]))
        history = History(self.objective, state.deployed, state.readings, self.period)
        window, frame = history.seen_from(state.theta, state.reach, state.filled)
        if window.drives.shape[1] < window.drives.shape[2] + SPARE_ROWS:
            return
        belief = Memory.belief(state) if state.fits else first_belief(window, state.filled)
        fit, belief = followed(window, belief, state.fits)
        Memory.believe(state, belief)
        state.fits += 1
        optimum = self._decide(state, fit, frame)
        if state.time % rows_kept(self.box.d, state.readings.shape[2]) == 0:
            Memory.bank(state, optimum)

    def adopt_region(self, state: State, region: Region | None) -> None:
        vars(self)["region"] = region
        state.anchor = self._allowed(state.anchor, self.box.low, self.box.high)

    def discounted_last_reading(self, state: State) -> bool:
        return bool(state.discounted[0, -1])

    def state_from_log(self, state: State, log: Log) -> State:
        self.relearn(state, log.deployed, log.readings)
        return state

    def relearn(self, state: State, deployed: Array, readings: Array) -> None:
        """Forget all else, and learn one run's whole history: (n, d) and (n, k), NaN for gaps."""
        vars(state).update(vars(Memory.of_history(deployed, readings, state.keys, self.box)))
        found = unprobed(deployed, state.keys, state.reach)
        held, usual, state.width[0] = found or (deployed[-1:], deployed[-1:], FIRST_WIDTH)
        state.theta = self._allowed(held, self.box.low, self.box.high)
        state.anchor = self._allowed(usual, self.box.low, self.box.high)
        if np.isfinite(state.readings[0, :, 0]).sum() < self.box.d + SPARE_ROWS:
            state.width[0] = FIRST_WIDTH
            return
        parts, belief = fitted_in_parts(
            self.objective, deployed, readings, state.reach, self.period
        )
        Memory.believe(state, belief)
        state.fits = COLD_FITS
        for part in parts[1:-1]:  # the first overlaps its neighbour
            self._bank_earlier(state, part)
        self._catch_up(state, parts[-1], probed=found is not None)

    def _bank_earlier(self, state: State, part: Part) -> None:
        then = State(**vars(state) | {"deployed": part.history.deployed})
        then.theta = then.anchor = self.box.clip(then.deployed[:, -1])
        Memory.bank(then, self._decide(then, part.fit, part.frame))
        state.earlier_theta, state.earlier_shortfall = then.earlier_theta, then.earlier_shortfall

    def _catch_up(self, state: State, latest: Part, probed: bool) -> None:
        """Step on a log's fit. Only a proven fit goes far, and only among the models tried."""
        lowest, highest, reach = state.deployed.min(axis=1), state.deployed.max(axis=1), state.reach
        for done in range(LAGGING_STEPS if probed else CATCHING_UP_STEPS):
            untried = (state.theta < lowest) | (state.theta > highest)
            if done >= LAGGING_STEPS and (untried.any() or not state.confirmed[0]):
                break
            window, frame = latest.history.seen_from(state.theta, state.reach, state.filled)
            self._decide(state, Fit(window, latest.fit.rows, latest.fit.guess), frame, logged=True)
            if not probed:  # nothing is known of the right width
                state.reach, state.width = reach, np.minimum(state.width, FIRST_WIDTH)

    def _decide(self, state: State, fit: Fit, frame: Frame, logged: bool = False) -> Estimate:
        """Step, if the fit deserves it, and steer the probes."""
        model = local_model(fit, self.draws, PAIRS)
        forecast = Forecast(model, frame, self.objective, self.box, self.region)
        earlier = Estimate(state.earlier_theta, state.earlier_shortfall)
        radius = self._radius(state, math.inf if logged else self.max_move)
        advice = forecast.advice(state.theta, radius, earlier)
        if logged:  # a run that had seen all this would have proven a model on the way
            state.confirmed = state.confirmed | beyond_doubt(fit, model)
        state.verdict = verdict(fit, model, state.trusted | state.confirmed)
        state.verdict[~advice.sound] = Verdict.NOT_FINITE
        state.cycle = np.where(state.cycle > 0, state.cycle, hidden_cycle(fit))
        step_or_fall_back(state, fit, forecast, advice.theta)
        if retreat_if_lost(state, self.objective, self.period):  # the limits may have changed since
            state.anchor = self._allowed(state.anchor, self.box.low, self.box.high)
            state.theta = self._allowed(state.theta, self.box.low, self.box.high)
        state.reach = next_reach(state, fit, self.box)
        state.width = next_width(state, fit, advice, self._curiosity(state))
        return advice.optimum

    def _radius(self, state: State, max_move: float) -> Array:
        """Never much further than the recent deployments lie on the other side."""
        recent = state.deployed[:, -2 * self.box.d - 2 :] - state.theta[:, None]
        extent = np.abs(recent / state.reach[:, None]).max(axis=(1, 2))
        radius = np.maximum(EXTRAPOLATION * extent, SMALLEST_RADIUS)[:, None] * state.reach
        return np.minimum(radius, np.minimum(LARGEST_RADIUS / 2, max_move) * self.box.width)

    def _curiosity(self, state: State) -> float:
        """Without a budget any step may be the last, and the probes go on for ever."""
        if self.budget < math.inf:
            return CURIOSITY
        return float(np.interp(state.time / self.patience, [1, 2], [CURIOSITY, LASTING_CURIOSITY]))

    def warning(self, state: State) -> str | None:
        found = Verdict(state.verdict[0])
        if state.cycle[0]:
            return cycle_advice(state.cycle[0])
        if state.trusted[0] and setback(state, self.objective, self.period, LASTING)[0]:
            return (
                "the observed loss has stayed worse than it was before auto moved. auto puts that "
                "down to a trend, drift or a slow reaction. If you know of no such cause, it may "
                "be misled: go back to an earlier model."
            )
        if found == Verdict.IDENTIFIED:
            return None
        if state.trusted[0]:
            memoryless = self.objective.has_score and self.objective.only_score_matters
            return (
                None if memoryless else f"{EXPLANATIONS[found]}. auto moves by the objective alone."
            )
        if state.confirmed[0]:
            return (
                "the recent readings no longer identify the dynamics, so auto holds its last "
                "proven model. Look in the history for false readings, or a change in people."
            )
        if state.time >= self.patience / 2 or state.step >= self.budget:
            return f"auto cannot identify the dynamics, and stays put: {EXPLANATIONS[found]}."
        return None

    @classmethod
    def defaults(cls, d: int, steps: float) -> dict[str, Any]:
        return {"budget": steps, **cls.class_defaults()}

    @classmethod
    def floats_per_run(cls, objective: Objective, d: int, k: int, setting: dict[str, Any]) -> int:
        rows = min(rows_kept(d, k), setting["budget"] + 1)
        return int(40 * rows**2 + (16 * PAIRS + 3 * d) * (d + k) * k + 2 * rows * d * k)
