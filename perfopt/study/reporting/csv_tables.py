"""summary.csv, leaderboard.csv, rankings.csv, and one table for each suite.

No cell can start a spreadsheet formula: text cells begin with a checked name or a brace.
"""

import csv
import io
import math
from collections.abc import Callable
from typing import Any

from perfopt.study.reporting.boards import Race, races_of
from perfopt.study.reporting.outcomes import EntryResults, ExperimentResults
from perfopt.study.store.settings import setting_json


def _as_csv(rows: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    columns = dict.fromkeys(key for row in rows for key in row)
    writer = csv.DictWriter(text, list(columns), lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow(
            {k: "" if isinstance(v, float) and math.isnan(v) else v for k, v in row.items()}
        )
    return text.getvalue()


def _identity(experiment: ExperimentResults, entry: EntryResults) -> dict[str, Any]:
    return {"experiment": experiment.name, "scenario": entry.scenario, "algorithm": entry.algorithm}


def _own_columns(experiment: ExperimentResults, entry: EntryResults, split: str) -> dict[str, Any]:
    """Those that only some experiments have."""
    outcome, cells = entry.on(split), dict[str, Any]()
    if experiment.goes_on:
        cells |= {"failed": outcome.failed, "failed_in_grid": entry.failed_in_grid}
    for name in entry.metrics:
        cells[name], cells[f"{name}_sem"] = outcome.metric(name)
    return cells


def summary_csv(experiments: list[ExperimentResults]) -> str:
    def row(experiment: ExperimentResults, entry: EntryResults, split: str) -> dict[str, Any]:
        outcome = entry.on(split)
        return _identity(experiment, entry) | {
            "split": split,
            "setting": setting_json(entry.setting),
            "seeds": outcome.seeds,
            "final_loss": outcome.estimate("final_loss").mean,
            "final_loss_sem": outcome.estimate("final_loss").sem,
            "opt_loss": outcome.landmarks["opt_loss"],
            "stab_loss": outcome.landmarks["stab_loss"],
            "fraction_of_opt": outcome.fraction_of_opt(),
            "regret": outcome.estimate("regret").mean,
            "diverged": outcome.diverged,
            **_own_columns(experiment, entry, split),
        }

    return _as_csv(
        [row(x, entry, split) for x in experiments for entry in x.entries for split in entry.splits]
    )


def leaderboard_csv(experiments: list[ExperimentResults]) -> str:
    def row(experiment: ExperimentResults, entry: EntryResults) -> dict[str, Any]:
        outcome, cells = entry.test, _identity(experiment, entry)
        for score in ("final_loss", "final_deployed_loss", "regret"):
            cells[score], cells[f"{score}_sem"] = outcome.estimate(score)
        needed, share = outcome.arrivals()
        return cells | {
            "deployments_to_5_percent": needed.mean,
            "deployments_to_5_percent_sem": needed.sem,
            "share_within_5_percent": share,
            "settings_tried": entry.settings_tried,
            "opt_loss": outcome.landmarks["opt_loss"],
            "seeds": outcome.seeds,
            "diverged": outcome.diverged,
            **_own_columns(experiment, entry, "test"),
            **_how_it_ran(entry, experiment.rankings[0].score),
        }

    return _as_csv(
        [row(experiment, entry) for experiment in experiments for entry in experiment.entries]
    )


def _how_it_ran(entry: EntryResults, tuned_by: str) -> dict[str, Any]:
    return {
        "seeds": entry.test.seeds,
        "diverged": entry.test.diverged,
        "settings_tried": entry.settings_tried,
        "setting": setting_json(entry.setting),
        "on_edge": " ".join(entry.edges),
        "tuned_by": tuned_by,
    }


def rankings_csv(experiments: list[ExperimentResults]) -> str:
    """Each row has the score for which its setting was tuned."""

    def row(race: Race, name: str) -> dict[str, Any]:
        entry, (mean, sem) = race.entries[name], race.estimate(name)
        return _identity(race.experiment, entry) | {
            "score": race.column,
            "mean": mean,
            "sem": sem,
            "rank": 1 + sum(race.rank(other) < race.rank(name) for other in race.entries),
            "tied_with_best": name in race.tied,
            "failed": entry.test.failed,
            **_how_it_ran(entry, race.ranking.score),
        }

    races = [race for x in experiments for by in x.rankings for race in races_of([x], by)]
    return _as_csv([row(race, name) for race in races for name in race.order])


def suite_csv(
    experiments: list[ExperimentResults], columns: Callable[[EntryResults], dict[str, Any]]
) -> str:
    """`columns` gives the suite's own scores, which are measured from OPT."""

    def row(experiment: ExperimentResults, entry: EntryResults) -> dict[str, Any]:
        plain: dict[str, Any] = {}
        for score in ("final_deployed_loss", "final_loss"):
            plain[score], plain[f"{score}_sem"] = entry.test.estimate(score)
        scores = columns(entry) if entry.test.knows_opt else plain
        scores |= _how_it_ran(entry, experiment.rankings[0].score)
        return _identity(experiment, entry) | scores | _own_columns(experiment, entry, "test")

    return _as_csv([row(each, entry) for each in experiments for entry in each.entries])
