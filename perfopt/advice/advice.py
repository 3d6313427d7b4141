"""The advice itself: one fit of the whole log, and what it says for each group."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from perfopt.advice import experiment
from perfopt.advice.log import DecisionLog
from perfopt.advice.problem import Problem
from perfopt.errors import PerfoptError, under
from perfopt.files.dates import read_date, read_period
from perfopt.fit.estimate import Estimate, estimate, losses
from perfopt.fit.fitting import fit_history
from perfopt.fit.result import HistoryFit
from perfopt.inputs.variation import ROUNDING
from perfopt.numerics.arrays import Array
from perfopt.numerics.region import Region

# Both by judgement.
DIFFERENCE_STEP = 0.02  # of a range: for the central difference along an equality
# Moves from the best among which each draw picks its optimum, in units of twice the widest probe.
ALTERNATIVE_MOVES = np.array([-1, -0.5, -0.25, 0, 0.25, 0.5, 1])


class Answers(ABC):
    """What is said of one group and of all alike, for each step."""

    @abstractmethod
    def draws(self, of: str) -> Array:
        """The best guess and the draws of one of the answers below, by its name."""

    @cached_property
    def gain(self) -> Estimate:
        return estimate(self.draws("gain"))

    @cached_property
    def goal_level(self) -> Estimate:
        """The goal once people have adapted to the present decision."""
        return estimate(self.draws("goal_level"))

    @cached_property
    def effects(self) -> Estimate:
        return estimate(self.draws("effects"))

    @cached_property
    def first_effects(self) -> Estimate:
        return estimate(self.draws("first_effects"))


@dataclass(frozen=True, eq=False)
class GroupAdvice(Answers):
    """For one store or region, or for all of a log that has no groups."""

    name: str
    problem: Problem
    region: Region
    log: DecisionLog
    fit: HistoryFit
    directions: Array  # see `_directions`
    discounted: Array  # of its own rows
    _draws: dict[str, Array] = field(default_factory=dict)

    @property
    def present(self) -> Array:
        return self.log.present

    @cached_property
    def best(self) -> Array:
        if self.fit.identified:
            return self.fit.best(self.region, self.present)
        return self.region.nearest(self.present[None])[0]

    @cached_property
    def experimenting(self) -> bool:
        with under("until"):
            return _is_before(self.problem.until, self.log)

    @cached_property
    def next(self) -> Array:
        past, region, max_move = self.log.decisions, self.region, self.problem.max_move
        if not self.experimenting:
            return experiment.towards(self.best, past[-1], region, max_move)
        centre = self.best if self.fit.identified else experiment.resting_point(past, region)
        uncertainty = self._uncertainty_of_best()
        return experiment.experiment(centre, uncertainty, past, region, max_move, group=self.name)

    def _uncertainty_of_best(self) -> Array:
        """For each decision, the RMS distance of the posterior draws' optima from the best."""
        uncertainty = np.full(len(self.best), np.nan)
        if not self.fit.identified:
            return uncertainty
        furthest = 2 * experiment.widest_probes(self.region)
        for i in np.flatnonzero(self.region.free).tolist():
            alternatives = self.moved(i, ALTERNATIVE_MOVES * furthest[i])
            gains = self.fit.gain_draws(alternatives, self.best)[1:]  # row 0 is the estimate
            if np.isfinite(gains).all():
                optima = alternatives[gains.argmax(axis=1), i]
                uncertainty[i] = np.sqrt(np.mean((optima - self.best[i]) ** 2))
        return uncertainty

    def moved(self, i: int, moves: Array) -> Array:
        """The best decision with each of these moves in decision i, as far as the bounds allow."""
        box, direction = self.region.box, self.directions[i]
        moving = direction != 0
        room = np.array([box.low, box.high]) - self.best
        moves_to_bounds = room[:, moving] / direction[moving]
        least = moves_to_bounds.min(axis=0).max(initial=-np.inf)
        most = moves_to_bounds.max(axis=0).min(initial=np.inf)
        return self.best + np.outer(moves.clip(least, most), direction)

    def moves_others(self, i: int) -> bool:
        """Whether other decisions follow a move in decision i, to keep an equality."""
        return bool(np.count_nonzero(self.directions[i]) > 1)

    def gain_draws(self, thetas: Array) -> Array:
        """By how much they beat the present decision, once people have adapted."""
        draws = self.fit.gain_draws(thetas, self.present)
        return draws if self.fit.identified else np.full_like(draws, np.nan)

    def effect_draws(self, after: int | None = None) -> Array:
        """The change in the goal for one more unit of each decision: lasting, or at some step."""
        names, fit = self.problem.decisions, self.fit
        if not fit.identified:
            return np.nan * fit.effect_draws(self.present)

        def rise(old: Array, new: Array) -> Array:
            if after is None:
                return fit.gain_draws(old, new)
            return fit.step_response_draws(new, after, old)[:, -1]

        whole = [float(self.problem.steps.get(name) == 1) for name in names]
        slopes = fit.effect_draws(self.present, np.array(whole), after)
        for i in map(names.index, self.problem.switches):  # the present may be a share of weeks
            is_switch = np.arange(len(names)) == i
            off, on = np.where(is_switch, 0, self.present), np.where(is_switch, 1, self.present)
            slopes[:, i] = rise(off, on)
        for i in filter(self.moves_others, range(len(names))):
            span = DIFFERENCE_STEP * self.region.box.width[i]
            move = span / 2 * self.directions[i]
            slopes[:, i] = rise(self.present - move, self.present + move) / span
        return self.problem.sign * slopes

    def draws(self, of: str) -> Array:
        if of not in self._draws:
            ways = {
                "gain": lambda: self.gain_draws(self.best),
                "goal_level": lambda: self.problem.sign * self.fit.loss_draws(self.present),
                "effects": self.effect_draws,
                "first_effects": lambda: self.effect_draws(after=1),
            }
            self._draws[of] = ways[of]()
        return self._draws[of]


@dataclass(frozen=True, eq=False)
class Advice(Answers):
    """Its answers are the totals over the groups."""

    problem: Problem
    log: DecisionLog
    fit: HistoryFit
    groups: list[GroupAdvice]

    @property
    def region(self) -> Region:
        return self.groups[0].region

    def draws(self, of: str) -> Array:
        return np.sum([group.draws(of) for group in self.groups], axis=0)

    def each(self, which: str) -> Array:
        """The "next", "best" or "present" decision, with a row for each group."""
        return np.array([getattr(group, which) for group in self.groups])


def advise(problem: Problem, log: DecisionLog) -> Advice:
    logs, region = {name: log.of(name) for name in log.groups}, problem.region
    labels = np.repeat(list(logs), [len(part.rows) for part in logs.values()])
    try:
        for part in logs.values():
            _check_goal(part)
        fit = fit_history(
            dict(zip(problem.decisions, log.decisions.T, strict=True)),
            dict(zip(log.observed, log.readings.T, strict=True)),
            next(iter(logs.values())).objective,
            controls=log.controls if problem.controls else None,
            groups=labels if problem.group else None,
            steps=log.steps,
            bounds=problem.box,
            period=problem.period,
            candidate_periods=tuple(log.timeline.seasons.values()),
            shape=problem.shapes,
        )
        directions, groups = _directions(log.decisions, region), []
        for name, part in logs.items():
            own = fit.group(name).with_objective(part.objective) if problem.group else fit
            discounted = fit.discounted[log.groups[name]]
            groups.append(GroupAdvice(name, problem, region, part, own, directions, discounted))
            _ = groups[-1].next  # here, so that an error names the file
    except PerfoptError as error:
        raise PerfoptError(f"{problem.path}: {error}") from None
    return Advice(problem, log, fit, groups)


def _check_goal(log: DecisionLog) -> None:
    """A formula's rows were checked as they were read, but a function's were not."""
    if log.results is not None:
        return
    read = np.flatnonzero(~np.isnan(log.readings).any(axis=1))
    with under("loss"):
        values = losses(log.objective, log.decisions[read], log.readings[read])
        for step in read[np.isnan(values)]:
            with np.errstate(all="ignore"):  # if the function fails there, its own error says more
                log.objective.loss(log.decisions[[step]], log.readings[[step]])
            raise PerfoptError(
                f"it gives no finite number for {log.place(step)}. Check the function, and that "
                "row. To rule decisions out, use `constraints`."
            )


def _directions(logged: Array, region: Region) -> Array:
    """Row i is a move of 1 in decision i. If the log always kept an equality, nothing is known
    of a move that breaks it, so the others then make the least moves that keep it."""
    d, width = region.box.d, region.box.width
    axes = np.eye(d)
    kept = [row for row in region.equalities if _always_kept(row, logged, region)]
    never_moved = axes[np.ptp(logged, axis=0) == 0]
    # Project each axis onto the null space of these, with the decisions in units of their ranges.
    ties = np.vstack([np.reshape(kept, (-1, d)) * width, never_moved])
    moves = axes - np.linalg.pinv(ties) @ ties
    moves[np.abs(moves) < 1e-9] = 0  # rounding errors
    can_move = moves.diagonal()[:, None] > 0
    moves = np.where(can_move, moves, axes) * width
    return moves / moves.diagonal()[:, None]


def _always_kept(row: Array, logged: Array, region: Region) -> bool:
    return bool(np.ptp(logged @ row) <= ROUNDING * np.abs(row) @ region.box.width)


def _is_before(until: int | str | None, log: DecisionLog) -> bool:
    """Whether the next step is one of the experiments."""
    steps = len(log.rows)
    if not isinstance(until, str):
        return until is None or steps < until
    ends = {read_date(until, order) for order in ("dmy", "mdy")} - {None}
    if len(ends) != 1:
        raise PerfoptError(f"got {until!r}; give a date as in 2025-06-30, or a number of steps.")
    end = period.right - pd.Timedelta(seconds=1) if (period := read_period(until)) else ends.pop()
    left = log.timeline.steps_until(end, steps)
    if left is None and steps > 1:  # one date does not show how long a step is
        raise PerfoptError("the log has no sequence of full dates, so give a number of steps.")
    return left != 0
