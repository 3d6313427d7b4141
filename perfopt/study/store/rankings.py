"""A score with its direction: what settings are tuned for, and algorithms then ranked by."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.study.store.specs import Directions, EntryIndex, ExperimentIndex, suite_of

MINIMISE, MAXIMISE = "minimise", "maximise"
FINAL, REGRET = "final_loss", "regret"
STANDARD = {FINAL: MINIMISE, REGRET: MINIMISE}  # the rankings of the leaderboard and the suites
WORDS = {
    FINAL: "final loss",
    REGRET: "regret",
    "final_deployed_loss": "final loss as deployed",
    "total_loss": "total loss",
    "smallest_gradient": "smallest gradient",
    "worst_setback": "worst setback",
    "final_accuracy": "final accuracy",
}


class Ranking(NamedTuple):
    score: str
    maximises: bool = False

    @property
    def words(self) -> str:
        return WORDS.get(self.score, self.score)

    @property
    def aim(self) -> str:
        return f"the {'highest' if self.maximises else 'lowest'} {self.words}"

    @property
    def sign(self) -> int:
        return -1 if self.maximises else 1

    def column(self, opt: Array) -> str:
        """Without OPT, the total loss stands in for the regret: they differ by a constant."""
        return "total_loss" if self.score == REGRET and not np.isfinite(opt).all() else self.score

    def costs(self, scores: Mapping[str, Array], opt: Array) -> Array:
        """For each run, a number of which lower is better. It is inf if the run has none."""
        values = self.sign * scores[self.column(opt)]
        return np.where(np.isfinite(values), values, np.inf)


BY_FINAL_LOSS, BY_REGRET = Ranking(FINAL), Ranking(REGRET)


def as_rankings(directions: Directions) -> list[Ranking]:
    return [Ranking(score, way == MAXIMISE) for score, way in directions.items()]


def default_score(measure: str) -> str:
    return "smallest_gradient" if measure == "gradient" else FINAL


def rankings_of(experiment: ExperimentIndex) -> list[Ranking]:
    """Its own comes first. An index that names none is of a release that had no `tune_by`."""
    measure = experiment.get("measure", "loss")
    only = "final_deployed_loss" if suite_of(measure) else default_score(measure)
    return as_rankings(experiment.get("rankings", {only: MINIMISE}))


def tests_by(entry: EntryIndex, score: str) -> list[str]:
    """The fresh runs of the setting that this score chose, or else of the experiment's own."""
    return entry.get("retests", {}).get(score, entry["test"])
