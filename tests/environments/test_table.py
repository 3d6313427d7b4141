import numpy as np
import pytest
from problems import write_table

import perfopt
from perfopt.numerics.draws import Draws
from perfopt.study.store.exports import exported_csv


@pytest.fixture
def table(tmp_path):
    def make(**parameters):
        defaults = {"path": tmp_path / "t.csv", "label": "status", "positive": "bad"}
        return perfopt.environment("table", **defaults | parameters)

    make.values, make.bad = write_table(tmp_path / "t.csv")
    return make


def test_spam7_reference_values(tmp_path):
    (path := tmp_path / "spam7.csv").write_bytes(exported_csv("DAAG/spam7"))
    strategic = ["dollar", "bang", "money", "n000", "make"]
    env = perfopt.environment(
        "table",
        path=path,
        label="yesno",
        positive="y",
        strategic=strategic,
        transform="log1p",
        strength=2,
    )
    runs = perfopt.simulate(env, "rgd", steps=1, seeds=1)
    assert runs.opt_loss.item() == pytest.approx(0.527352, abs=1e-6)
    assert runs.stab_loss.item() == pytest.approx(0.546025, abs=1e-6)
    assert env.objective.loss(env.ordinary_fit, np.zeros((1, 5)))[0] == pytest.approx(
        0.385936, abs=1e-6
    )
    # The reference is from a fit stopped at a gradient of 1e-5, which the reaction magnifies.
    assert runs.fit_once_loss.item() == pytest.approx(1.803920, abs=3e-4)
    assert np.abs(env.objective.grad_theta(env.ordinary_fit, np.zeros((1, 5)))).max() < 1e-8


def test_the_loss_is_that_of_the_shifted_rows(table):
    env = table(strategic=["age", "income"], transform="log1p", ridge=0.3)
    rows = np.log1p(table.values)
    rows = (rows - rows.mean(axis=0)) / rows.std(axis=0)
    rows[table.bad] += [0.4, 0, -0.7]
    theta = np.array([0.5, -1.0, 2.0, 0.3])
    logits = (rows @ theta[:3] + theta[3]) * np.where(table.bad, -1, 1)
    expected = np.logaddexp(0, logits).mean() + 0.15 * theta[:3] @ theta[:3]
    assert env.objective.loss(theta[None], np.array([[0.4, -0.7]]))[0] == pytest.approx(expected)
    perfopt.check(env)


def test_groups_adapt_at_their_own_speeds(table):
    env = table(settle_steps=[1, 4], strength=2)
    theta, state = np.ones((1, 4)), env.start(Draws([0], "start"))[1]
    for _ in range(2):
        state = env.step(theta, state)
    np.testing.assert_allclose(env.mean(state), -2 * (0.9999 + 0.9) / 2)
    perfopt.check(env)


def test_the_estimate_is_that_of_a_sample_of_rows(table):
    env = table(sample_size=16, settle_steps=[1, 4])
    state = np.tile([1.0, 1, 1, 3, 3, 3], (3000, 1))
    estimates = env.observe(state, Draws(range(3000), "observation"))
    spread = (table.values[table.bad].var(axis=0) / table.values.var(axis=0) + 1) ** 0.5
    np.testing.assert_allclose(estimates.mean(axis=0), 2, atol=0.03)
    np.testing.assert_allclose(estimates.std(axis=0), spread / 4, rtol=0.05)


def test_a_constant_column_is_named_and_dropped_rows_are_counted(tmp_path, caplog):
    (path := tmp_path / "t.csv").write_text("a,b,y\n1,5,p\n2,5,q\nNA,6,p\n")
    with pytest.raises(perfopt.PerfoptError, match="column 'b' is constant"):
        perfopt.environment("table", path=path, label="y", positive="p")
    assert "dropped 1 of 3 rows" in caplog.text


@pytest.mark.parametrize("room", [0, 20, 10_000])
def test_a_model_that_comes_again_has_the_same_loss_and_gradient(table, monkeypatch, room):
    monkeypatch.setattr("perfopt.objectives.shifted_rows.REMEMBERED_FLOATS", room)
    random, objective = np.random.default_rng(0), table().objective
    models, shifts = random.normal(size=(6, 4)), random.normal(size=(6, 3))
    for name in ("loss", "grad_theta"):
        alone = [getattr(table().objective, name)(models[[i]], shifts[[i]])[0] for i in range(6)]
        for runs in random.integers(6, size=(5, 4)):
            found = getattr(objective, name)(models[runs], shifts[runs])
            np.testing.assert_array_equal(found, np.array(alone)[runs])
