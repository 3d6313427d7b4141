"""The third suite's findings: how the classifier stands against its baselines on each crowd."""

from collections.abc import Collection
from typing import Any

from perfopt.study.reporting.boards import Race
from perfopt.study.reporting.criteria import comparison
from perfopt.study.reporting.outcomes import EntryResults

OURS = "performative_classifier"
RETRAINING = {"retrain_last", "retrain_all"}


def title_of(race: Race) -> str:
    return f"{race.experiment.title} {race.scenario}".strip()


def best_baseline(race: Race, among: Collection[str] | None = None) -> str:
    return next(name for name in race.order if name != OURS and name in (among or race.order))


def verdict(race: Race, among: Collection[str] | None = None) -> str:
    """Ours against whichever of these baselines does best, seed by seed. By default, of all."""
    ours, theirs = (race.entries[name].test for name in (OURS, best_baseline(race, among)))
    return comparison(ours, theirs, race.ranking.score)


def rows_columns(entry: EntryResults) -> dict[str, Any]:
    outcome, cells = entry.test, {}
    cells["above_opt"], cells["above_opt_sem"] = outcome.gap()
    cells["accuracy"], cells["accuracy_sem"] = outcome.estimate("final_accuracy")
    cells["regret"], cells["regret_sem"] = outcome.estimate("regret")
    return cells | {"opt_loss": outcome.landmarks["opt_loss"]}
