"""The fresh runs of two algorithms, on each scenario that both ran."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from perfopt.errors import PerfoptError, listed, unknown
from perfopt.numerics.arrays import Array
from perfopt.simulation.scores import despite_failures
from perfopt.study.comparison.gaps import gaps, has_optimum
from perfopt.study.store.indexes import Folder, located, read_indexes
from perfopt.study.store.rankings import FINAL, WORDS, Ranking, rankings_of, tests_by
from perfopt.study.store.scores import read_scores
from perfopt.study.store.settings import on_edge
from perfopt.study.store.specs import EntryIndex, ExperimentIndex, metrics_of, suite_of

Names = str | Iterable[str] | None


class Meeting(NamedTuple):
    experiment: ExperimentIndex
    entries: tuple[EntryIndex, EntryIndex]

    @property
    def name(self) -> str:
        return f"{self.experiment['name']} {self.entries[0]['scenario']}".strip()


class Pair(NamedTuple):
    meeting: Meeting
    costs: tuple[Array, Array]
    gaps: tuple[Array, Array]
    has_optimum: bool
    is_tuned_for_it: bool
    on_edge: list[list[str]]  # for each side, the keys of its setting that are


def _as_list(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names or [])


def _chosen_experiments(results: Folder, names: list[str]) -> list[ExperimentIndex]:
    """A suite's name stands for its scenarios, and `leaderboard` for all that are in none."""
    latest, chosen = read_indexes(results, None), dict[str, ExperimentIndex]()
    for name in names:
        group = [x for x in latest if (suite_of(x.get("measure", "loss")) or "leaderboard") == name]
        chosen |= {each["name"]: each for each in group or read_indexes(results, name)}
    return list(chosen.values()) or latest


def meetings(
    names: tuple[str, str], results: Folder, experiments: Names, only: Names
) -> list[Meeting]:
    found, entered = [], set()
    for experiment in _chosen_experiments(results, _as_list(experiments)):
        entries = {(each["scenario"], each["algorithm"]): each for each in experiment["entries"]}
        entered |= {algorithm for _, algorithm in entries}
        for scenario in dict.fromkeys(scenario for scenario, _ in entries):
            if all((scenario, name) in entries for name in names):
                first, second = (entries[scenario, name] for name in names)
                found.append(Meeting(experiment, (first, second)))
    for name in (name for name in names if name not in entered):
        raise PerfoptError(f"{results}: {unknown('algorithm', name, entered)}")
    if not found:
        raise PerfoptError(
            f"{listed(names)} never ran on one scenario; enter both in an experiment."
        )
    return _asked_for(found, _as_list(only))


def _asked_for(found: list[Meeting], scenarios: list[str]) -> list[Meeting]:
    def spellings(each: Meeting) -> set[str]:
        return {each.name, each.experiment["name"], each.entries[0]["scenario"]}

    for name in scenarios:
        if not any(name in spellings(each) for each in found):
            raise PerfoptError(unknown("shared scenario", name, (each.name for each in found)))
    return [each for each in found if not scenarios or spellings(each).intersection(scenarios)]


def ranking_for(found: list[Meeting], by: str | None, maximise: bool | None) -> Ranking:
    """By default, the one that all the experiments have as their own."""
    own = {rankings_of(each.experiment)[0].score for each in found}
    score = by or (own.pop() if len(own) == 1 else FINAL)
    metrics = {name for each in found for name in metrics_of(each.experiment)}
    if score not in (valid := {*WORDS, *metrics} - {"total_loss"}):
        raise PerfoptError(unknown("score or metric", score, valid))
    if score not in metrics:
        if maximise not in (None, score == "final_accuracy"):
            raise PerfoptError(f"the direction of {score} is fixed; leave it out.")
        return Ranking(score, score == "final_accuracy")
    tuned = {
        r.maximises for each in found for r in rankings_of(each.experiment) if r.score == score
    }
    if maximise is None and len(tuned) != 1:
        raise PerfoptError(
            f"is a higher {score!r} better, or a lower? Add --maximise or --minimise, or in Python "
            "maximise=True or False."
        )
    return Ranking(score, tuned.pop() if maximise is None else maximise)


def pair_of(meeting: Meeting, ranking: Ranking, results: Folder) -> Pair | None:
    """None if the scenario has no such score."""
    runs = [read_scores(located(results, tests_by(e, ranking.score))) for e in meeting.entries]
    if ranking.score not in runs[0].values:
        return None
    opt = despite_failures(np.fmin(runs[0].opt, runs[1].opt), (runs[0].failed | runs[1].failed)[0])
    first, second = (ranking.costs(each.values, opt)[0] for each in runs)
    best = np.minimum(first, second)
    as_gaps = partial(gaps, ranking=ranking, opt=opt, steps=runs[0].steps, best=best)
    return Pair(
        meeting,
        (first, second),
        (as_gaps(first), as_gaps(second)),
        has_optimum(ranking, opt),
        ranking in rankings_of(meeting.experiment),
        [
            on_edge(each.settings[0], entry.get("grid", {}), entry.get("limits", {}))
            for each, entry in zip(runs, meeting.entries, strict=True)
        ],
    )
