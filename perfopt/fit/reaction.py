"""From decisions to μ, in the user's own coordinates."""

from functools import cached_property
from itertools import compress

import numpy as np

from perfopt.fit.estimate import losses
from perfopt.fit.false_readings import first_suspicions
from perfopt.fit.followed import followed_seasons
from perfopt.fit.history import History, varies
from perfopt.fit.inference import inferred
from perfopt.fit.model import Inputs, Worth, axes_of
from perfopt.fit.posterior import Posterior
from perfopt.fit.states import ALL, MEANS, PAIRS, STATE_OF, STATES, States, states_of
from perfopt.numerics.arrays import Array
from perfopt.objectives.base import Objective

SPARE_ROWS = 4  # readings beyond one for each drive and group, before a fit means anything
NEWTON_ROUNDS, NUDGE = 8, 1e-5  # for a score, which depends on the μ that it brings about
MOST_COLUMNS = 1500  # whose normals are drawn; any further ones use them again
TRIMMED = 12  # states at each end
DIRECTION = 1e-3  # of the spread of the decisions; a narrower direction was not tried
OFF_THE_DIRECTIONS = 0.02  # of each decision's range, as rounding may leave


class Reaction:
    """People react to the *drives*: the decisions that varied, or the objective's score.

    `fits` has one for each coordinate of μ that varied, and none if there are too few readings.
    """

    def __init__(
        self,
        history: History,
        objective: Objective | None,
        shapes: list[str | None],
        seasons: dict[float, float],
        seed: int,
    ) -> None:
        self.history, self.shapes, self.fits = history, shapes, list[States]()
        self.scored = objective if objective and objective.has_score else None
        self._posteriors: dict[int, list[Posterior]] = {}
        count, drives = history.read.sum(), history.varied.sum()
        self.needed = int((1 if self.scored else drives) + SPARE_ROWS + len(history.labels) - 1)
        self.enough = bool(count >= self.needed)
        if self.enough:
            self._moving = varies(history.mus[history.read])
        if self.enough and self._moving.any():
            mus = history.on_timeline(history.mus)
            self.inputs = self._inputs(mus, shapes, seasons)
            worths = list(compress(self._worths(objective), self._moving))
            self.fits = _fitted(self.inputs, mus[:, self._moving], worths, seed)

    def _worths(self, objective: Objective | None) -> list[Worth]:
        """From the objective's slopes at the mean decision and reading."""
        thetas, mus = self.history.thetas, self.history.mus[self.history.read]
        if not objective or "diminishing" not in self.inputs.shapes:
            return [Worth(False, np.full(len(self.inputs.axes), np.nan))] * mus.shape[1]
        d, middle = thetas.shape[1], np.append(thetas.mean(axis=0), mus.mean(axis=0))
        nudges = NUDGE * np.append(thetas.std(axis=0), mus.std(axis=0))
        points = np.vstack([middle, middle + np.diag(nudges)])
        found = losses(objective, points[:, :d], points[:, d:])
        costs, harms = np.split((found[1:] - found[0]) / nudges, [d])
        paid = np.where(np.isfinite(ratios := np.abs(costs / harms[:, None])), ratios, np.nan)
        return [Worth(harm < 0, own[self.driving]) for harm, own in zip(harms, paid, strict=True)]

    def _inputs(self, mus: Array, shapes: list[str | None], seasons: dict[float, float]) -> Inputs:
        history, (timeline, in_force, _) = self.history, self.history.ordered
        drives, self.driving = history.thetas[in_force], history.varied
        if self.scored:
            before = timeline.delayed(first_suspicions(mus, timeline).filled, 1)
            drives = self.scored.score(drives, before)
            self.driving, shapes = varies(drives), [None] * drives.shape[1]
        drives, shapes = drives[:, self.driving], list(compress(shapes, self.driving))
        controls, owners = history.on_timeline(history.controls.matrix), history.controls.owners
        followed = followed_seasons(timeline, drives, controls, seasons)
        axes, readings = axes_of(drives), self._moving.sum()
        return Inputs(timeline, drives, axes, shapes, controls, owners, seasons, followed, readings)

    def posteriors(self, group: int) -> list[Posterior]:
        if group not in self._posteriors:
            self._posteriors[group] = [Posterior(fit, group) for fit in self.fits]
        return self._posteriors[group]

    def _settled(self, group: int, drives: Array, controls: Array | None, which: slice) -> Array:
        each = [posterior.settled(drives, controls, which) for posterior in self.posteriors(group)]
        return self.whole(np.stack(each, axis=-1))

    def whole(self, moving: Array) -> Array:
        """With the coordinates of μ that never varied."""
        history = self.history
        mus = np.tile(history.mus[history.read.argmax()], (*moving.shape[:-1], 1))
        mus[..., self._moving] = moving
        return mus

    def best_guess(self, members: Array) -> Array:
        """A mean of the states' means takes their place. It is trimmed, as one may extrapolate
        wildly. Diminishing returns cannot, and only a plain mean keeps them additive."""
        trimmed = 0 if "diminishing" in self.shapes else TRIMMED
        middle = np.sort(members[:STATES], axis=0)[trimmed : STATES - trimmed]
        return np.concatenate([middle.mean(axis=0, keepdims=True), members[STATES:]])

    def _without_fits(self, which: slice, points: int) -> Array:
        shape = len(STATE_OF[which]), points
        if self.enough:
            return self.whole(np.empty((*shape, 0)))
        return np.full((*shape, self.history.mus.shape[1]), np.nan)

    @np.errstate(all="ignore")
    def settled(self, group: int, thetas: Array, controls: Array | None, draws: bool) -> Array:
        """(1, points, k) for the best guess, and with `draws` these after it."""
        which = ALL if draws else MEANS
        if not self.fits:
            return self.best_guess(self._without_fits(which, len(thetas)))
        drives = self._drives(group, thetas, controls, which)
        mus = self.best_guess(self._settled(group, drives, controls, which))
        if not self.scored:  # nothing is known of a decision that never varied
            moved = ~np.isclose(thetas, self.history.last[group], rtol=1e-9, atol=0)
            mus[1:, moved[:, ~self.history.varied].any(axis=1)] = np.nan
        return mus

    @np.errstate(all="ignore")
    def path(self, group: int, ends: Array, steps: int) -> Array:
        """(1 + draws, steps, k), after a switch from one of two decisions to the other."""
        if not self.fits:
            return self.best_guess(self._without_fits(ALL, steps))
        drives = self._drives(group, ends, None, ALL)
        paths = [posterior.path(drives, steps) for posterior in self.posteriors(group)]
        return self.best_guess(self.whole(np.stack(paths, axis=-1)))

    def _drives(self, group: int, thetas: Array, controls: Array | None, which: slice) -> Array:
        if not (objective := self.scored):
            return thetas[None, :, self.driving]
        axes, shape = self.inputs.axes, (len(STATE_OF[which]), len(thetas))
        if not axes:
            return np.empty((*shape, 0))
        rows = np.tile(thetas, (shape[0], 1))

        def shortfall(drives: Array) -> Array:
            mus = self._settled(group, drives, controls, which).reshape(len(rows), -1)
            return objective.score(rows, mus)[:, self.driving].reshape(drives.shape) - drives

        drives = np.tile([axis.middle for axis in axes], (*shape, 1))
        drives += shortfall(drives)
        nudges = NUDGE * np.diag([axis.half for axis in axes])
        for _ in range(NEWTON_ROUNDS):
            gap = shortfall(drives)
            slopes = np.stack([(shortfall(drives + h) - gap) / h.sum() for h in nudges], axis=-1)
            drives -= (np.linalg.pinv(np.nan_to_num(slopes)) @ gap[..., None])[..., 0]
        return drives

    @cached_property
    def untried(self) -> Array:
        """Rows r for which r·θ never varied, though its coordinates did, in ranges of these."""
        history = self.history
        if self.scored or history.varied.sum() < 2:
            return np.empty((0, len(history.varied)))
        spread = np.ptp(history.moves[:, history.varied], axis=0)
        moves = history.moves[:, history.varied] / spread
        values, vectors = np.linalg.eigh(moves.T @ moves)
        narrow = vectors.T[values < DIRECTION**2 * values.max()]
        rows = np.zeros((len(narrow), len(history.varied)))
        rows[:, history.varied] = narrow / spread
        return rows

    def reaches(self, group: int, theta: Array) -> bool:
        """Whether `theta` lies in the directions that were tried."""
        history = self.history
        kept = np.isclose(theta, history.last[group], rtol=1e-9, atol=0) | history.varied
        aside = np.abs(self.untried @ (theta - history.last[group]))
        return bool(self.scored or (kept.all() and (aside <= OFF_THE_DIRECTIONS).all()))


def _fitted(inputs: Inputs, mus: Array, worths: list[Worth], seed: int) -> list[States]:
    """Each reading has a model of its own. Their draws are as correlated as their noise."""
    fits, rng = list[States](), np.random.default_rng(seed)
    normals, noises = np.empty((0, STATES, PAIRS, MOST_COLUMNS)), np.empty((0, len(mus)))
    for mu, worth in zip(mus.T, worths, strict=True):
        found = inferred(inputs, mu, worth)
        noise = found.fit.left / np.linalg.norm(found.fit.left)
        # A ridge regression on the earlier readings' noise, which leaves out what is chance.
        ridge = len(fits) / len(mu) * np.eye(len(fits))
        weights = np.linalg.solve(noises @ noises.T + ridge, noises @ noise)
        rest = np.sqrt(max(1 - np.sum((weights @ noises) ** 2), 0))
        own = np.tensordot(weights, normals, 1) + rest * rng.standard_normal(normals.shape[1:])
        fits.append(states_of(found, own, rng))
        normals, noises = np.vstack([normals, own[None]]), np.vstack([noises, noise])
    return fits
