"""Decisions in steps, whole numbers, and on or off."""

import numpy as np
import pytest
import stepped_decisions
from problems import ALGORITHMS, problem_for
from scipy.optimize import LinearConstraint

from perfopt import InputWarning, LinearLoss, Optimizer, PerfoptError
from perfopt.objectives.whole_values import interpolated

pytestmark = pytest.mark.filterwarnings("ignore::perfopt.errors.DynamicsWarning")


def lost_profit(theta, mu):
    wages = {2: 20, 3: 30, 4: 45, 5: 60, 6: 80}[theta["staff"]]
    return wages + (30 if theta["flyer"] else 0) - theta["price"] * mu[0]


def shop(**settings):
    return Optimizer(
        "auto",
        lost_profit,
        {"price": 1.49, "staff": 3, "flyer": False},
        {"price": (1.09, 2.19), "staff": (2, 6), "flyer": (False, True)},
        **{"step": {"price": 0.1, "staff": int}} | settings,
    )


def run(optimizer, steps):
    asked = []
    for _ in range(steps):
        asked.append(theta := optimizer.ask())
        optimizer.tell([300 - 100 * theta["price"] + 9 * theta["staff"] + 40 * theta["flyer"]])
    return asked


@pytest.mark.parametrize("make", stepped_decisions.WORLDS[1:])
def test_auto_gets_most_of_the_way_by_allowed_decisions_alone(make):
    world = make(np.random.default_rng(0))
    theta, asked = stepped_decisions.run(world, seed=0)
    assert all(map(world.allows, (theta, *asked)))
    assert world.gap_left(theta) < 0.25


@pytest.mark.parametrize("name", ALGORITHMS)
def test_every_algorithm_keeps_to_the_steps(name):
    env = problem_for(name)
    optimizer = Optimizer(name, env.objective, [0.5, 0.5], (0, 1), step=[0.125, None])
    for _ in range(8):
        optimizer.tell(np.resize(2 - np.sin(optimizer.ask()), 3))
    history = optimizer.history()
    assert not (history.deployed[:, 0] % 0.125).any() and not (history.theta[:, 0] % 0.125).any()


def test_moves_of_under_half_a_step_add_up():
    optimizer = Optimizer("rgd", LinearLoss(), [0], (0, 100), step=int, lr=0.2)
    for _ in range(200):
        optimizer.tell([1])
    assert 20 < optimizer.theta[0] < 60


def test_values_have_the_types_of_their_steps_and_survive_a_restart(reloaded):
    optimizer, straight = shop(), shop()
    asked = run(optimizer, 7) + run(reloaded(optimizer, lost_profit), 7)
    assert asked == run(straight, 14)
    assert {tuple(map(type, theta.values())) for theta in asked} == {(float, int, bool)}
    assert {theta["price"] for theta in asked} <= {(109 + 10 * i) / 100 for i in range(12)}
    assert all(len({theta[name] for theta in asked}) > 1 for name in asked[0])


def test_max_move_always_allows_one_step_and_probing_ends_with_the_budget():
    optimizer = shop(max_move=0.01, budget=20)
    asked = run(optimizer, 20)
    moves = np.abs(np.diff([list(theta.values()) for theta in asked], axis=0))
    np.testing.assert_allclose(moves.max(axis=0), [0.1, 1, 1])
    assert run(optimizer, 12)[-1] == optimizer.theta


def test_steps_keep_their_places_when_the_bounds_change():
    optimizer = shop()
    optimizer.change(bounds={"price": (1.6, 2)})
    assert {theta["price"] for theta in run(optimizer, 8)} <= {1.69, 1.79, 1.89, 1.99}
    optimizer.change(step={"price": 0.2})
    assert {theta["price"] for theta in run(optimizer, 4)} <= {1.6, 1.8, 2.0}


def test_a_start_between_steps_is_moved_with_a_warning():
    with pytest.warns(InputWarning, match="breaks the steps"):
        assert Optimizer("rgd", LinearLoss(), [0.3], (0, 1), step=0.25).theta == 0.25


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: shop(step={"prize": 0.1}), "Did you mean 'price'"),
        (lambda: shop(step={"price": 5}), "step.price: got 5, which is more than its range"),
        (lambda: shop(step={"price": -1}), "step.price: got -1"),
        (lambda: shop(step={"staff": bool}), "staff is on or off"),
        (lambda: shop(step=[0.1, 1]), "each of the 3"),
        (lambda: shop().hold("staff", 2.5), "between its steps"),
        (lambda: shop(constraints=LinearConstraint([0, 1, 0], 3.2, 3.8)), "the steps"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(PerfoptError, match=message):
        mistake()


def test_interpolation_sees_only_whole_numbers_and_is_exact_for_a_line():
    def line(theta, mu):
        assert not (theta[:, [0, 2, 3]] % 1).any()
        return theta @ [2, -3, 5, 7] + mu[:, 0]

    rng = np.random.default_rng(0)
    theta, mu = rng.normal(0, 3, (50, 4)), rng.normal(size=(50, 1))
    theta[::3, 2] = 1
    found = interpolated(line, theta, mu, np.array([0, 2, 3]))
    np.testing.assert_allclose(found, theta @ [2, -3, 5, 7] + mu[:, 0])


def test_a_column_of_words_in_a_log_is_named():
    with pytest.raises(PerfoptError, match=r"thetas\.flyer: got"):
        shop().warm_start({"price": [1.49], "staff": [3], "flyer": ["yes"]}, [[100]])


@pytest.mark.parametrize("seed", [4, 6])
def test_whatever_happens_it_asks_for_what_is_allowed_and_resumes_exactly(seed, reloaded):
    rng = np.random.default_rng(seed)
    size = np.array([0.25, 1, 1, 0])
    high, weights = np.array([3, 5, 1, 2]), rng.integers(1, 4, 4)
    rule, held = LinearConstraint(weights, ub=9), {}
    arguments = "auto", LinearLoss(1), [0, 0, 0, 0], (0, high)
    settings = {"step": [0.25, int, bool, None], "constraints": rule, "max_move": 0.3}
    twins = [Optimizer(*arguments, **settings) for _ in "ab"]
    for _ in range(40):
        twins[1] = reloaded(twins[1])
        asked = twins[0].ask()
        np.testing.assert_array_equal(twins[1].ask(), asked)
        for theta in (asked, twins[0].theta):
            assert not (theta[size > 0] % size[size > 0]).any()
            assert (theta >= 0).all() and (theta <= high).all()
            assert rule.lb - 1e-9 <= weights @ theta <= rule.ub + 1e-9
            assert all(theta[i] == value for i, value in held.items())
        reading = 6 - asked + rng.normal(0, 0.05, 4)
        controls = {"sky": rng.choice(["sun", "rain", None]), "heat": rng.choice([1, 2.5, None])}
        calls = [("tell", reading, None, controls)]
        match rng.integers(12):
            case 0:
                calls = [("skip", None, controls)]
            case 1:
                calls += [("undo",)]
            case 2:
                calls += [("correct", -1, None, {"heat": 3})]
            case 3:
                held[2] = rng.integers(2)
                calls += [("hold", 2, held[2])]
            case 4:
                held.clear()
                calls += [("release", 2)]
            case 5:
                most = rng.integers(4, 12)
                rule = LinearConstraint(weights, rng.choice([0, most]), most)
                calls += [("__setattr__", "constraints", rule)]
        for optimizer in twins:
            for name, *given in calls:
                getattr(optimizer, name)(*given)
