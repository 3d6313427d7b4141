"""From a config with troubles to the suite's table, against the same runs made from Python."""

import numpy as np
import pytest
from problems import ALGORITHMS
from projects import Project

import perfopt


def test_the_suite_and_a_swept_trouble_reach_the_results(tmp_path):
    project = Project(tmp_path / "project")
    shop = {"gaps": 0.2, "delay": 1, "loss_only": True}
    scenario = {"environment": {"name": "shop", **shop}, "steps": 20, "seeds": 2, "test_seeds": 20}
    project.line |= {"sweep": {"delay": [0, 2], "loss_only": [False, True]}}
    project.line["algorithms"] = {"rgd": {"lr": 0.1}}
    project.config |= {
        "run": ["line", "troubles_mine"],
        "seeds_per_job": 20,
        "troubles": {"scenarios": {"mine": scenario}},
        "leaderboard": {"algorithms": dict.fromkeys(set(ALGORITHMS) - {"dfo"})},
        "grids": {"shop": {"dfo": {"lr": 0.001, "perturbation": 1, "wait": 1}}},
    }
    project.run()

    (row,) = project.summary("troubles.csv")
    env, fresh = perfopt.environment("shop", **shop), range(1_000_000, 1_000_020)
    runs = perfopt.simulate(env, "dfo", steps=20, seeds=fresh, lr=0.001)
    gaps = runs.deployed_loss - runs.opt_loss
    held = runs.loss - runs.opt_loss
    left = np.sort(held[:, -2:].mean("step") / held[:, 0])
    expected = [np.median(left), left[-2], np.mean(left > 1), gaps.sum("step").mean().item()]
    keys = ("share_left_median", "share_left_worst_tenth", "worse_than_start", "regret")
    assert [float(row[key]) for key in keys] == pytest.approx(expected)
    assert (
        f"median scenario: {(held[:, -2:].mean() / held[:, 0].mean()).item():.0%}"
        in project.read("README.md")
    )
    assert "figures/troubles.png" in project.read("README.md")
    assert "DFO †" in project.read("troubles.md") and project.published()["troubles.png"]

    swept = perfopt.open_runs("line", "rgd", results=project.folder / "results")
    env = perfopt.environment("linear", d=2, delay=2)
    np.testing.assert_array_equal(
        swept.loss.sel(scenario="delay=2,loss_only=False").squeeze(),
        perfopt.simulate(env, "rgd", steps=12, seeds=2).loss,
    )
