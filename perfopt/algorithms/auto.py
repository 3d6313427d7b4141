"""This project's method, with nothing to tune. docs/auto.md explains it and its constants."""

import math
from typing import Any

import numpy as np

from perfopt.algorithms._forecast import Advice, Forecast
from perfopt.algorithms._probes import WIDEST, next_probe, start_probing, steer_probing
from perfopt.algorithms.base import Algorithm, State
from perfopt.dynamics.local_model import (
    DETECTION,
    SAMPLES,
    SPARE_STEPS,
    LocalModel,
    local_model,
    steps_kept,
)
from perfopt.dynamics.search import FIRST_GUESS
from perfopt.numerics.arrays import Array, norm
from perfopt.objectives.base import Objective
from perfopt.parameters import CountOrUnlimited, Limit

CURIOSITY = 12.0  # a probe may cost this many times the loss that uncertainty is expected to cost
TOLERATED_MISFIT = 3.0  # in variances of the noise
FIRST_RADIUS, RADIUS_GROWTH, LARGEST_RADIUS = 0.05, 0.015, 0.3  # in half-widths of the box
# The log Bayes factor for a response, and the standard deviations by which the dynamics leak.
TO_START, TO_GO_ON, TO_CONFIRM = (DETECTION, 3.0), (1.0, 2.0), (20.0, 10.0)


class Auto(Algorithm):
    """Fit a local model with its uncertainty, step on it, and probe as much as that is worth."""

    budget: CountOrUnlimited
    max_move: Limit = math.inf  # between deployments, as a share of each coordinate's range
    needs_finite_box = True

    def init(self, state: State) -> None:
        runs = len(state.theta)
        state.start = state.last_deployed = state.theta
        state.drives = state.means = None
        state.hyperparameters, state.pole = np.tile(FIRST_GUESS, (runs, 1)), np.full(runs, 0.5)
        state.trusted, state.confirmed = np.zeros(runs, bool), np.zeros(runs, bool)
        start_probing(state)

    @property
    def patience(self) -> int:
        """The steps in which probing should show a response, if there is one to see."""
        return 24 + 4 * self.box.d

    @property
    def has_memory(self) -> bool:
        return not (self.objective.has_score and self.objective.only_score_matters)

    def propose(self, state: State) -> Array:
        probe = next_probe(state, self.draws) * self.box.width / 2
        if self.budget < math.inf and state.step >= self.budget - max(1, self.budget // 10):
            probe *= 0
        # With nothing learned, probe only in ever rarer spells: the 1st, 3rd, 5th, 9th, 17th...
        spell = state.step // self.patience
        if spell == 1 or spell & (spell - 1):
            probe *= (state.trusted | state.confirmed)[:, None]
        reach = self.max_move * self.box.width
        return np.clip(
            state.theta + probe, state.last_deployed - reach, state.last_deployed + reach
        )

    def update(self, state: State, deployed: Array, mu_hat: Array) -> None:
        state.last_deployed = deployed
        if state.mu is None:
            return
        self.remember(state, deployed, mu_hat)
        fits = state.drives.shape[1] - state.drives.shape[2] - SPARE_STEPS
        if fits < 0:
            return
        model = self.refit(state, fits)
        radius = min(FIRST_RADIUS + RADIUS_GROWTH * fits, LARGEST_RADIUS, 2 * self.max_move)
        advice = Forecast(model, self.objective, self.box).advice(state.theta, radius)
        self.judge(state, model, advice)
        # A move made on evidence that has since faded is taken back.
        stay = np.where(state.confirmed[:, None], state.theta, state.start)
        state.theta = np.where(state.trusted[:, None], advice.theta, stay)
        slow = ((state.pole > 0.3) | ~state.trusted) & self.has_memory
        steer_probing(state, self.wanted_width(state, model, advice), slow)

    def judge(self, state: State, model: LocalModel, advice: Advice) -> None:
        """Decide whether the model is good enough to move on."""
        if not self.has_memory:  # what is observed is already long-term: nothing slow can hide
            state.trusted, state.confirmed = advice.sound, state.confirmed | advice.sound
            return
        certainty = np.stack([model.fit.response_evidence, model.leak_certainty], axis=1)
        needed = np.where((state.trusted | state.confirmed)[:, None], TO_GO_ON, TO_START)
        settles = model.settles & (model.eigenvalues.real < 1).all(axis=1)
        state.trusted = (certainty > needed).all(axis=1) & settles & advice.sound
        state.confirmed = state.confirmed | (state.trusted & (certainty > TO_CONFIRM).all(axis=1))

    def wanted_width(self, state: State, model: LocalModel, advice: Advice) -> Array:
        """Wider probes beat noise but not misfit, and are worth only so much."""
        evidence, noise_share = model.fit.response_evidence, model.noise_share
        worthwhile = np.sqrt(self.curiosity(state.step) * advice.shortfall / advice.probe_cost)
        wanted = np.where(state.trusted, worthwhile, np.inf)
        local = np.where(noise_share < 1, WIDEST * noise_share, np.inf)
        local = np.minimum(local, model.affine_reach * TOLERATED_MISFIT**0.5)
        wanted = np.where(evidence > DETECTION, np.minimum(wanted, local), wanted)
        faint = (evidence < TO_CONFIRM[0]) & (noise_share == 1)
        return np.where(faint, np.maximum(wanted, state.width), wanted)

    def curiosity(self, step: int) -> float:
        """Without a budget any step may be the last, so probing fades as patience runs out."""
        if self.budget < math.inf:
            return CURIOSITY
        return float(np.interp(step / self.patience, [0.4, 0.8], [CURIOSITY, 1.0]))

    def remember(self, state: State, deployed: Array, mu_hat: Array) -> None:
        drive = self.objective.score(deployed, state.mu) if self.objective.has_score else deployed
        if state.drives is None:
            state.drives, state.means = drive[:, None][:, :0], state.mu[:, None]
        kept = steps_kept(drive.shape[1], mu_hat.shape[1])
        state.drives = np.concatenate([state.drives[:, -kept:], drive[:, None]], axis=1)
        state.means = np.concatenate([state.means[:, -kept - 1 :], mu_hat[:, None]], axis=1)

    def refit(self, state: State, fits: int) -> LocalModel:
        half = self.box.width / 2
        centre, scale = state.theta, np.tile(half, (len(state.theta), 1))
        if self.objective.has_score:
            mu = state.means[:, -3:].mean(axis=1)
            centre = self.objective.score(state.theta, mu)
            reach = norm(self.objective.score_partials(state.theta, mu)[0] * half)[..., 0]
            scale = np.maximum(reach, state.drives.std(axis=1)) + 1e-300
        # Search hard at first; later the hyperparameters only have to follow the data.
        strides = (
            (1, 1, 0.3) if fits == 0 else (1, 0.3) if fits < 5 else ((1, 0.3)[state.step % 2],)
        )
        guess = state.hyperparameters, state.pole
        model = local_model(
            state.drives, state.means, centre, scale, self.has_memory, guess, strides, self.draws
        )
        state.hyperparameters = model.fit.hyperparameters
        state.pole = np.clip(model.fit.posterior.pole, -1, 1)
        return model

    def warning(self, state: State) -> str | None:
        if state.trusted[0]:
            return None
        if state.confirmed[0]:
            return (
                "the recent observations no longer identify the dynamics, so auto holds its model. "
                "Look in the history for a false reading, or a change in the population."
            )
        if state.step >= min(self.patience / 2, self.budget):
            return (
                "the observations cannot identify dynamics that settle, so auto stays at its "
                "starting model. Less noise, or more time between deployments, would help."
            )
        return None

    @classmethod
    def defaults(cls, d: int, steps: float) -> dict[str, Any]:
        return {"budget": steps, **cls.class_defaults()}

    @classmethod
    def floats_per_run(cls, objective: Objective, d: int, k: int, setting: dict[str, Any]) -> int:
        return 6 * steps_kept(d, k) ** 2 + (8 * SAMPLES + 2 * d) * (d + k) * k
