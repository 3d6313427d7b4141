"""Logs, forecasts, names, constraints, and changes of mind."""

import numpy as np
import pandas as pd
import pytest
from problems import ALGORITHMS, problem_for
from scipy.optimize import Bounds, LinearConstraint

import perfopt
from perfopt import DynamicsWarning, InputWarning, LinearLoss, Optimizer, PerfoptError

pytestmark = pytest.mark.filterwarnings("ignore::perfopt.errors.DynamicsWarning")
NAMED = {"theta0": {"tea": 3.0, "cake": 0.0}, "bounds": {"cake": (-4, 5), "tea": (-5, 5)}}


class World:
    """μ* = 2 − θ, so under LinearLoss the long-term loss is θ·θ − 2Σθ, which is least at 1."""

    def __init__(self, theta=(3, 0)):
        self.mu, self.rng = 2.0 - np.array(theta), np.random.default_rng(0)

    def __call__(self, theta):
        self.mu += 0.3 * (2 - np.array(theta) - self.mu)
        return self.mu + self.rng.normal(0, 0.01, 2)

    def run(self, optimizer, steps):
        asked = []
        for _ in range(steps):
            asked.append(optimizer.ask())
            optimizer.tell(self(asked[-1]))
        return np.array(asked)


def auto(**settings):
    return Optimizer("auto", LinearLoss(), [3, 0], (-5, 5), **settings)


def logged(rows=30):
    thetas, world = np.random.default_rng(1).normal(1.5, 1, (rows, 2)), World()
    mus = np.array([world(theta) for theta in thetas])
    mus[4] = np.nan
    return thetas, mus


def test_a_log_gives_a_forecast_of_the_truth(reloaded):
    optimizer = auto(budget=5)
    optimizer.warm_start(*logged())
    optimizer = reloaded(optimizer)
    forecast = optimizer.forecast([2, 1])
    np.testing.assert_allclose(forecast.mu, [0, 1], atol=0.03)
    assert forecast.loss.item() == pytest.approx(-1, abs=0.05)
    assert forecast.loss_low < forecast.loss < forecast.loss_high < forecast.loss_low + 0.2
    assert ((forecast.mu_low < forecast.mu) & (forecast.mu < forecast.mu_high)).all()
    assert (optimizer.ask() != optimizer.theta).any()  # thirty rows spent none of five steps
    history = optimizer.history()
    assert history.logged.all() and history.mu_hat[4].isnull().all()


@pytest.mark.parametrize("by_tell", [False, True])
def test_a_log_at_one_price_is_said_to_be_so_and_spoils_nothing(by_tell):
    optimizer, world = auto(budget=20), World()
    thetas = np.tile([3.0, 0], (20, 1))
    mus = [world(theta) for theta in thetas]
    with pytest.warns(DynamicsWarning, match=r"theta\[0\] and theta\[1\] never varied"):
        for theta, mu in zip(thetas, mus, strict=True) if by_tell else []:
            optimizer.tell(mu, theta)
        if not by_tell:
            optimizer.warm_start(thetas, mus)
        first = optimizer.ask()
    assert 0.01 < np.abs(first - [3, 0]).max() < 1.5
    world.run(optimizer, 20)
    np.testing.assert_allclose(optimizer.theta, 1, atol=0.15)


def test_telling_what_was_asked_in_another_process_spends_the_budget(reloaded):
    optimizer, world = auto(budget=3), World()
    for _ in range(3):
        theta = reloaded(optimizer).ask().round(2)
        optimizer.tell(world(theta), theta)
    assert optimizer.ask().tolist() == optimizer.theta.tolist()


def test_decisions_that_moved_together_are_named():
    thetas, mus = logged(12)
    with pytest.warns(DynamicsWarning, match="tea and cake moved together"):
        Optimizer("auto", LinearLoss(), **NAMED).warm_start(thetas[:, :1] * [1, 0.5], mus)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_every_algorithm_takes_a_reading_back_exactly(name, reloaded):
    env = problem_for(name)
    mistaken, twin = (Optimizer(name, env.objective, [0.5, 0.5], env.box) for _ in "ab")
    for step in range(8):
        mu = np.resize(2 - np.sin(twin.ask()), 3)
        if step in (0, 6):
            mistaken.ask(), mistaken.tell(1.5 * mu)
            mistaken = reloaded(mistaken, env.objective)
            mistaken.undo()
        assert mistaken.ask().tolist() == twin.ask().tolist()
        mistaken.tell(mu), twin.tell(mu)
    assert mistaken.theta.tolist() == twin.theta.tolist()


@pytest.mark.parametrize("name", ALGORITHMS)
def test_every_algorithm_takes_a_log_new_bounds_and_a_hold(name, reloaded):
    env = problem_for(name)
    optimizer = Optimizer(name, env.objective, [0.5, 0.5], env.box)
    thetas = np.random.default_rng(0).uniform(0, 1, (6, 2))
    optimizer.warm_start(thetas, [np.nan, *(np.resize(2 - theta, 3) for theta in thetas[1:])])
    optimizer.ask()
    optimizer.change(bounds=(0.1, 0.3))
    optimizer.hold(1, 0.25)
    optimizer = reloaded(optimizer, env.objective)
    for _ in range(4):
        first, second = asked = optimizer.ask()
        assert 0.1 <= first <= 0.3 and second == optimizer.theta[1] == 0.25
        optimizer.tell(np.resize(2 - asked, 3))


@pytest.mark.parametrize("name", ["auto", "spgd"])
@pytest.mark.parametrize("struck_out", [False, True])
def test_a_corrected_reading_is_as_if_it_had_been_right(name, struck_out):
    thetas, mus = logged(12)
    wrong = mus + 0.05 * (np.arange(12) == 7)[:, None]
    mus[7] = np.nan if struck_out else mus[7]
    corrected, twin = (Optimizer(name, LinearLoss(), [3, 0], (-5, 5)) for _ in "ab")
    corrected.warm_start(thetas, wrong), twin.warm_start(thetas, mus)
    assert corrected.ask().tolist() != twin.ask().tolist()
    corrected.correct(7, None if struck_out else mus[7])
    assert corrected.ask().tolist() == twin.ask().tolist()


def test_several_steps_can_be_taken_back():
    optimizer = Optimizer("spgd", LinearLoss(), [3, 0], (-5, 5), seed=4)
    asked = World().run(optimizer, 6)
    for step in range(5, -1, -1):
        optimizer.undo()
        assert optimizer.ask().tolist() == asked[step].tolist()
    with pytest.raises(PerfoptError, match="no step"):
        optimizer.undo()


def test_budget_and_max_move_change_in_mid_run(reloaded):
    optimizer, world = auto(budget=8), World()
    last = world.run(optimizer, 10)[-1]
    optimizer.budget = 104
    optimizer.change(max_move=0.01)
    optimizer = reloaded(optimizer)
    assert (optimizer.budget, optimizer.max_move) == (104, 0.01)
    moves = np.abs(np.diff([last, *world.run(optimizer, 4)], axis=0))
    assert moves.max() <= 0.1 + 1e-12
    optimizer.max_move = None
    assert (optimizer.ask() != optimizer.theta).any()
    optimizer.budget = 14
    assert optimizer.ask().tolist() == optimizer.theta.tolist()


def test_a_reading_goes_with_what_was_handed_out_before_a_change():
    optimizer = auto()
    deployed = optimizer.ask()
    optimizer.bounds = (-1, 1)
    optimizer.tell([0, 1])
    assert optimizer.history().deployed[0].values.tolist() == deployed.tolist()
    assert np.abs(optimizer.ask()).max() <= 1


def test_an_assignment_that_does_nothing_says_so():
    with pytest.warns(InputWarning, match="budget has no effect on rgd"):
        Optimizer("rgd", LinearLoss(), [1]).budget = 104


def test_a_held_coordinate_stays_while_the_other_is_optimised():
    optimizer, world = auto(), World()
    optimizer.hold(1)
    assert (world.run(optimizer, 22)[:, 1] == 0).all()
    assert optimizer.theta[0] == pytest.approx(1, abs=0.15)
    optimizer.release(1)
    assert world.run(optimizer, 2)[:, 1].any()


@pytest.mark.parametrize(
    ("rule", "best"),
    [
        (LinearConstraint([1, -1], lb=1), [1.5, 0.5]),
        (LinearConstraint([[1, 1]], 3, 3), [1.5, 1.5]),
    ],
)
def test_no_deployment_breaks_a_constraint(rule, best, reloaded):
    optimizer = reloaded(auto(constraints=rule, budget=30, max_move=0.1))
    asked = World().run(optimizer, 30)
    values, room = asked @ rule.A.T, 1e-12 * (rule.lb == rule.ub)
    assert ((values >= rule.lb - room) & (values <= rule.ub + room)).all()
    assert np.abs(np.diff(asked, axis=0)).max() <= 1 + 1e-12
    np.testing.assert_allclose(optimizer.theta, best, atol=0.1)


def test_a_plug_in_keeps_its_own_setting_called_constraints():
    class Mine(perfopt.Algorithm):
        constraints: int = 0

        def update(self, state, deployed, mu_hat):
            state.theta = state.theta + self.constraints

    optimizer = Optimizer(Mine, LinearLoss(), [1], constraints=2)
    optimizer.tell([1])
    assert optimizer.theta == 3


def test_names_are_spoken_throughout(reloaded):
    def loss(theta, mu):
        return -theta["tea"] * mu["cups"] - theta["cake"] * mu["slices"]

    named = Optimizer("auto", loss, **NAMED)
    plain = Optimizer("auto", lambda theta, mu: -theta @ mu, [3, 0], ([-5, -4], 5))
    thetas, mus = logged(10)
    table = pd.DataFrame({"week": "x", "cake": thetas[:, 1], "tea": thetas[:, 0]})
    named.warm_start(table, pd.DataFrame(mus, columns=["cups", "slices"]))
    plain.warm_start(thetas, mus)
    named = reloaded(named, loss)
    named.tell(pd.Series({"slices": 0.7, "cups": 0.5}), {"cake": 1, "tea": 2})
    plain.tell([0.5, 0.7], [2, 1])
    assert named.ask() == pytest.approx(dict(zip(["tea", "cake"], plain.ask(), strict=True)))
    last = named.history().isel(step=-1)
    assert (last.deployed.sel(coordinate="tea"), last.mu_hat.sel(mu_coordinate="cups")) == (2, 0.5)
    assert named.forecast().mu_coordinate.values.tolist() == ["cups", "slices"]
    named.change(bounds={"tea": (0, 1)})
    assert named.bounds == {"tea": (0, 1), "cake": (-4, 5)}


def test_scipy_pairs_keep_the_released_reading_with_a_warning():
    with pytest.warns(InputWarning, match=r"theta\[0\] may go from 5 to 12"):
        optimizer = Optimizer("auto", LinearLoss(), [7, 15], [(5, 9), (12, 22)])
    assert optimizer.bounds.high.tolist() == [12, 22]
    assert Optimizer("auto", LinearLoss(), [7, 15], Bounds([5, 12], [9, 22])).bounds.high[0] == 9


def test_a_series_in_another_order_is_read_by_position_with_a_warning(reloaded):
    optimizer = auto()
    optimizer.tell(pd.Series({"a": 1, "b": 2}))
    optimizer = reloaded(optimizer)
    with pytest.warns(InputWarning, match="read by position"):
        optimizer.tell(pd.Series({"b": 3, "a": 4}))
    assert optimizer.history().mu_hat[1].values.tolist() == [3, 4]


def test_an_infinite_objective_points_to_constraints():
    optimizer = Optimizer("rgd", lambda x, mu: np.inf if x[0] > x[1] else -x @ mu, [0, 1], lr=1)
    optimizer.tell([5, 0])
    with pytest.warns(InputWarning, match="LinearConstraint"):
        optimizer.ask()
    with pytest.raises(PerfoptError, match=r"^objective: .*LinearConstraint"):
        optimizer.tell([5, 0])


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda o: o.tell([1, 1], {"tea": 1, "caek": 1}), "Did you mean 'cake'"),
        (lambda o: o.tell([1, 1], {"tea": 1}), "no value for 'cake'"),
        (lambda o: o.warm_start([[1, 1]], [[1, 1], [2, 2]]), "2 rows, but thetas has 1"),
        (lambda o: o.warm_start([[1, np.nan]], [[1, 1]]), "thetas: row 0 holds NaN"),
        (lambda o: o.warm_start([[1, 1]], [[1, np.inf]]), "mus: row 0 is infinite"),
        (lambda o: o.warm_start([[1, 1]], [[1, 1, 1]]), r"mus\[0\]"),
        (lambda o: o.forecast(), "no reading yet"),
        (lambda o: o.correct(0, [1, 1]), "has 0 steps"),
        (lambda o: o.change(budgt=3), "Did you mean 'budget'"),
        (lambda o: o.change(budget=5, bounds={"tea": (2, 1)}), r"bounds\.tea"),
        (lambda o: o.change(budget=-1), "budget: "),
        (lambda o: o.change(bounds=None), "finite limits"),
        (lambda o: o.change(constraints=LinearConstraint([1, 1], 11)), "no decision meets"),
        (lambda o: o.change(constraints=LinearConstraint([1], 0)), "2 finite numbers"),
        (lambda o: o.change(constraints={"type": "ineq"}), "LinearConstraint"),
        (lambda o: o.hold("tea", 6), "tea would be held at 6, outside"),
        (lambda o: Optimizer("rgd", LinearLoss(), [0], constraints=LinearConstraint([1])), "auto"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_trace(mistake, message):
    troubled, calm = (Optimizer("auto", LinearLoss(), **NAMED) for _ in "ab")
    with pytest.raises(PerfoptError, match=message):
        mistake(troubled)
    for optimizer in (troubled, calm):
        optimizer.tell([1, 1])
    assert (troubled.ask(), troubled.budget) == (calm.ask(), calm.budget)
