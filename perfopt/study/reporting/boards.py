"""The leaderboard and the suites: who is best on each scenario, by each ranking."""

import math
from functools import cached_property
from itertools import takewhile

import numpy as np
from numpy.typing import ArrayLike

from perfopt.numerics.arrays import Array
from perfopt.simulation.scores import MeanAndError
from perfopt.study.comparison.gaps import finished_mean, gaps, has_optimum
from perfopt.study.comparison.paired import AHEAD, findings, paired
from perfopt.study.reporting import contents
from perfopt.study.reporting.names import ordered
from perfopt.study.reporting.outcomes import ExperimentResults
from perfopt.study.store.rankings import Ranking


class Race:
    """The algorithms of one scenario on fresh seeds, each with the setting tuned for `ranking`."""

    def __init__(self, experiment: ExperimentResults, scenario: str, ranking: Ranking) -> None:
        self.experiment, self.scenario, self.ranking = experiment, scenario, ranking
        self.name = f"{experiment.name} {scenario}".strip()
        entered = experiment.scenarios[scenario].items()
        self.entries = {name: entry.tuned_for(ranking.score) for name, entry in entered}
        self.first = next(iter(self.entries.values())).test  # for what they all share
        self.column = ranking.column(self.first.opt)
        self.words = Ranking(self.column).words
        self.has_optimum = has_optimum(ranking, self.first.opt)
        self.costs = {name: entry.test.costs(ranking) for name, entry in self.entries.items()}
        self._means = {name: finished_mean(costs) for name, costs in self.costs.items()}

    @property
    def heading(self) -> str:
        return self.words if self.column in self.experiment.metrics else self.words.capitalize()

    def estimate(self, name: str) -> MeanAndError:
        return self.entries[name].test.estimate(self.column)

    def rank(self, name: str) -> tuple[int, int, float]:
        """Lower is better. No mean gains by the runs that it lacks."""
        mean, lost = self._means[name], int(np.isinf(self.costs[name]).sum())
        return self.entries[name].test.failed, lost, math.inf if math.isnan(mean) else mean

    @cached_property
    def order(self) -> list[str]:
        return sorted(self.entries, key=self.rank)

    @cached_property
    def leaders(self) -> list[str]:
        """Several if they tie exactly, and none if even the best has diverged."""
        best = self.rank(self.order[0])
        if not math.isfinite(self.estimate(self.order[0]).mean):
            return []
        return [name for name in self.order if self.rank(name) == best]

    @cached_property
    def tied(self) -> list[str]:
        """The best, and those next in order that the seeds cannot tell from it.

        The first that they can tell ends the tie, or wild runs would make a poor algorithm tied.
        """
        if not self.leaders:
            return []
        best, *others = self.order
        words = findings([paired(self.costs[best], self.costs[name]) for name in others])
        close = [name for name, word in zip(others, words, strict=True) if not word.endswith(AHEAD)]
        whole = {name for name in close if self.rank(name)[:2] == self.rank(best)[:2]}
        return [best, *takewhile(whole.__contains__, others)]

    @cached_property
    def run_gaps(self) -> dict[str, Array]:
        best = np.min(list(self.costs.values()), axis=0)
        return {name: self._gaps(costs, self.first.opt, best) for name, costs in self.costs.items()}

    def _gaps(self, costs: ArrayLike, opt: Array, best: ArrayLike) -> Array:
        return gaps(np.asarray(costs), self.ranking, opt, self.first.steps, np.asarray(best))

    def mean_cost(self, name: str) -> float:
        """Infinite if it lost more runs than the best did, so that it cannot gain by them."""
        is_whole = self.rank(name)[:2] == self.rank(self.order[0])[:2]
        return self.rank(name)[2] if is_whole and self.leaders else math.inf

    def gap(self, name: str) -> float:
        """Of its mean."""
        opt, best = self.first.opt.mean(keepdims=True), [self.mean_cost(self.order[0])]
        return self._gaps([self.mean_cost(name)], opt, best).item()

    @cached_property
    def tuning_costs(self) -> dict[str, Array]:
        """Each setting's mean on the tuning seeds. One that was not tuned has its fresh mean."""

        def means(name: str) -> Array:
            if not (scores := self.entries[name].grid_scores):
                return self.costs[name].mean(keepdims=True)
            return self.ranking.costs(
                {key: rows[:, 0] for key, rows in scores.items()}, self._tuning_opt
            )

        return {name: means(name) for name in self.entries}

    @cached_property
    def _tuning_opt(self) -> Array:
        tuned = (entry.tune for entry in self.entries.values() if entry.tuned)
        return next(tuned, self.first).opt.mean(keepdims=True)

    @cached_property
    def tuning_gaps(self) -> dict[str, Array]:
        best = [min(costs.min() for costs in self.tuning_costs.values())]
        return {
            name: self._gaps(costs, self._tuning_opt, best)
            if self.entries[name].tuned
            else np.array([self.gap(name)])
            for name, costs in self.tuning_costs.items()
        }


def races_of(experiments: list[ExperimentResults], ranking: Ranking) -> list[Race]:
    return [Race(each, scenario, ranking) for each in experiments for scenario in each.scenarios]


class Board:
    def __init__(self, name: str, experiments: list[ExperimentResults]) -> None:
        self.name, self.experiments = name, experiments
        self.races: dict[Ranking, list[Race]] = {}
        for each in experiments:
            for ranking in each.rankings:
                self.races.setdefault(ranking, []).extend(races_of([each], ranking))


def boards_of(experiments: list[ExperimentResults]) -> dict[str, Board]:
    by_name = {each.name: each for each in experiments}
    members = contents.boards([each.index for each in experiments])
    return {name: Board(name, [by_name[x["name"]] for x in members[name]]) for name in members}


def algorithms_in(races: list[Race]) -> list[str]:
    return ordered(name for race in races for name in race.entries)


def open_races(races: list[Race]) -> list[Race]:
    """Those that most algorithms entered, since a win among a few says little about the rest."""
    most = max(len(race.entries) for race in races)
    return [race for race in races if 2 * len(race.entries) > most]


def common_ground(races: list[Race]) -> tuple[list[str], list[Race]]:
    """Algorithms and scenarios such that each ran on each, for whatever pools the scenarios."""
    races = open_races(races)
    names = [n for n in algorithms_in(races) if 2 * sum(n in r.entries for r in races) > len(races)]
    if not (names and any(race.entries.keys() >= set(names) for race in races)):
        names = list(races[0].entries)
    return names, [race for race in races if race.entries.keys() >= set(names)]
