"""Results with given scores, for tests of the pages that need no workflow."""

from types import SimpleNamespace

import numpy as np

from perfopt.study.reporting.outcomes import Outcome
from perfopt.study.store.rankings import Ranking


def made_entry(algorithm, scores, opt):
    outcome = object.__new__(Outcome)
    outcome.runs = {key: np.array(values, float) for key, values in scores.items()}
    outcome.seeds, outcome.steps = len(outcome.runs["final_loss"]), 24
    outcome.opt = np.full(outcome.seeds, opt)
    entry = SimpleNamespace(algorithm=algorithm, test=outcome, settings_tried=1)
    entry.on, entry.tuned_for = (lambda split: outcome), (lambda score: entry)
    return entry


def made_experiment(name, runs, opt):
    """Of one scenario. `runs` has each algorithm's values of each score, by seed."""
    entries = {each: made_entry(each, scores, opt) for each, scores in runs.items()}
    return SimpleNamespace(
        name=name,
        title=name,
        measure="loss",
        shows_rows=False,
        is_simulator=False,
        metrics=[],
        rankings=[Ranking(score) for score in next(iter(runs.values()))],
        scenarios={"": entries},
        entries=list(entries.values()),
    )
