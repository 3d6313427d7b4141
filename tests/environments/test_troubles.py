import numpy as np
import pytest
from problems import JACOBIAN, OFFSET, Lopsided

import perfopt
from perfopt.registry import Registry

EVERY_TROUBLE = {
    **{"relative_noise": 0.05, "trend": 0.01, "season": 0.2, "drift": 0.02, "shocks": 0.02},
    **{"outliers": 0.2, "gaps": 0.2, "delay": 2, "loss_only": True},
    **{"weather": 0.1, "busy_spells": 0.5, "show_controls": True},
}
STEPS = 30
PATH = np.random.default_rng(0).uniform(-1, 1, (STEPS, 2))
TIME = np.arange(1, STEPS + 1)[:, None, None]


def readings(seeds=range(3), world=Lopsided, **troubles):
    people = perfopt.Population(perfopt.environment(world, **troubles), seeds)
    return np.array([people.deploy(theta) for theta in PATH])


def factors(seeds=range(3), **troubles):
    return readings(seeds, **troubles) / readings(seeds)


def test_trend_and_season_multiply_the_reading():
    expected = (1 + 0.005 * TIME) * (1 + 0.15 * np.sin(2 * np.pi * TIME / 7))
    np.testing.assert_allclose(factors(trend=0.005, season=0.15, season_period=7) / expected, 1)


def test_random_troubles_have_their_strengths():
    seeds = range(100)
    noise = factors(seeds, relative_noise=0.05)
    assert noise.std() == pytest.approx(0.05, rel=0.05) and noise.std(axis=2).min() > 0
    level = np.log(factors(seeds, drift=0.01))
    assert np.diff(level, axis=0).std() == pytest.approx(0.01, rel=0.05)
    assert level[-1].std() == pytest.approx(0.01 * STEPS**0.5, rel=0.2)
    outliers = factors(seeds, outliers=0.2).round(9)
    values, counts = np.unique(outliers, return_counts=True)
    assert values.tolist() == [0, 1, 3]
    np.testing.assert_allclose(counts / outliers.size, [0.1, 0.8, 0.1], atol=0.02)
    assert np.isnan(readings(seeds, gaps=0.15)).mean() == pytest.approx(0.15, abs=0.02)


def test_weather_persists_and_busy_spells_last_four_steps():
    weather = np.log(factors(range(400), weather=0.15)[..., 0]) / 0.15
    assert weather.std() == pytest.approx(1, rel=0.05)
    assert (weather[1:] * weather[:-1]).mean() / weather.var() == pytest.approx(0.8, abs=0.03)
    spells = factors(range(400), busy_spells=0.6)[..., 0].round(9)
    assert np.unique(spells).tolist() == [1, 1.6]
    assert (spells > 1).mean() == pytest.approx(4 / (4 + 0.95 / 0.05), abs=0.02)
    for run in spells.T:
        whole_spells = "".join(np.where(run > 1, "x", " ")).strip("x").split()
        assert all(len(spell) % 4 == 0 for spell in whole_spells)


def test_the_controls_explain_their_own_step_and_are_shown_only_if_asked_for():
    troubles = {"weather": 0.15, "busy_spells": 0.6}
    shown, hidden = (
        perfopt.Population(perfopt.environment(Lopsided, **troubles, show_controls=show), range(3))
        for show in (True, False)
    )
    for theta in PATH:
        np.testing.assert_array_equal(shown.deploy(theta), hidden.deploy(theta))
    weather, busy = shown.controls[:, 1:].T
    expected = np.exp(0.15 * weather) * (1 + 0.6 * busy)
    np.testing.assert_allclose(factors(**troubles)[..., 0], expected)
    assert busy.any() and hidden.controls is None


def test_time_passes_in_a_gap():
    whole, gappy = readings(trend=0.1), readings(trend=0.1, gaps=0.5)
    np.testing.assert_array_equal(gappy, np.where(np.isnan(gappy[..., :1]), np.nan, whole))


def test_a_shock_moves_the_state_itself():
    env = perfopt.environment(Lopsided, shocks=0.02, noise=0)
    people = perfopt.Population(env, range(500))
    calm = env.undisturbed.step(people.theta0, people.state)
    np.testing.assert_array_equal(people.deploy(people.theta0), people.state)
    assert (people.state / calm).std() == pytest.approx(0.02, rel=0.1)


def test_people_react_to_the_start_until_the_delay_is_over():
    prompt = perfopt.Population(perfopt.environment(Lopsided), range(3))
    felt = [prompt.theta0, prompt.theta0, *PATH[:-2]]
    np.testing.assert_array_equal(readings(delay=2), [prompt.deploy(theta) for theta in felt])


def test_loss_only_shows_the_loss_of_the_reading_and_no_more():
    loss = Lopsided().objective.loss
    expected = [
        loss(np.tile(theta, (3, 1)), mu) for theta, mu in zip(PATH, readings(), strict=True)
    ]
    np.testing.assert_array_equal(readings(loss_only=True)[..., 0], expected)
    env = perfopt.environment("bottleneck", loss_only=True)
    assert type(env.objective) is perfopt.ObservedLoss and env.k == 1
    with pytest.raises(perfopt.PerfoptError, match="needs an objective with a score"):
        perfopt.simulate(env, "bspgd")


def test_troubles_compose_without_disturbing_each_other():
    apart = {"relative_noise": 0.05, "drift": 0.02, "outliers": 0.2, "gaps": 0.2, "season": 0.1}
    product = np.prod([factors(**{key: value}) for key, value in apart.items()], axis=0)
    np.testing.assert_allclose(factors(**apart), product)
    np.testing.assert_array_equal(
        readings([2], **EVERY_TROUBLE)[:, 0], readings(**EVERY_TROUBLE)[:, 2]
    )


@pytest.mark.parametrize(
    "name", [n for n in Registry().environments.names if n != "table" and "crowd" not in n]
)
def test_scores_are_those_of_the_undisturbed_environment(name):
    plain, troubled = perfopt.environment(name), perfopt.environment(name, **EVERY_TROUBLE)
    runs = perfopt.simulate(troubled, "dfo", steps=6, seeds=[4], record="deployed")
    world = plain.for_seeds([4])
    np.testing.assert_array_equal(
        runs.deployed_loss[0], world.long_term_loss(runs.deployed[0].values)
    )
    assert runs.opt_loss == world.long_term_loss(world.optimum()) and not runs.diverged


def test_algorithms_meet_the_same_troubles():
    env = perfopt.environment("shop", gaps=0.3, outliers=0.3)
    first, second = (perfopt.simulate(env, a, record="mu_hat").mu_hat for a in ("rgd", "bayes_opt"))
    assert (first == 0).any() and first.isnull().any()
    assert ((first == 0) == (second == 0)).all() and (first.isnull() == second.isnull()).all()


def test_an_environment_keeps_its_own_names():
    class Owner(Lopsided):
        delay: float = 0.5
        troubles: str = "none"
        time: int = 3

        def trend(self):
            return self.delay

        def step(self, theta, mu, time=1.0, draws=None):
            assert (time, draws) == (1.0, None)
            return super().step(theta, mu) + self.trend()

    np.testing.assert_array_equal(readings(world=Owner, delay=0), readings())
    both = readings(world=Owner, delay=0, trouble_delay=2, trouble_trend=0.1)
    np.testing.assert_array_equal(both, readings(delay=2, trend=0.1))


def test_a_plugin_keeps_a_name_that_has_since_been_built_in(tmp_path):
    (path := tmp_path / "mine.py").write_text(
        "import perfopt\nclass Shop(perfopt.Environment): ..."
    )
    environments = Registry([path]).environments
    assert environments["shop"].__module__.startswith("perfopt_plugin")
    assert environments.names.count("shop") == 1


class Restless(Lopsided):
    def step(self, theta, mu, draws, time):
        return super().step(theta, mu) + 0.1 * draws.normal(3) + time


def test_a_step_may_draw_and_read_the_clock():
    first_two = readings(range(300), Restless)[:2] - readings(range(300))[:2]
    assert first_two[0].std() == pytest.approx(0.1, rel=0.1)
    assert first_two.mean(axis=(1, 2)) == pytest.approx([0, 1], abs=0.02)
    np.testing.assert_allclose(Restless().settled(PATH), PATH @ JACOBIAN.T + OFFSET, atol=1e-8)
    perfopt.check(Restless)


def test_a_draw_of_unknown_mean_needs_a_closed_form():
    class Counted(Lopsided):
        def step(self, theta, mu, draws):
            return super().step(theta, mu) + draws.each(lambda rng: rng.poisson(1.0, 3))

    with pytest.raises(perfopt.PerfoptError, match="define settled"):
        perfopt.check(Counted)
    Counted.settled = lambda self, theta: Lopsided().settled(theta) + 1
    perfopt.check(Counted)


def test_a_noisy_world_has_its_closed_form_checked():
    class Wrong(Lopsided):
        def step(self, theta, mu, draws):
            return super().step(theta, mu) + draws.normal(3)

        def settled(self, theta):
            return Lopsided().settled(theta) + 1

    with pytest.raises(perfopt.PerfoptError, match="is not where step"):
        perfopt.check(Wrong)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"gaps": 15}, "gaps: got 15"),
        ({"delay": 1.5}, "delay: got 1.5"),
        ({"season_period": 1}, "season_period: got 1"),
        ({"outlier": 0.1}, "Did you mean 'outliers'"),
        ({"trend": np.nan}, "trend: got nan"),
    ],
)
def test_a_bad_trouble_is_named(given, message):
    with pytest.raises(perfopt.PerfoptError, match=message):
        perfopt.environment("shop", **given)


def test_stepping_past_the_troubles_is_refused():
    with pytest.raises(perfopt.PerfoptError, match=r"perfopt\.Population"):
        perfopt.environment("shop", delay=1).step(np.ones((1, 3)), np.ones((1, 3)))
