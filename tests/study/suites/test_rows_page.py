import numpy as np
from outcomes import made_experiment

from perfopt.study.suites.rows.page import rows_headline


def entry(losses, regrets):
    return {"final_loss": losses, "regret": regrets}


def headline(**runs):
    return rows_headline([made_experiment("rows_a", runs, opt=1.0)])


def test_ours_is_judged_against_the_better_retraining_by_each_score():
    answer, verdicts = headline(
        performative_classifier=entry([1.10, 1.20, 1.30], [5.0, 6.0, 7.0]),
        retrain_all=entry([1.12, 1.22, 1.33], [9.0, 9.0, 9.0]),  # behind only seed by seed
        retrain_last=entry([2.0, 2.0, np.inf], [5.5, 5.0, 7.2]),
        lazy_sgd=entry([1.05, 1.15, 1.24], [1.0, 1.0, 1.0]),
    )
    assert answer.startswith("**Lazy SGD ends closest to OPT** on its median crowd: 14.67% above")
    assert "is ahead on 1 at the end, and level on 1 in regret" in verdicts
    assert verdicts.endswith("it is behind on 1 at the end, and behind on 1 in regret.")


def test_one_bad_run_is_not_called_level():
    steady = entry([1.01] * 3, [1.0] * 3)
    ours = entry([1.0, 1.0, 2.6], [1.0] * 3)
    _, verdicts = headline(performative_classifier=ours, retrain_all=steady, retrain_last=steady)
    assert "is unclear on 1 at the end" in verdicts
