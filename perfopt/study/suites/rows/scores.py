"""The third suite's findings: how the classifier stands against its baselines on each crowd."""

import math
from typing import Any, NamedTuple

from perfopt.study.reporting.criteria import comparison
from perfopt.study.reporting.outcomes import EntryResults, ExperimentResults

OURS = "performative_classifier"
RETRAINING = {"retrain_last", "retrain_all"}
FINAL = "final_deployed_loss"


class Contest(NamedTuple):
    """Every learner on one crowd, on fresh seeds."""

    experiment: str
    title: str
    entries: dict[str, EntryResults]

    @property
    def baselines(self) -> set[str]:
        return self.entries.keys() - {OURS}

    def ranked(self, score: str = FINAL) -> list[str]:
        return sorted(self.entries, key=lambda name: self.entries[name].test.rank(score))

    @property
    def leaders(self) -> list[str]:
        """Several if they tie, as a window does with retraining on all when it is unlimited."""
        ends = {name: entry.test.rank(FINAL) for name, entry in self.entries.items()}
        best = min(ends.values())
        return [name for name in ends if ends[name] == best and best[1] < math.inf]

    def best_of(self, baselines: set[str], score: str = FINAL) -> str:
        return next(name for name in self.ranked(score) if name in baselines)

    def verdict(self, baselines: set[str], score: str = FINAL) -> str:
        """Ours against whichever of the baselines does best by this score, seed by seed."""
        ours, theirs = (self.entries[name].test for name in (OURS, self.best_of(baselines, score)))
        return comparison(ours, theirs, score)


def contests(experiments: list[ExperimentResults]) -> list[Contest]:
    return [
        Contest(experiment.name, f"{experiment.title} {scenario}".strip(), entries)
        for experiment in experiments
        for scenario, entries in experiment.scenarios.items()
    ]


def rows_columns(entry: EntryResults) -> dict[str, Any]:
    outcome, cells = entry.test, {}
    cells["above_opt"], cells["above_opt_sem"] = outcome.gap(FINAL)
    cells["accuracy"], cells["accuracy_sem"] = outcome.estimate("final_accuracy")
    cells["regret"], cells["regret_sem"] = outcome.estimate("regret")
    return cells | {"opt_loss": outcome.landmarks["opt_loss"]}
