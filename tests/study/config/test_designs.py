"""Budgets, ranges, lists of settings and entries under other names, as the planner sees them."""

import math

import numpy as np
import pytest

from perfopt import PerfoptError
from perfopt.study.config.layers import Layers
from perfopt.study.config.study import Study
from perfopt.study.plan.plan import Plan
from perfopt.study.store.settings import every_setting


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def planned(algorithms, top=None, **experiment):
    mine = {"environment": "linear", "algorithms": algorithms} | experiment
    layers = Layers([], {"run": ["mine"], "experiments": {"mine": mine}} | (top or {}))
    with layers.naming_files():
        study = Study(layers)
        return Plan(study, study.wanted(paper=False))


def tuning(plan, name):
    return [job for job in plan.jobs if job.rule == "simulate" and job.label == f"mine/{name}"]


def tried(plan, name, *keys):
    settings = [each for job in tuning(plan, name) for each in every_setting(job.spec["grid"])]
    return sorted(tuple(each[key] for key in keys or each) for each in settings)


def test_a_budget_gives_each_that_many_or_all_that_it_has():
    algorithms = {"spgd": {}, "dfo": {}, "rgd": {}, "auto": {}}
    whole = planned(algorithms)
    for plan in (planned(algorithms, tuning_budget=12), planned(algorithms, {"tuning_budget": 12})):
        assert [len(set(tried(plan, name))) for name in algorithms] == [12, 12, 6, 1]
        assert all(set(tried(plan, name)) <= set(tried(whole, name)) for name in algorithms)
    assert len(set(tried(plan, "spgd", "lr"))) == 6  # it leaves no rate out


@pytest.mark.parametrize(
    "grid",
    [
        {},
        {"lr": {"log": [1e-3, 1]}, "wait": {"linear": [1, 30]}},
        [{"lr": [0.1, 0.2, 0.3], "wait": [1, 2]}, {"lr": {"log": [1e-3, 0.01]}}],
        {"lr": [0.1, 0.2], "wait": {"log": [1, 3]}, "perturbation": 1},
    ],
)
def test_a_larger_budget_only_adds_jobs_and_no_name_matters(grid):
    twin = {"algorithm": "dfo"} | (grid if isinstance(grid, dict) else {"settings": grid})
    before = set()
    for budget in (1, 2, 5, 6, 7, 23, 96, 97):
        plan = planned({"dfo": grid, "other": twin}, tuning_budget=budget)
        now = {job.output for job in tuning(plan, "dfo")}
        assert before <= now and len(now) == len(set(tried(plan, "dfo"))) <= budget
        assert tried(plan, "dfo") == tried(plan, "other")
        before = now
    assert len(now) in (6, 96, 97)


def test_a_range_is_filled_evenly_from_its_centre():
    grid = {"lr": {"log": [1e-4, 1]}, "perturbation": {"linear": [1, 9]}, "wait": 1}
    assert tried(planned({"dfo": grid}, tuning_budget=1), "dfo", "lr", "perturbation") == [
        (0.01, 5)
    ]
    rates, sizes = np.transpose(
        tried(planned({"dfo": grid}, tuning_budget=7), "dfo", "lr", "perturbation")
    )
    assert np.log10(rates) == pytest.approx(np.arange(-3.5, 0, 0.5), abs=1e-3)
    assert sorted(sizes) == list(range(2, 9)) and abs(np.corrcoef(np.log(rates), sizes)[0, 1]) < 0.5


def test_a_narrow_range_keeps_enough_digits():
    plan = planned({"rgd": {"lr": {"linear": [0.9990, 0.9999]}}}, tuning_budget=30)
    assert len(set(tried(plan, "rgd"))) == 30


def test_a_list_is_no_product_and_what_it_leaves_out_has_its_default():
    listed = [{"lr": 0.1, "wait": 1}, {"lr": 0.3, "wait": 5}, {"wait": [1, 2], "lr": 0.1}]
    plan = planned({"pgd": listed})
    assert tried(plan, "pgd", "lr", "wait") == [(0.1, 1), (0.1, 2), (0.3, 5)]
    longer = planned({"pgd": [*listed, {"lr": 1, "clip": 3}]})
    assert {job.output for job in tuning(plan, "pgd")} < {
        job.output for job in tuning(longer, "pgd")
    }


def test_an_algorithm_enters_twice_and_leaves_its_first_entry_alone():
    once = planned({"spgd": {"clip": 10}})
    twice = planned({"spgd": {"clip": 10}, "no clip/../λ": {"algorithm": "spgd", "clip": "inf"}})
    assert set(tried(twice, "no clip/../λ", "clip")) == {(math.inf,)}
    assert tried(twice, "no clip/../λ", "lr", "horizon") == tried(once, "spgd", "lr", "horizon")
    assert tuning(twice, "spgd")[0].output == tuning(once, "spgd")[0].output
    (job,) = tuning(twice, "no clip/../λ")
    assert job.output.count("/") == 4 and job.output.isascii()


def test_an_entry_of_the_leaderboard_keeps_its_own_settings_on_every_scale():
    entries = ["rgd", {"bold": {"algorithm": "spgd", "lr": 7}}]
    study = Study(Layers([], {"leaderboard": {"algorithms": entries}}))
    grids = {entry.name: entry.grid for entry in study.entries("troubles_shop", False)}
    assert grids.keys() == {"rgd", "bold"}
    assert (grids["bold"]["lr"], grids["bold"]["perturbation"]) == ([7], [0, 10, 30, 100, 300])


def test_a_further_entry_or_ranking_reruns_none_of_the_defaults_tuning():
    def datasets(**linear):
        study = Study(Layers([], {"run": ["linear"], "experiments": {"linear": linear}}))
        return {j.output for j in Plan(study, study.wanted(False)).jobs if j.rule == "simulate"}

    assert datasets() == datasets(tune_by="regret") < datasets(algorithms={"auto": {}})


@pytest.mark.parametrize(
    ("algorithms", "more", "message"),
    [
        ({"rgd": {"lr": {"log": [0.1, 1]}}}, {}, r"rgd\.lr: a range needs a `tuning_budget`"),
        ({"rgd": {"lr": {"lg": [0.1, 1]}}}, {}, r"rgd\.lr: .*write a range as"),
        ({"rgd": {"lr": {"log": [1, 0.1]}}}, {}, r"rgd\.lr: .*lower end first"),
        ({"rgd": {"lr": {"log": [0.1]}}}, {}, r"rgd\.lr: .*write a range as"),
        ({"rgd": {"lr": {"linear": [-1, 1]}}}, {}, r"rgd\.lr: got -1"),
        ({"rgd": {"rl": {"log": [0.1, 1]}}}, {}, r"rgd\.rl: .*Did you mean 'lr'"),
        ({"spgd": {"perturbation": {"log": [0, 1]}}}, {}, "must be above 0"),
        ({"spgd": {"horizon": {"log": [1, "inf"]}}}, {}, "finite numbers"),
        ({"rgd": []}, {}, r"rgd: give a list of whole settings"),
        ({"rgd": [0.1, 0.2]}, {}, r"rgd: give a list of whole settings"),
        ({"rgd": [{"lr": 0.1}, 3]}, {}, r"rgd: got 3 in the list"),
        ({"rgd": [{"lr": 0.1}, {"rl": 1}]}, {}, r"rgd\.rl: unknown"),
        ({"x": {"algorithm": "spdg"}}, {}, r"x\.algorithm: .*Did you mean 'spgd'"),
        ({"x": {"algorithm": "rgd", "wait": 1}}, {}, r"x\.wait: unknown rgd setting"),
        ({"x": [{"algorithm": "rgd"}, {"algorithm": "dfo"}]}, {}, "x: names several"),
        ({"rgd": {"algorithm": "spgd"}}, {}, "rgd is another algorithm"),
        ({"=x": {"algorithm": "spgd"}}, {}, "starting with a letter or digit"),
        ({"rgd": {}}, {"tuning_budget": 0}, r"tuning_budget: got 0"),
        ({"rgd": {}}, {"tune_by": "regrt"}, r"tune_by: .*Did you mean 'regret'"),
        ({"rgd": {}}, {"tune_by": {"maximise": "regret"}}, "a lower regret is better"),
        ({"rgd": {}}, {"tune_by": {"most": "regret"}}, "tune_by: .*write final_loss, regret"),
        ({"rgd": {}}, {"tune_by": "smallest_gradient"}, "unknown score or metric"),
    ],
)
def test_a_mistake_is_named_before_any_job(algorithms, more, message):
    with pytest.raises(PerfoptError, match=f"--config: experiments.mine.*{message}"):
        planned(algorithms, **more)


@pytest.mark.parametrize(
    ("figures", "message"),
    [
        ({"sise": [3, 2]}, "sise: .*Did you mean 'size'"),
        ({"size": [300, 200]}, "size: got 300"),
        ({"size": 3}, "size: got 3"),
        ({"format": "doc"}, "format: got 'doc'"),
        ({"style": "gplot"}, "style: .*Did you mean 'ggplot'"),
        ({"style": 3.5}, "style: "),
        ({"style": {"font.sise": 8}}, "style.font.sise: .*Did you mean 'font.size'"),
        ({"style": {"font.size": "big"}}, "style.font.size: "),
        ({"style": "bad.mplstyle"}, "style: .*font.sise.*line 1"),
        ({"algorithms": ["spdg"]}, "algorithms: .*Did you mean 'spgd'"),
        ({"algorithms": []}, "algorithms: the list is empty"),
        ({"by_name": {"mine_tset": {"size": [3, 2]}}}, "mine_tset: .*Did you mean 'mine_test'"),
        ({"by_name": {"mine": {"style": "ggplot"}}}, "by_name.mine.style: unknown key"),
    ],
)
def test_a_mistake_in_figures_is_named_before_any_job(figures, message, tmp_path):
    (tmp_path / "bad.mplstyle").write_text("font.sise: 8\n")
    with pytest.raises(PerfoptError, match=f"--config: figures.*{message}"):
        planned({"rgd": {}}, {"figures": figures})
