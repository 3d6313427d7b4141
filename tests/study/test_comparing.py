"""From a config to rankings, scores and a verdict, against the same runs made from Python."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from projects import Project
from scipy import stats

import perfopt

PLUGIN = """
from perfopt.environments.linear import Linear

class Watched(Linear):
    def metrics(self, theta, state):
        return {"size": (theta**2).sum(axis=1)}
"""
RATES = [0.01, 0.1, 0.3]
LISTED = [{"lr": 0.01, "wait": 1}, {"lr": [0.03, 0.1], "wait": 2, "perturbation": 0.3}]
FRESH = range(1_000_000, 1_000_008)
ODD = "R&D 50% $x_1$"


def configured(project):
    small = {"steps": 20, "seeds": 3, "test_seeds": 8, "seeds_per_job": 5}
    algorithms = {"rgd": {"lr": RATES}, "dfo": LISTED, ODD: {"algorithm": "rgd", "lr": RATES}}
    line = small | {"environment": {"name": "linear", "d": 2}, "algorithms": algorithms}
    watched = line | {"environment": {"name": "watched", "d": 2}, "tuning_digits": 2}
    project.config = {
        "run": ["leaderboard", "line", "watched"],
        "plugins": ["watched.py"],
        "leaderboard": {"experiments": ["line"], "algorithms": ["rgd"]},
        "experiments": {
            "line": line | {"sweep": {"settle_steps": [2, 8]}},
            "watched": watched | {"tune_by": [{"maximise": "size"}, "regret"]},
        },
    }
    return project


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    project = configured(Project(tmp_path_factory.mktemp("comparing") / "study"))
    project.write({"watched.py": PLUGIN})
    project.output = project.run()
    project.results = project.folder / "results"
    return project


def plain_scores(settle_steps, algorithm, seeds, **setting):
    env = perfopt.environment("linear", d=2, settle_steps=settle_steps)
    runs = perfopt.simulate(env, algorithm, steps=20, seeds=seeds, record=["deployed"], **setting)
    return {
        "final_loss": runs.loss.values[:, -2:].mean(axis=1),
        "regret": (runs.deployed_loss - runs.opt_loss).values.sum(axis=1),
        "size": (runs.deployed.values[:, -2:] ** 2).sum(axis=2).mean(axis=1),
    }


def test_each_ranking_has_the_setting_that_was_best_for_it(built):
    table = pd.read_csv(built.results / "rankings.csv").fillna({"scenario": ""})
    default = perfopt.environment("linear").parameters["settle_steps"]
    settings = {
        "rgd": [{"lr": lr} for lr in RATES],
        "dfo": [LISTED[0], *(LISTED[1] | {"lr": lr} for lr in LISTED[1]["lr"])],
    }
    for row in table[table.algorithm != ODD].itertuples():
        steps = float(row.scenario.partition("=")[2] or default)
        sign, tried = -1 if row.score == "size" else 1, settings[row.algorithm]
        tuning = [plain_scores(steps, row.algorithm, 3, **each)[row.score].mean() for each in tried]
        best = tried[np.argmin(sign * np.array(tuning))]
        assert json.loads(row.setting).items() >= best.items()
        fresh = plain_scores(steps, row.algorithm, FRESH, **best)[row.score]
        assert (row.mean, row.sem) == pytest.approx((fresh.mean(), stats.sem(fresh)))
        is_edge = best["lr"] in (tried[0]["lr"], tried[-1]["lr"])
        assert ("lr" in str(row.on_edge)) == is_edge
    assert len(table) == 18 and set(table.score) == {"final_loss", "regret", "size"}
    chosen = table.groupby(["experiment", "scenario", "algorithm"]).setting.nunique()
    assert set(chosen) == {1, 2}  # so that both the shared runs and the further ones are tested
    assert "chosen settings are on the edge of their grid" in built.output


def test_open_scores_has_each_run_once_and_agrees_with_the_tables(built):
    scores = perfopt.open_scores(results=built.results)
    identity = ["experiment", "scenario", "algorithm", "setting", "split", "seed"]
    assert list(scores)[:8] == [*identity, "final_loss", "regret"]
    assert not scores.duplicated(identity).any() and (scores.split == "tune").sum() == 3 * 3 * 3 * 3
    one = scores.query("experiment == 'watched' and algorithm == 'rgd' and split == 'tune'")
    default = perfopt.environment("linear").parameters["settle_steps"]
    for key, values in plain_scores(default, "rgd", 3, lr=0.1).items():  # despite `tuning_digits`
        assert one[one.setting == '{"lr": 0.1}'][key].tolist() == pytest.approx(values, rel=1e-12)
    assert scores[scores.experiment == "line"]["size"].isna().all()
    for row in built.summary("rankings.csv"):
        same = (scores[identity[:3]] == [row[key] for key in identity[:3]]).all(axis=1)
        runs = scores[same & scores[f"chosen_by_{row['tuned_by']}"] & (scores.split == "test")]
        assert (len(runs), runs[row["score"]].mean()) == (8, pytest.approx(float(row["mean"])))


def test_open_runs_lays_a_list_along_one_dimension_and_opens_each_ranking(built):
    runs = perfopt.open_runs("line", "dfo", results=built.results)
    assert runs.loss.dims == ("settle_steps", "setting", "seed", "step")
    assert runs.lr.values.tolist() == [0.01, 0.03, 0.1] and runs.opt_loss.dims[-1:] == ("seed",)
    expected = plain_scores(8, "dfo", 3, lr=0.03, wait=2, perturbation=0.3)["final_loss"]
    assert runs.loss[1, 1, :, -2:].mean("step").values == pytest.approx(expected)
    fresh = perfopt.open_runs("watched", "rgd", "test", built.results, tuned_by="regret")
    rows = built.summary("rankings.csv")
    (row,) = [
        r
        for r in rows
        if (r["experiment"], r["algorithm"], r["score"]) == ("watched", "rgd", "regret")
    ]
    assert (fresh.deployed_loss - fresh.opt_loss).sum() / 8 == pytest.approx(float(row["mean"]))


@pytest.mark.parametrize("by", ["final_loss", "regret"])
def test_compare_gives_what_scipy_does_of_those_scores(built, by):
    command = [sys.executable, "-m", "perfopt", "compare", "rgd", "dfo", "--experiment", "line"]
    found = json.loads(built.call([*command, "--by", by, "--json"]), parse_constant=pytest.fail)
    assert (
        found == perfopt.compare("rgd", "dfo", built.results, by=by, experiments="line").as_dict()
    )
    scores = perfopt.open_scores(built.results, "line").query(f"split == 'test' and chosen_by_{by}")
    ours, theirs = (
        scores[scores.algorithm == a][by].to_numpy().reshape(2, 8) for a in ("rgd", "dfo")
    )
    test = stats.ttest_rel(ours, theirs, axis=1)
    assert [each["p"] for each in found["scenarios"]] == pytest.approx(test.pvalue)
    assert min(each["p_adjusted"] for each in found["scenarios"]) == pytest.approx(
        2 * min(test.pvalue)
    )
    lows = [each["difference"]["low"] for each in found["scenarios"]]
    assert lows == pytest.approx(test.confidence_interval().low)
    chance = stats.mannwhitneyu(theirs, ours, axis=1).statistic.mean() / 64
    assert found["probability_of_improvement"]["value"] == pytest.approx(chance)
    opt = scores.opt_loss.iloc[0]
    gaps = (ours / 20 if by == "regret" else ours - opt) / abs(opt)
    expected = stats.trim_mean(gaps, 0.25, axis=None)
    assert found["interquartile_mean"]["rgd"]["value"] == pytest.approx(expected)
    assert " ".join(built.call([*command, "--by", by]).split()).endswith(found["verdict"])


def test_a_metric_is_compared_in_its_direction_and_a_twin_ties(built):
    higher = perfopt.compare("rgd", "dfo", built.results, experiments="watched")
    lower = perfopt.compare("rgd", "dfo", built.results, by="size", maximise=False)
    (one,) = higher.scenarios
    assert (higher.by, higher.maximise, lower.scenarios[0].means) == ("size", True, one.means)
    assert one.difference.value == pytest.approx(one.means[0] - one.means[1])
    assert one.wins == lower.scenarios[0].losses != one.losses
    assert (one.wins > one.losses) == (one.difference.value > 0)
    assert "tuned for another score" in lower.notes[0] and "another" not in higher.notes[0]
    twins = perfopt.compare(ODD, "rgd", built.results, scenarios="settle_steps=8")
    assert (len(twins.scenarios), twins.probability_of_improvement.value) == (1, 0.5)
    assert twins.better is None and "the same final loss" in twins.verdict


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["rgd", "dof"], "Did you mean 'dfo'"),
        (["rgd", "dfo", "--by", "regrt"], "Did you mean 'regret'"),
        (["rgd", "dfo", "--by", "regret", "--maximise"], "direction of regret is fixed"),
        (["rgd", "dfo", "--by", "smallest_gradient"], "no scenario that both ran has"),
        (["rgd", "dfo", "--scenario", "line settle_steps=3"], "unknown shared scenario"),
        (["rgd", "dfo", "--experiment", "lin"], "Did you mean 'line'"),
        (["rgd", "dfo", "--results", "nowhere"], "nowhere holds no finished study"),
    ],
)
def test_a_mistake_in_a_comparison_is_named(built, options, message):
    output = built.call([sys.executable, "-m", "perfopt", "compare", *options], succeeds=False)
    assert message in output and "Traceback" not in output


def test_scores_need_no_hidden_file_and_the_tables_keep_a_name_as_text(built, tmp_path):
    shutil.copytree(built.results / "runs", tmp_path / "runs")
    assert perfopt.open_scores(tmp_path).equals(perfopt.open_scores(built.results))
    assert perfopt.compare("rgd", "dfo", tmp_path) == perfopt.compare("rgd", "dfo", built.results)
    names = ("final_loss", "regret", "highest_size")
    tables = "".join(built.read(f"tables/leaderboard/{name}.tex") for name in names)
    tied = [row["tied_with_best"] == "True" for row in built.summary("rankings.csv")]
    assert tables.count(r"\textbf") == sum(tied) < len(tied)
    assert r"R\&D 50\% \$x\_1\$" in tables


def test_a_larger_budget_runs_only_the_new_settings_and_pruning_keeps_the_retests(built, tmp_path):
    project = configured(Project(tmp_path / "study", like=built))
    project.config["experiments"]["watched"] |= {"tuning_budget": 1, "algorithms": {"rgd": {}}}
    assert project.simulated().count("watched/rgd/tune") == 1
    project.config["experiments"]["watched"]["tuning_budget"] = 3
    assert project.simulated() == ["watched/rgd/test"] * 2 + ["watched/rgd/tune"] * 2
    project.call([sys.executable, "-m", "perfopt", "prune", "my.yaml", "--delete"])
    assert not list(project.folder.glob("results/runs/watched/dfo/**/*.nc"))
    assert "Nothing to be done" in project.run()


@pytest.mark.parametrize("version", [1, 2, 3])
def test_the_scores_of_earlier_releases_open(version):
    results = Path(__file__).parent / f"version_{version}"
    scores, runs = perfopt.open_scores(results), perfopt.open_runs("old", "rgd", results=results)
    tuning = scores[scores.split == "tune"].final_loss
    assert tuning.tolist() == pytest.approx(runs.loss.values[..., -1].ravel(), rel=5e-3)
    assert perfopt.compare("rgd", "rgd", results).probability_of_improvement.value == 0.5


def test_the_scores_of_small_datasets_are_read_without_opening_them(built, monkeypatch):
    monkeypatch.setattr("netCDF4.Dataset", None)
    assert set(perfopt.open_scores(built.results).split) == {"tune", "test"}
