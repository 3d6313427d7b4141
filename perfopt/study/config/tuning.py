"""An experiment's `tune_by`."""

from collections.abc import Sequence
from typing import Any

from perfopt.errors import PerfoptError, unknown
from perfopt.study.config.schema import Experiment
from perfopt.study.store.rankings import FINAL, MAXIMISE, MINIMISE, REGRET, default_score
from perfopt.study.store.specs import Directions

LOSSES = (FINAL, REGRET, "final_deployed_loss", "worst_setback")  # that every run has
SPELLINGS = {MINIMISE: MINIMISE, "minimize": MINIMISE, MAXIMISE: MAXIMISE, "maximize": MAXIMISE}
FORMS = "final_loss, regret, {maximise: metric} or {minimise: metric}"


def check_tune_by(experiment: Experiment, record: Sequence[str], metrics: Sequence[str]) -> None:
    """`record` and `metrics` are what the runs of one of its scenarios will have."""
    valid = [*LOSSES, *metrics]
    valid += ["smallest_gradient"] * ("squared_gradient" in record)
    valid += ["final_accuracy"] * ("accuracy" in record)
    for each in experiment.tune_by or []:
        score, direction = _parsed(each)
        if score not in valid:
            raise PerfoptError(unknown("score or metric", score, valid), "tune_by")
        if isinstance(each, str) and score in (*metrics, "final_accuracy"):
            problem = f"say which way: {{maximise: {score}}} or {{minimise: {score}}}."
            raise PerfoptError(problem, "tune_by")
        if direction == MAXIMISE and score in LOSSES:
            raise PerfoptError(f"a lower {score} is better; write just its name.", "tune_by")


def tuned_for(experiment: Experiment) -> Directions:
    """The first is the experiment's own: its figures show the settings that this chooses."""
    directions: Directions = {}
    for score, direction in map(_parsed, experiment.tune_by or []):
        if directions.setdefault(score, direction) != direction:
            raise PerfoptError(f"gives {score} both directions; keep one.", "tune_by")
    return directions or {default_score(experiment.measure): MINIMISE}


def _parsed(given: Any) -> tuple[str, str]:
    if isinstance(given, str):
        return given, MINIMISE
    if isinstance(given, dict) and len(given) == 1 and given.keys() <= SPELLINGS.keys():
        ((word, score),) = given.items()
        return str(score), SPELLINGS[word]
    raise PerfoptError(f"got {given!r:.60}; write {FORMS}.", "tune_by")
