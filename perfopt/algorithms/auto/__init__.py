"""This project's method, with nothing to tune. docs/auto.md explains it."""

import math
from typing import Any

import numpy as np

from perfopt.algorithms.auto import messages, saved
from perfopt.algorithms.auto.drives import Frame, History, reach_of
from perfopt.algorithms.auto.forecast import Estimate, Forecast
from perfopt.algorithms.auto.local_model import local_model
from perfopt.algorithms.auto.resume import unprobed
from perfopt.algorithms.auto.search import Fit
from perfopt.algorithms.auto.state import FIRST_WIDTH, Memory
from perfopt.algorithms.auto.tracking import SPARE_ROWS, followed, from_cold, nudged
from perfopt.algorithms.auto.trust import beyond_doubt, retreat_if_lost, step_or_fall_back
from perfopt.algorithms.auto.verdict import Verdict, verdict
from perfopt.algorithms.auto.widths import CURIOSITY, LASTING_CURIOSITY, next_reach, next_width
from perfopt.algorithms.auto.window import Window, rows_kept
from perfopt.algorithms.base import Algorithm, Log
from perfopt.numerics.arrays import Array
from perfopt.numerics.draws import Draws
from perfopt.numerics.region import Region
from perfopt.numerics.sweeps import pattern
from perfopt.objectives.base import Objective
from perfopt.parameters import CountOrUnlimited, Limit, SeasonPeriod

PAIRS = 6  # of opposite posterior draws: enough for the median size of an error
EXTRAPOLATION = 0.7  # a step's limit, as a share of how far the recent deployments lie from θ
SMALLEST_RADIUS = 0.02  # in reaches, so that narrow probes do not stall a move
LARGEST_RADIUS = 0.15  # of the box, so that people keep up
PATIENCE, PATIENCE_PER_COORDINATE = 24, 4  # steps: two quick sweeps, and a slow one
# After the first steps, and one more for each coordinate, one row changes little. The rival is then
# refined only at every other step.
EAGER_STEPS, REST = 16, 2


class Auto(Algorithm):
    """Fit a local model with its uncertainty, step on it, and probe as much as that is worth."""

    budget: CountOrUnlimited
    max_move: Limit = math.inf  # between deployments, as a share of each coordinate's range
    period: SeasonPeriod = None
    needs_finite_box = True
    reads_gaps = reads_logs = keeps_to_region = True
    region = None  # a live optimiser's constraints, as a Region

    def first_state(self, theta: Array, mu: Array | None) -> Memory:
        keys = self.draws.each(lambda generator: generator.integers(2**62))
        return Memory.fresh(theta, mu, keys, self.box)

    @property
    def patience(self) -> int:
        """The steps in which probing should show a response, if there is one to see."""
        return PATIENCE + PATIENCE_PER_COORDINATE * self.box.d

    def propose(self, state: Memory) -> Array:
        probe = pattern(state.keys, self.box.d, state.time) * state.reach
        probe *= state.width[:, None]
        if state.step >= self._probing_steps():
            probe *= 0
        # With nothing learned, probe only in ever rarer spells: the 1st, 2nd, 4th, 8th...
        spell = 1 + state.step // self.patience
        if spell & (spell - 1):
            probe *= (state.trusted | state.confirmed)[:, None]
        last, most = state.deployed[:, -1], self.max_move * self.box.width
        return self._allowed(state.theta + probe, last - most, last + most)

    def _probing_steps(self) -> float:
        return self.budget - max(1, self.budget // 10) if self.budget < math.inf else math.inf

    def _allowed(self, theta: Array, low: Array, high: Array) -> Array:
        region: Region | None = self.region
        return np.clip(theta, low, high) if region is None else region.nearest(theta, low, high)

    def _confined(self, theta: Array) -> Array:
        return self._allowed(theta, self.box.low, self.box.high)

    def adopt_region(self, state: Memory, region: Region | None) -> None:
        vars(self)["region"] = region
        state.anchor = self._confined(state.anchor)

    def note_controls(self, state: Memory, controls: Array) -> None:
        state.controls = controls[:, -state.deployed.shape[1] - 1 :]

    def update(self, state: Memory, deployed: Array, mu_hat: Array) -> None:
        state.add_row(deployed, mu_hat)
        eager = not state.fits or state.step < self.box.d + EAGER_STEPS
        self._learn(state, thorough=eager or state.time % REST == 0)

    def _learn(self, state: Memory, thorough: bool) -> None:
        state.reach = np.maximum(state.reach, reach_of(self.box, state.anchor[:, None]))
        if found := self._refit(state, thorough):
            optimum = self._decide(state, *found)
            if thorough and state.time % rows_kept(self.box.d, state.rows.filled.shape[2]) < REST:
                state.bank(optimum)

    def _window(self, state: Memory) -> tuple[Window, Frame]:
        history = History(self.objective, *state.history(), self.period)
        return history.seen_from(state.theta, state.reach, state.rows.filled)

    def _refit(self, state: Memory, thorough: bool) -> tuple[Fit, Frame] | None:
        """None if there are too few rows."""
        if state.readings is None:
            return None
        window, frame = self._window(state)
        if window.drives.shape[1] < window.drives.shape[2] + SPARE_ROWS:
            return None
        if state.fits:
            fit, belief = (followed if thorough else nudged)(window, state.belief())
        else:
            fit, belief = from_cold(window, state.rows.filled)
        state.believe(belief)
        return fit, frame

    def _decide(self, state: Memory, fit: Fit, frame: Frame, logged: bool = False) -> Estimate:
        """Step, if the fit deserves it, and steer the probes."""
        model = local_model(fit, Draws(state.keys + state.time, "algorithm"), PAIRS)
        forecast = Forecast(model, frame, self.objective, self.box, self.region)
        earlier = Estimate(state.earlier_theta, state.earlier_shortfall)
        advice = forecast.advice(state.theta, self._radius(state), earlier)
        if logged:  # a run that had seen all this would have proven a model on the way
            state.confirmed = state.confirmed | beyond_doubt(fit, model)
        state.verdict = verdict(fit, model, state.trusted | state.confirmed)
        state.verdict[~advice.sound] = Verdict.NOT_FINITE
        step_or_fall_back(state, fit, forecast, advice.theta)
        if retreat_if_lost(state, self.objective, self.period):  # the limits may have changed since
            state.theta, state.anchor = self._confined(state.theta), self._confined(state.anchor)
        state.reach = next_reach(state, fit, self.box)
        state.width = next_width(state, fit, advice, self._curiosity(state))
        return advice.optimum

    def _radius(self, state: Memory) -> Array:
        """Never much further than the recent deployments lie on the other side."""
        recent = state.deployed[:, -2 * self.box.d - 2 :] - state.theta[:, None]
        extent = np.abs(recent / state.reach[:, None]).max(axis=(1, 2))
        radius = np.maximum(EXTRAPOLATION * extent, SMALLEST_RADIUS)[:, None] * state.reach
        return np.minimum(radius, np.minimum(LARGEST_RADIUS, self.max_move) * self.box.width)

    def _curiosity(self, state: Memory) -> float:
        """Without a budget any step may be the last, and the probes go on for ever."""
        if self.budget < math.inf:
            return CURIOSITY
        return float(np.interp(state.time / self.patience, [1, 2], [CURIOSITY, LASTING_CURIOSITY]))

    def state_from_log(self, state: Memory, log: Log) -> Memory:
        """Hold the whole log's best decision if there is one, and else go on from its end."""
        state.start_again(log, self.box)
        probed = unprobed(log.deployed, state.keys, state.reach)
        held, usual, state.width[0] = probed or (log.deployed[-1:], log.deployed[-1:], FIRST_WIDTH)
        if log.best is not None:
            held = usual = log.best
        state.theta, state.anchor = self._confined(held), self._confined(usual)
        optimum, reach = None, state.reach
        if found := self._refit(state, thorough=True):
            optimum = self._decide(state, *found, logged=True)
        if not probed:  # nothing is known of the right width
            state.reach, state.width = reach, np.minimum(state.width, FIRST_WIDTH)
        if log.best is not None:
            state.hold(self._confined(log.best), optimum)
        return state

    def state_from_file(self, fields: dict[str, Any], version: int, log: Log) -> Memory:
        return saved.restored(fields, version, log, self.box)

    def discounted_last_reading(self, state: Memory) -> bool:
        if not state.fits or state.discounted[0, -1]:
            return bool(state.discounted[0, -1])
        with np.errstate(all="ignore"):  # it may be waiting for the next fit
            fit = Fit(self._window(state)[0], state.rows, state.belief().guess)
            return bool(fit.better_rows().discounted[0, -1])

    def warning(self, state: Memory) -> str | None:
        overdue = state.time >= self.patience / 2 or state.step >= self.budget
        return messages.about_run(state, self.objective, self.period, overdue)

    def warning_at_start(self, state: Memory) -> str | None:
        rows = state.time + self._probing_steps() - state.step
        return messages.about_budget(state, self.objective, self.budget, rows)

    @classmethod
    def defaults(cls, d: int, steps: float) -> dict[str, Any]:
        return {"budget": steps, **cls.class_defaults()}

    @classmethod
    def floats_per_run(cls, objective: Objective, d: int, k: int, setting: dict[str, Any]) -> int:
        rows = min(rows_kept(d, k), setting["budget"] + 1)
        return int(40 * rows**2 + (16 * PAIRS + 3 * d) * (d + k) * k + 2 * rows * d * k)
