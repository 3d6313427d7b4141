"""The third suite's findings: how the classifier stands against its rivals on each crowd."""

import math
from typing import NamedTuple

from perfopt.reporting.criteria import lead
from perfopt.reporting.outcomes import Entry, Experiment
from perfopt.store.suites import ROWS

OURS = "performative_classifier"
RETRAINING = {"retrain_last", "retrain_all"}
FINAL = "final_deployed_loss"


class Contest(NamedTuple):
    """Every learner on one crowd, on fresh seeds."""

    experiment: str
    title: str
    entries: dict[str, Entry]

    @property
    def rivals(self) -> set[str]:
        return self.entries.keys() - {OURS}

    def ranked(self, score: str = FINAL) -> list[str]:
        return sorted(self.entries, key=lambda name: self.entries[name].test.estimate(score).mean)

    @property
    def leaders(self) -> list[str]:
        """Several if they tie, as a window does with retraining on all when it is unlimited."""
        ends = {name: entry.test.estimate(FINAL).mean for name, entry in self.entries.items()}
        return [name for name in ends if ends[name] == min(ends.values()) < math.inf]

    def best_of(self, rivals: set[str], score: str = FINAL) -> str:
        return next(name for name in self.ranked(score) if name in rivals)

    def verdict(self, rivals: set[str], score: str = FINAL) -> str:
        """Ours against whichever of the rivals does best by this score, seed by seed."""
        pair = OURS, self.best_of(rivals, score)
        ours, theirs = (self.entries[name].test.runs[score] for name in pair)
        if lead(ours, theirs, "").holds:
            return "ahead"
        return "behind" if lead(theirs, ours, "").holds else "level"


def contests(experiments: list[Experiment]) -> list[Contest]:
    return [
        Contest(experiment.name, f"{experiment.title} {scenario}".strip(), entries)
        for experiment in experiments
        if experiment.measure == ROWS
        for scenario, entries in experiment.scenarios.items()
    ]
