"""Studies of simulators and of optimisers for one run: results, re-runs, job sizes and failures."""

import json
import re

import numpy as np
import pytest
from problems import ROOT
from projects import BIN, Project, both

import perfopt
from perfopt.registry import Registry

POND = """
import threading, time
import numpy as np, perfopt

class Pond(perfopt.Simulator):
    rate: float = 0.7
    pause: float = 0.0

    def setup(self):
        self.objective = lambda theta, reading: -theta[0] * reading[0]
        self.box, self.lock = perfopt.Box(0, 2, 1), threading.Lock()

    def reset(self, rng):
        self.rng, self.stock = rng, rng.uniform(1, 2)
        return [rng.uniform(1.5, 2)], [self.stock]

    def step(self, theta):
        time.sleep(self.pause)
        self.stock += self.rate * (2 - theta[0] - self.stock)
        return [self.stock + 0.001 * self.rng.normal()]

    def metrics(self):
        return {"fish stock": self.stock}
"""
PATCHY = """
class Patchy(Pond):
    def reset(self, rng):
        assert self.rate and rng.bit_generator.seed_seq.entropy[-1] > 3
        self.time = 0
        return super().reset(rng)[0], [self.stock, 0]

    def step(self, theta):
        self.time += 1
        return [*super().step(theta), 0]

    def metrics(self):
        return {"fish stock": self.stock if self.time % 2 else np.nan}
"""
FIXED = """
import time, perfopt

class Fixed(perfopt.AskTell):
    level: float = 1.0
    fault: str = "none"
    grid = {"level": [0.5, 0.75, 1.0]}

    def start(self, theta, rng):
        self.steps_done, self.is_unlucky = 0, rng.random() < 0.5

    def ask(self):
        return [self.level] * self.box.d

    def tell(self, theta, reading, loss):
        if self.steps_done == 5 and self.level == 1 and self.fault != "none":
            if self.fault == "hang":
                time.sleep(600)
            if self.fault == "raise" or self.is_unlucky:
                raise ValueError("too <b>greedy</b> | *bold*")
        self.steps_done += 1
"""
BATCHED = """
import numpy as np, perfopt
from perfopt.algorithms.rgd import RGD
from perfopt.environments.linear import Linear

class Unknown(Linear):
    def start(self, draws):
        return draws.normal(self.d), draws.normal(self.d)

    def optimum(self):
        return np.full((1, self.d), np.nan)

    def metrics(self, theta, state):
        return {"size": np.abs(state).sum(axis=1), "lr": theta[:, 0]}  # a setting's name

class Mistaken(Linear):
    def landmarks(self):
        return super().landmarks() | {"opt": np.full((1, self.d), 5.0)}

class Fragile(Linear):
    def draw_constants(self, draws):
        if (draws.uniform(1) < 0.3).any():
            raise ValueError("an unlucky seed")

class Hoarder(RGD):
    def init(self, state):
        state.anything, self.more = object(), []
"""
SMALL = {"steps": 12, "seeds": 3, "test_seeds": 4}


def arranged(project, **pond):
    grids = {"fixed": {}, "rgd": {"lr": [0.1, 0.3]}}
    project.pond = SMALL | {"environment": "pond", "algorithms": grids, "record": "theta"} | pond
    line = SMALL | {"environment": "linear", "algorithms": {"fixed": {}}}
    project.config = {
        "plugins": ["pond.py", "fixed.py"],
        "run": ["pond", "line"],
        "experiments": {"pond": project.pond, "line": line},
    }
    if not (project.folder / "pond.py").exists():
        project.write({"pond.py": POND, "fixed.py": FIXED})
    return project


def runs_of(project, experiment, algorithm, split="tune"):
    return perfopt.open_runs(experiment, algorithm, split, project.folder / "results")


def row_of(project, experiment, algorithm, split="test"):
    wanted = {"experiment": experiment, "algorithm": algorithm, "split": split}.items()
    return next(row for row in project.summary() if wanted <= row.items())


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    project = arranged(Project(tmp_path_factory.mktemp("own") / "study"))
    project.output = project.run()
    return project


@pytest.fixture
def moved(built, tmp_path):
    return arranged(Project(tmp_path / "moved", like=built))


def test_the_best_setting_is_found_and_its_metric_is_everywhere(built):
    row = row_of(built, "pond", "fixed")
    assert json.loads(row["setting"]) == {"level": 1}  # −θ(2 − θ) is lowest there, at −1
    assert float(row["final_loss"]) == pytest.approx(-1, abs=0.003)
    assert float(row["fish stock"]) == pytest.approx(1, abs=1e-6)
    assert row["opt_loss"] == row["regret"] == row_of(built, "line", "fixed")["fish stock"] == ""
    assert "pond_fish_stock.png" in built.published()
    for page in ("experiments/pond.md", "leaderboard.md", "leaderboard.csv"):
        assert "fish stock" in built.read(page)
    for name, content in built.published().items():
        assert name[-3:] in ("png", "pdf") or not re.search(rb"\bnan\b", content), name
    assert "Warning" not in built.output and "still moving" not in built.output


def test_a_study_stores_what_simulate_gives(built):
    registry = Registry([built.folder / "pond.py"])
    env = perfopt.environment(registry.environments["pond"])
    direct = perfopt.simulate(env, "rgd", steps=12, seeds=3, lr=[0.1, 0.3], record="theta")
    assert runs_of(built, "pond", "rgd").equals(direct)


def test_a_seed_gives_the_same_run_in_any_job(built, moved):
    moved.pond |= {"seeds_per_job": 2, "split_by": "all"}
    assert len(moved.simulated()) == (3 + 2) * 2 + 2 * 2
    assert moved.published() == built.published()
    assert runs_of(moved, "pond", "fixed").identical(runs_of(built, "pond", "fixed"))


def test_an_edit_runs_again_only_what_used_it(moved):
    moved.pond |= {"on_error": "continue", "timeout": 100}
    assert moved.simulated("--until", "test") == []
    moved.append("pond.py")
    assert set(moved.simulated("--until", "test")) == set(both("pond/fixed", "pond/rgd"))
    assert moved.simulated("--until", "test") == []


def test_a_run_that_raises_stops_the_study_unless_it_is_told_to_go_on(moved):
    moved.pond["algorithms"]["fixed"] = {"fault": "raise"}
    output = moved.run(succeeds=False)
    assert "fixed on pond failed with level=1.0, fault='raise', on seed 0, at step 5: Val" in output
    assert "on_error: continue" in output and "Traceback" not in output

    moved.pond["on_error"] = "continue"
    assert "3 runs failed in pond." in moved.run()
    row, runs = row_of(moved, "pond", "fixed"), runs_of(moved, "pond", "fixed").squeeze("fault")
    assert (json.loads(row["setting"])["level"], row["failed"], row["failed_in_grid"]) == (
        0.75,
        "0",
        "3",
    )
    assert runs.failed.sum("seed").values.tolist() == [0, 0, 3]
    assert "too <b>greedy</b>" in runs.failure.sel(level=1, seed=2).item()
    assert not runs_of(moved, "pond", "rgd").failed.any()
    assert r"too &lt;b&gt;greedy&lt;/b&gt; \| \*bold\*" in moved.read("README.md")
    assert "| 3 of 9 | 0 of 4 |" in moved.read("experiments/pond.md")

    moved.pond["on_error"] = "stop"
    assert "at step 5" in moved.run(succeeds=False)


def test_an_algorithm_does_not_lead_by_the_runs_that_it_finished(moved):
    moved.config["run"] = ["pond"]
    moved.pond |= {"on_error": "continue", "test_seeds": 8}
    moved.pond["algorithms"]["fixed"] = {"level": 1, "fault": "sometimes"}
    moved.run()
    fixed, rgd = (row_of(moved, "pond", name) for name in ("fixed", "rgd"))
    assert 0 < int(fixed["failed"]) < 8 and float(fixed["final_loss"]) < float(rgd["final_loss"])
    assert "**RGD leads**" in moved.read("README.md")
    assert "those with the fewest failed runs" in moved.read("README.md")
    assert "| inf |" not in moved.read("README.md")
    assert moved.read("leaderboard.md").index("| RGD") < moved.read("leaderboard.md").index("| fix")


def test_a_study_in_which_every_run_of_one_algorithm_hangs_is_still_published(moved):
    moved.pond |= {"on_error": "continue", "timeout": 2, "seeds": 1, "test_seeds": 1}
    moved.pond["algorithms"]["fixed"] = {"level": 1, "fault": "hang"}
    output = moved.run()
    assert "2 runs failed" in output and "Warning" not in output
    assert "at step 5: it ran past the timeout of 2 s" in moved.read("README.md")
    assert row_of(moved, "pond", "fixed")["final_loss"] == ""


def test_seeds_that_cannot_start_cost_neither_the_optimum_nor_the_metrics(fresh):
    """The pond fails on its first seeds, is beyond help at one rate, and is seldom counted."""
    arranged(fresh, on_error="continue", record="mu_hat", seeds=8, steps=30)
    fresh.pond |= {"environment": "patchy", "sweep": {"rate": [0, 0.7]}}
    fresh.pond["algorithms"] = {"fixed": {"level": 1}}
    fresh.write({"batched.py": BATCHED, "pond.py": POND + PATCHY})
    fresh.config["plugins"].append("batched.py")
    fresh.config["experiments"]["line"] |= {"environment": "fragile", "on_error": "continue"}
    fresh.config["experiments"]["line"] |= {"seeds": 8, "test_seeds": 12}
    assert "Traceback" not in fresh.run()

    line, runs = row_of(fresh, "line", "fixed"), runs_of(fresh, "line", "fixed", "test")
    assert 0 < int(line["failed"]) < 12 and "Within 5% of OPT" in fresh.read("README.md")
    assert float(line["opt_loss"]) == pytest.approx(runs.opt_loss[~runs.failed].mean().item())
    pond = [row for row in fresh.summary() if row["experiment"] == "pond"][-1]
    assert float(pond["fish stock"]) == pytest.approx(1)
    assert runs_of(fresh, "pond", "fixed").mu_hat.sizes["mu_coordinate"] == 2


def test_jobs_and_their_time_follow_the_real_cost(fresh):
    grids = {"rgd": {"lr": [0.1, 0.2, 0.3]}}
    slow = {"name": "pond", "pause": 0.05}
    arranged(fresh, environment=slow, algorithms=grids, steps=50, seeds=60, test_seeds=48)
    fresh.config["run"] = ["pond"]
    run_seconds = 2 * 50 * 0.05
    jobs = fresh.jobs()
    assert jobs["simulate"] >= 16 and jobs["test"] >= 4
    fresh.pond |= {"seeds_per_job": 100, "split_by": []}
    minutes = re.findall(r"runtime=(\d+)", fresh.run("--dry-run", "--quiet", "host"))
    assert 1 <= 60 * max(map(int, minutes)) / (180 * run_seconds) <= 5


def test_unknown_and_beaten_optima_and_short_holds_in_every_kind_of_result(fresh):
    arranged(fresh, environment={"name": "pond", "rate": 0.03}, tuning_digits=4)
    fresh.write({"batched.py": BATCHED})
    grids = {"rgd": {"lr": [0.1, 0.3]}, "hoarder": {"lr": 0.1}}
    unknown = SMALL | {"environment": "unknown", "algorithms": grids, "record": ["mu_hat"]}
    fresh.config["experiments"] |= {
        "unknown": unknown,
        "swept": unknown | {"sweep": {"d": [1, 2]}},
        "regrets": unknown | {"measure": "regret"},
        "mistaken": unknown | {"environment": "mistaken"},
    }
    fresh.config["plugins"].append("batched.py")
    fresh.config["troubles"] = {
        "scenarios": {"mine": SMALL | {"environment": {"name": "pond", "delay": 1}}}
    }
    fresh.config["leaderboard"] = {"algorithms": ["rgd", "fixed"]}
    fresh.config["run"] = [*fresh.config["experiments"], "troubles_mine"]
    output = " ".join(fresh.run().split())
    assert "OPT is beaten in mistaken." in output and "Warning" not in output
    assert "still moving when the hold ended in pond." in output
    assert "STAB and 7 runs" in fresh.read("experiments/mistaken.md")
    assert "OPT unknown" in fresh.read("troubles.md")
    assert {"swept_size.png", "troubles_mine_fish_stock.png"} <= fresh.published().keys()
    assert runs_of(fresh, "unknown", "rgd").lr.dims == ("setting_lr", "seed", "step")
    runs = runs_of(fresh, "swept", "rgd", "test").sel(d=2)
    np.testing.assert_allclose(runs["size"], np.abs(runs.mu_hat).sum("mu_coordinate"), atol=0.02)
    row = next(
        row for row in fresh.summary() if row["scenario"] == "d=2" and row["split"] == "test"
    )
    assert float(row["size"]) == pytest.approx(runs["size"][:, -1].mean().item())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"record": ["thetta"]}, "pond.record: unknown measure 'thetta'. Did you mean 'theta'?"),
        ({"measure": "gradient"}, "pond.measure: squared_gradient needs true derivatives"),
        ({"on_error": "skip"}, "pond.on_error: got 'skip'"),
        ({"timeout": 0}, "pond.timeout: got 0"),
    ],
)
def test_a_bad_key_is_refused_before_any_job(fresh, change, message):
    output = arranged(fresh, **change).run(succeeds=False)
    assert message in output and not (fresh.folder / "results").exists()


@pytest.mark.long
def test_the_example_compares_four_methods_on_opinions(fresh):
    (study := fresh.folder / "elsewhere").mkdir()
    fresh.call([BIN / "perfopt", "run", ROOT / "examples/opinions.yaml", "--directory", study])
    fresh.folder = study
    rows = [row for row in fresh.summary() if row["split"] == "test"]
    assert {row["algorithm"] for row in rows} == {"auto", "spgd", "rgd", "cma_es"}
    assert all(0 < float(row["polarisation"]) < 1 for row in rows)
