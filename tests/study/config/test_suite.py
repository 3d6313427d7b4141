"""The suites' sections and `grids`, and troubles in any experiment."""

import numpy as np
import pandas as pd
import pytest
from problems import ALGORITHMS, ROOT, ROW_LEARNERS

from perfopt import PerfoptError
from perfopt.study.config.layers import Layers
from perfopt.study.config.study import Study
from perfopt.study.plan.plan import Plan


def study(**overrides):
    return Study(Layers([], overrides))


def grids(study, name):
    return {entry.algorithm.name: entry.grid for entry in study.entries(name, False)}


def test_every_algorithm_that_can_run_meets_every_scenario():
    whole = study(run=["troubles"])
    wanted = whole.wanted(paper=False)
    assert len(wanted) == 22 and not wanted.keys() & whole.wanted(paper=True).keys()
    for name in wanted:
        assert grids(whole, name).keys() == set(ALGORITHMS) - {"bspgd"}
        assert whole.experiments[name].test_seeds >= 30


def test_the_period_is_told_only_where_the_scenario_says():
    default = study()
    for name in ("bayes_opt", "extremum_seeking"):
        assert grids(default, "troubles_season")[name]["period"] == [12]
        assert grids(default, "troubles_slow_season")[name]["period"] == [None]


def test_grids_are_layered_and_null_keeps_an_algorithm_out():
    mine = study(
        leaderboard={"algorithms": {"rrm": None, "dfo": {"lr": 7}, "pgd": {"clip": 3}}},
        grids={"shop": {"dfo": {"lr": 5, "wait": 2}}},
        troubles={"scenarios": {"delay": {"algorithms": {"dfo": {"wait": 9}, "rgd": None}}}},
    )
    found = grids(mine, "troubles_delay")
    assert not found.keys() & {"rrm", "rgd"} and found["pgd"]["clip"] == [3]
    assert (found["dfo"]["lr"], found["dfo"]["wait"]) == ([5], [9])


def test_what_was_free_keeps_its_meaning(tmp_path):
    (path := tmp_path / "mine.py").write_text(
        "import perfopt\n"
        "from perfopt.environments.linear import Linear\n"
        "class Shop(Linear): ...\n"
        "class BayesOpt(perfopt.Algorithm):\n"
        "    period: int = 3\n"
        "    def update(self, state, deployed, mu_hat): ...\n"
    )
    own = {"environment": "shop", "period": 12}
    mine = study(plugins=[str(path)], run=["troubles"], experiments={"troubles": own})
    assert list(mine.wanted(paper=False)) == ["troubles"] and "troubles_delay" not in mine.in_suites
    assert grids(mine, "troubles")["rgd"] == grids(mine, "linear")["rgd"]
    assert grids(mine, "troubles_fishery")["bayes_opt"] == {"period": [3]}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"troubles": {"seed": 3}}, "troubles.seed: unknown key 'seed'. Did you mean 'seeds'"),
        (
            {"troubles": {"scenarios": {"gaps": {"environment": {"gaps": 15}}}}},
            "troubles.scenarios.gaps.environment.gaps: got 15",
        ),
        ({"troubles": {"scenarios": {"gaps": {"step": 1}}}}, "gaps.step: unknown key"),
        ({"troubles": {"scenarios": {"a/b": {"environment": "shop"}}}}, "becomes a file name"),
        ({"grids": {"shoop": {"rgd": {}}}}, "grids.shoop: unknown environment"),
        ({"grids": {"shop": {"rgd": {"lr": -1}}}}, "grids.shop.rgd.lr: got -1"),
        ({"experiments": {"linear": {"sweep": {"delay": [-1]}}}}, "sweep.delay: got -1"),
    ],
)
def test_a_mistake_is_named(overrides, message):
    with pytest.raises(PerfoptError, match=message):
        study(**overrides)


def test_the_suite_tunes_for_each_of_its_rankings():
    one = study(run=["troubles_fishery"])
    jobs = [job for job in Plan(one, one.wanted(paper=False)).jobs if job.label.endswith("/dfo")]
    simulate, select, test, retest = jobs
    assert (simulate.rule, select.spec["criterion"]) == ("simulate", "final_loss")
    assert (test.spec.get("tuned_by"), retest.spec["tuned_by"]) == (None, "regret")
    assert test.spec["seeds"] == retest.spec["seeds"]


def test_learners_from_rows_meet_only_crowds_and_one_setting_is_not_tuned():
    one = study(run=["rows_drift"])
    assert grids(one, "rows_drift").keys() == set(ROW_LEARNERS)
    assert not {entry.algorithm.name for entry in one.entries("spam", True)} & set(ROW_LEARNERS)
    jobs = Plan(one, one.wanted(paper=False)).jobs
    rules = [job.rule for job in jobs if job.label == "rows_drift/performative_classifier"]
    assert rules == ["test"]
    assert sum(job.rule == "select" for job in jobs) == 5


def test_a_study_has_the_suite_on_rows_only_if_it_asks_and_has_a_learner_for_it():
    def has_rows(**config):
        return "rows_drift" in study(**config).wanted(paper=False)

    assert has_rows() and has_rows(leaderboard={"algorithms": ["spgd", "retrain_all"]})
    assert not has_rows(leaderboard={"algorithms": ["spgd"]})
    assert not has_rows(run=["linear", "leaderboard", "troubles"])
    assert not has_rows(run=["rows"], experiments={"rows": {"environment": "linear"}})


def test_the_example_takes_a_table_with_the_columns_of_give_me_some_credit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    names = ["RevolvingUtilizationOfUnsecuredLines", "age", "NumberOfOpenCreditLinesAndLoans"]
    table = pd.DataFrame(rng.random((60, 4)), columns=[*names, "NumberRealEstateLoansOrLines"])
    table.assign(SeriousDlqin2yrs=rng.integers(2, size=60)).to_csv("cs-training.csv")
    credit = Study(Layers([ROOT / "examples/give_me_some_credit.yaml"]))
    crowds = [entry.environment for entry in credit.entries("rows_credit_groups", False)]
    assert len(crowds) == 4 and set(crowds[0].people.reach) == {1, 25, 75}
    assert crowds[0].people.levers.sum(axis=0).tolist() == [1, 0, 1, 1]


def test_a_plug_in_keeps_a_name_that_the_suite_on_rows_uses(tmp_path):
    (plugin := tmp_path / "mine.py").write_text(
        "from perfopt.algorithms.rgd import RGD\nclass Mine(RGD):\n    name = 'lazy_sgd'\n"
    )
    mine = study(plugins=[str(plugin)])
    assert "lazy_sgd" in grids(mine, "troubles_shop")
    assert grids(mine, "rows_drift").keys() == set(ROW_LEARNERS) - {"lazy_sgd"}


@pytest.mark.parametrize(
    ("suite", "scenario", "message"),
    [
        ("rows", {"environment": "crowd", "algorithms": {"rgd": {}}}, "rgd needs a vector"),
        ("troubles", {"environment": "shop", "algorithms": {"fit_once": {}}}, "fit_once learns"),
        ("rows", {"environment": "shop"}, "environment: shop shows no rows"),
        ("troubles", {"environment": "crowd"}, "move this scenario to `rows`"),
        ("rows", {"environment": "crowd", "algorithms": dict.fromkeys(ROW_LEARNERS)}, "none that"),
    ],
)
def test_a_mismatch_is_named(suite, scenario, message):
    with pytest.raises(PerfoptError, match=f"{suite}.scenarios.mine.*{message}"):
        mine = study(run=[f"{suite}_mine"], **{suite: {"scenarios": {"mine": scenario}}})
        Plan(mine, mine.wanted(paper=False))
