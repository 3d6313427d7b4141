"""Worlds that are ordinary objects."""

import dataclasses
import warnings
import weakref

import gymnasium
import numpy as np
import pytest
from problems import ALGORITHMS, Lopsided
from worlds import Descent, MeasuredLopsided, OneLopsided, variant

import perfopt
from perfopt.simulation.doubts import still_moving

pytestmark = pytest.mark.filterwarnings("error::perfopt.errors.DynamicsWarning")
VECTORS = ["theta", "deployed", "mu_hat"]
TROUBLES = {"delay": 2, "gaps": 0.2, "season": 0.1, "outliers": 0.1, "weather": 0.1}


class Lagging(perfopt.Simulator):
    """The reading moves a share of the way to θ."""

    rate: float = 0.5

    def setup(self):
        self.objective, self.box = lambda theta, reading: reading[0], perfopt.Box(0, 1, 1)

    def reset(self, rng):
        self.level = 0.0
        return [1], self.level

    def step(self, theta):
        self.level += self.rate * (theta[0] - self.level)
        return self.level


@pytest.mark.parametrize(
    ("algorithm", "troubles"),
    [
        *((name, {}) for name in ALGORITHMS if name != "bspgd"),
        *((name, TROUBLES) for name in ("spgd", "auto", Descent)),
        ("dfo", {"loss_only": True}),
    ],
)
def test_one_world_in_both_forms_gives_the_same_runs(algorithm, troubles):
    options = {"steps": 14, "seeds": [3, 1], "record": VECTORS}
    batched = perfopt.simulate(
        perfopt.environment(MeasuredLopsided, **troubles), algorithm, **options
    )
    env = perfopt.environment(OneLopsided, hold_steps=0, **troubles)
    alone = perfopt.simulate(env, algorithm, **options)
    for key in (*VECTORS, "incurred_loss", "spread"):
        np.testing.assert_array_equal(alone[key], batched[key], err_msg=key)
    assert alone.loss.equals(alone.incurred_loss) and np.isnan(alone.opt_loss).all()


def test_the_final_loss_is_the_long_term_loss_of_the_model_after_the_last_update():
    env = perfopt.environment(OneLopsided, hold_steps=80)
    runs = perfopt.simulate(env, "dfo", steps=6, lr=[0.01, 0.1])
    longer = perfopt.simulate(MeasuredLopsided(), "dfo", steps=7, lr=[0.01, 0.1], theta=True)
    np.testing.assert_allclose(runs.final_loss, longer.loss.isel(step=-1), atol=1e-9)
    settled = Lopsided().settled(longer.theta.values[0, :, -1])
    np.testing.assert_allclose(runs.hold_spread[0, :, -1], np.ptp(settled, axis=1), atol=1e-9)


def test_it_is_called_twice_for_each_step_and_one_run_lives_at_a_time():
    calls, alive = [], weakref.WeakSet()

    class Counted(Lagging):
        def reset(self, rng):
            self.itself = self
            alive.add(self)
            calls.append(f"reset, of {len(alive)}")
            return super().reset(rng)

        def step(self, theta):
            calls.append("step")
            return super().step(theta)

        def close(self):
            calls.append("close")

    perfopt.simulate(perfopt.environment(Counted), "rgd", steps=10, seeds=2, lr=[0.1, 0.2])
    assert calls == ["reset, of 1", *["step"] * 20, "close"] * 4


def test_its_names_are_its_own():
    names = {"k": 7, "mean": 0.5, "start": 2, "noise": 9.0, "delay": 4}
    cls = variant(Lagging, __annotations__=dict.fromkeys(names, float), **names)
    env = perfopt.environment(cls, mean=0.25, trouble_delay=0)
    runs = perfopt.simulate(env, "rgd", steps=20, seeds=1, record="mu_hat")
    np.testing.assert_allclose(runs.mu_hat[0, :3, 0], [0.5, 0.75, 0.875])
    assert (env.k, env.noise, env.parameters["mean"]) == (1, 9, 0.25)


def test_an_objective_may_refer_to_its_own_run():
    class Aiming(Lagging):
        def setup(self):
            super().setup()
            self.objective = lambda theta, reading: self.target

        def reset(self, rng):
            self.target = rng.random()
            return super().reset(rng)

    perfopt.check(Aiming)
    runs = perfopt.simulate(Aiming(), "rgd", steps=2, seeds=3)
    expected = [np.random.default_rng([1, seed]).random() for seed in range(3)]
    np.testing.assert_array_equal(runs.final_loss, expected)


def test_an_objective_that_reads_a_changing_state_fails_the_check():
    class Peeking(Lagging):
        def setup(self):
            super().setup()
            self.objective = lambda theta, reading: self.level

    with pytest.raises(perfopt.PerfoptError, match=r"another loss after a step.*ObservedLoss"):
        perfopt.check(Peeking)


@dataclasses.dataclass
class AsDataclass(Lagging):
    rate: float = 0.5


class TheirModel:
    def __init__(self, rate=0.9):
        self.rate = rate


class Mixed(TheirModel, Lagging):
    pass


class CallsOurs(Lagging):
    def __init__(self):
        super().__init__()


def first_reading(env):
    with warnings.catch_warnings(action="ignore", category=perfopt.DynamicsWarning):
        return perfopt.simulate(env, "rgd", steps=1, seeds=1, record="mu_hat").mu_hat.item()


@pytest.mark.parametrize("cls", [AsDataclass, Mixed, CallsOurs])
def test_a_class_with_its_own_init_gets_its_parameters(cls):
    perfopt.check(cls)
    assert first_reading(perfopt.environment(cls, rate=0.25, hold_steps=0)) == 0.25


def test_an_instance_runs_as_it_now_is_or_is_refused():
    changed = Lagging()
    changed.rate = 0.25
    assert first_reading(changed) == first_reading(AsDataclass(0.25)) == 0.25

    constant = variant(Lagging, size=1)()
    constant.size = 2
    argument = variant(Lagging, __init__=lambda _, size=1: None)(2)
    for instance in (constant, argument):
        with pytest.raises(perfopt.PerfoptError, match="would not have this one's 'size'"):
            first_reading(instance)
    with pytest.raises(perfopt.PerfoptError, match="Did you mean 'rate'"):
        first_reading(Lagging(rat=0.25))


def test_without_a_hold_the_final_loss_is_the_end_of_the_run():
    runs = perfopt.simulate(Lagging(hold_steps=0), "rgd", steps=10, seeds=1)
    assert runs.final_loss.item() == 1 - 0.5**10


def test_it_is_closed_though_its_start_fails():
    closed = []
    cls = variant(reset=lambda _, rng: 1 / 0, close=lambda self: closed.append(1) or self.absent)
    with pytest.raises(ZeroDivisionError):
        perfopt.simulate(cls(), "rgd")
    assert closed == [1]


@pytest.mark.parametrize("hold_steps", [1, 2, 10, None])
def test_a_hold_that_ends_too_soon_gets_a_warning(hold_steps):
    env = perfopt.environment(Lagging, rate=0.03, hold_steps=hold_steps)
    with pytest.warns(perfopt.DynamicsWarning, match="still moving.*hold_steps"):
        perfopt.simulate(env, "rgd", steps=20, seeds=1)
    perfopt.simulate(perfopt.environment(Lagging, rate=0.03, hold_steps=400), "rgd", steps=20)


@pytest.mark.parametrize("memory", [0, 0.8])
def test_noise_is_seldom_taken_for_movement_and_a_trend_in_it_is_seen(memory):
    noise = np.random.default_rng(0).normal(size=(300, 10, 100))
    for step in range(1, 100):
        noise[..., step] += memory * noise[..., step - 1]

    def share_warned(curves):
        return np.mean([still_moving(each[:, :50], each[:, 50:]) for each in curves])

    assert share_warned(noise) < 0.03
    assert share_warned(noise + 0.3 * np.arange(100)) > 0.95


def test_a_simulator_that_diverges_is_not_called_again():
    calls = []

    class Exploding(Lagging):
        def step(self, theta):
            calls.append(1)
            return [np.inf if len(calls) == 3 else 0.0]

    runs = perfopt.simulate(Exploding(), "rgd", steps=5, seeds=1)
    assert runs.loss[0].values.tolist() == [0, 0, np.inf, np.inf, np.inf] and len(calls) == 3
    assert runs.diverged.item() and runs.final_loss.item() == np.inf


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"setup": lambda _: None}, "self.objective"),
        ({"reset": lambda _, rng: None}, "the first theta and the first reading"),
        ({"reset": lambda _, rng: ([1], [1, 2, 3])}, "theta is .* of length 2"),
        ({"step": lambda _, theta: None}, r"step\(\)'s reading is None"),
        ({"step": lambda _, theta: [1, 2]}, "of length 3"),
        ({"step": lambda _, theta: ([1, 2, 3], 0.5, {})}, "flat list"),
        ({"step": lambda _, theta: np.random.default_rng().random(3)}, "another run"),
        ({"step": lambda _, theta: 1 / 0}, r"ZeroDivision.*test_simulators.py, line"),
        ({"__init__": lambda _, size: None}, "needs 'size'.*annotated class attribute"),
        ({"metrics": lambda _: [1]}, "a dict of numbers"),
        ({"metrics": lambda _: {"mood": "bad"}}, "one number for each run"),
        ({"metrics": lambda _: {"loss": 1}}, "'loss' has a name that perfopt uses"),
        ({"metrics": lambda _: {"../x": 1}}, "needs another name"),
        ({"metrics": lambda _: {"=1+1": 1}}, "needs another name"),
        ({"metrics": lambda self: {f"m{self.mu[0]:.3f}": 1}}, "the same names at every step"),
    ],
)
def test_the_author_is_told_what_is_wrong(members, message):
    perfopt.check(OneLopsided)
    with pytest.raises(perfopt.PerfoptError, match=message):
        perfopt.check(variant(**members))


def test_what_a_simulator_cannot_do_is_refused():
    with pytest.raises(perfopt.PerfoptError, match=r"shocks: .*relative_noise"):
        perfopt.environment(Lagging, shocks=0.1)
    with pytest.raises(perfopt.PerfoptError, match="record: squared_gradient needs true deriv"):
        perfopt.simulate(Lagging(), "rgd", record="squared_gradient")


class Pendulum(perfopt.GymSimulator):
    def make(self):
        return gymnasium.make("Pendulum-v1", max_episode_steps=7)


def test_gymnasium_runs_as_its_own_loop_does_across_episodes():
    perfopt.check(Pendulum)
    with warnings.catch_warnings(action="ignore", category=perfopt.DynamicsWarning):
        runs = perfopt.simulate(Pendulum(), "dfo", steps=20, seeds=[4], record=VECTORS)
    env = Pendulum().make()
    env.reset(seed=int(np.random.default_rng([1, 4]).integers(2**31)))
    seen = []
    for action in np.vstack([[0], runs.deployed[0]]).astype(np.float32):
        observation, reward, *over, _ = env.step(action)
        seen.append([*observation, reward])
        if any(over):
            env.reset()
    np.testing.assert_array_equal(runs.mu_hat[0], seen[1:])
    np.testing.assert_array_equal(runs.loss[0], -np.array(seen)[1:, -1])


def test_discrete_actions_are_refused():
    with pytest.raises(perfopt.PerfoptError, match=r"Discrete\(2\).*ActionWrapper"):
        perfopt.environment(variant(Pendulum, make=lambda _: gymnasium.make("CartPole-v1")))
