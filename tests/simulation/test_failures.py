"""Runs that raise, hang or crash, alone and in batches."""

import ctypes
import os
import subprocess
import sys

import numpy as np
import psutil
import pytest
from problems import Lopsided
from worlds import Descent, OneLopsided

import perfopt
from perfopt.algorithms.rgd import RGD
from perfopt.simulation.attempts import Patience
from perfopt.simulation.grid import Simulation
from perfopt.simulation.landmarks import landmark_losses
from perfopt.study.jobs.select import best_despite_failures

RATES = [0.01, 0.02, 0.03]
TIMEOUT = 1.5


def raises():
    raise KeyError("boom")


def hangs_in_c():
    """It holds the interpreter's lock, and no handler of Python's ever runs."""
    while True:
        ctypes.PyDLL(None).pause()


def faulty(form, fault):
    """It goes wrong at step 20, where lr is 0.02."""

    class InBatches(RGD):
        name = "mine"

        def update(self, state, deployed, mu_hat):
            if state.step == 20 and (self.lr == 0.02).any():
                fault()
            super().update(state, deployed, mu_hat)

    class ForOneRun(Descent):
        name, step_count = "mine", 0

        def tell(self, theta, reading, loss):
            if self.step_count == 20 and self.lr == 0.02:
                fault()
            self.step_count += 1
            super().tell(theta, reading, loss)

    return InBatches if form == "batches" else ForOneRun


def run(algorithm, patience, seeds=(4, 5)):
    env = perfopt.environment("linear")
    return Simulation(env, algorithm, {"lr": RATES}, 25, patience=patience).run(seeds)


@pytest.mark.parametrize("form", ["batches", "one run"])
@pytest.mark.parametrize(
    ("fault", "timeout", "message"),
    [
        (raises, None, "KeyError: 'boom' (test_failures.py, line"),
        (raises, 60, "KeyError: 'boom' (test_failures.py, line"),
        (sys.exit, None, "SystemExit"),
        (hangs_in_c, TIMEOUT, "it ran past the timeout of 1.5 s"),
        (lambda: os.kill(os.getpid(), 9), 60, "its process ended with signal 9"),
    ],
)
def test_only_the_runs_to_blame_are_lost(form, fault, timeout, message):
    results = run(faulty(form, fault), Patience(True, timeout), seeds=[4])
    assert results["failed"].tolist() == [[False], [True], [False]]
    assert results["failure"][1, 0].startswith(f"at step 20: {message}")
    assert np.isposinf(results["loss"][1]).all() and not results["diverged"].any()
    np.testing.assert_array_equal(results["loss"][::2], run(RGD, None, [4])["loss"][::2])


@pytest.mark.parametrize("form", ["batches", "one run"])
def test_by_default_the_error_names_the_run(form):
    where = "mine on linear failed with lr=0.02, on seed 4, at step 20"
    with pytest.raises(perfopt.PerfoptError, match=f"{where}: KeyError: 'boom'"):
        run(faulty(form, raises), Patience())
    with pytest.raises(KeyError) as caught:  # as released programs expect
        perfopt.simulate(perfopt.environment("linear"), faulty(form, raises), lr=RATES, seeds=[4])
    assert caught.value.__notes__ == [f"{where}."]


def test_a_singular_matrix_is_divergence_in_a_batch_and_a_fault_in_code_for_one_run():
    def singular(*_):
        np.linalg.inv(np.zeros((2, 2)))

    lost = [[False] * 2, [True] * 2, [False] * 2]
    for timeout in (None, 60):
        assert (
            run(faulty("batches", singular), Patience(False, timeout))["diverged"].tolist() == lost
        )
        assert run(faulty("one run", singular), Patience(True, timeout))["failed"].tolist() == lost
    with pytest.raises(np.linalg.LinAlgError):
        perfopt.simulate(type("Singular", (OneLopsided,), {"step": singular})(), "rgd")


@pytest.mark.parametrize(("fault", "timeout"), [(raises, None), (hangs_in_c, 0.2)])
def test_a_seed_that_cannot_start_leaves_the_others_their_optimum(fault, timeout):
    unlucky = perfopt.Population(Lopsided(), [0]).state

    class Fragile(Lopsided):
        def start(self, draws):
            theta, state = super().start(draws)
            return fault() if (state == unlucky).all() else (theta, state)

        def optimum(self):
            return np.zeros((1, 2))

        stable_point = optimum

    found = landmark_losses(Fragile(), [0, 1, 2], Patience(True, timeout))["opt_loss"]
    np.testing.assert_allclose(found, [np.nan, *Lopsided().long_term_loss(np.zeros((2, 2)))])
    with pytest.raises(perfopt.PerfoptError, match="OPT of fragile failed on seed 0"):
        landmark_losses(Fragile(), [0, 1, 2], Patience(False, timeout))


def test_a_timeout_also_ends_what_the_run_started(tmp_path):
    def waits():
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
        (tmp_path / "pid").write_text(str(child.pid))
        child.wait()

    with pytest.raises(perfopt.PerfoptError, match="seed 4, at step 20: it ran past the timeout"):
        run(faulty("one run", waits), Patience(False, TIMEOUT))
    pid = int((tmp_path / "pid").read_text())
    for process in (each for each in psutil.process_iter() if each.pid == pid):
        psutil.wait_procs([process], timeout=2)
        assert not process.is_running() or process.status() == psutil.STATUS_ZOMBIE


def test_a_fault_of_no_single_run_still_stops():
    class Crowded(RGD):
        def init(self, state):
            assert len(state.theta) == 1

    with pytest.raises(perfopt.PerfoptError, match="in none of them alone"):
        run(Crowded, Patience())


def test_a_simulator_says_whether_it_failed_at_its_start_or_in_the_hold():
    class Fragile(OneLopsided):
        def reset(self, rng):
            self.steps_left = rng.choice([0, 7, 99])
            assert self.steps_left, "no start"
            return super().reset(rng)

        def step(self, theta):
            assert self.steps_left, "worn out"
            self.steps_left -= 1
            return super().step(theta)

    env, patience = perfopt.environment(Fragile), Patience(goes_on=True)
    results = Simulation(env, RGD, {"lr": [0.1]}, 5, patience=patience).run(range(12))
    moments = {message.partition(":")[0] for message in results["failure"][0]}
    assert moments == {"", "before the first step", "at step 2 of the hold"}
    np.testing.assert_array_equal(np.isfinite(results["final_loss"]), ~results["failed"])


def test_an_algorithm_that_fails_its_check_is_named_with_its_setting():
    class Early(RGD):
        def init(self, state):
            assert (self.lr != 0.02).all()

    with pytest.raises(perfopt.PerfoptError, match=r"lr=0\.02, on seed 0, before the first step"):
        perfopt.check(Early, Lopsided(), lr=RATES)


def test_no_setting_wins_by_its_failures():
    def best(*rows):
        scores = np.array(rows, float)
        return best_despite_failures(scores, np.zeros(scores.shape, bool), np.isinf(scores))

    assert best([-9, -9, np.inf], [1, 1, 1]) == 1
    assert best([2, np.inf, 2], [1, 50, np.inf]) == 1  # the first only missed the hard seed
    assert best([np.inf] * 3, [np.inf] * 3) == 0
