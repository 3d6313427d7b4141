"""The checks of an environment, and of its objective."""

from contextlib import suppress
from functools import partial

import numpy as np

from perfopt.environments._stepping import UnknownMeanError, extras_of, full_step
from perfopt.environments.base import Environment
from perfopt.environments.troubles.troubled import settling_from
from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import TINY, Array
from perfopt.numerics.box import Box
from perfopt.numerics.draws import Draws
from perfopt.objectives.base import Objective
from perfopt.simulation.contract.batches import SEEDS, TOLERANCES, batched, close
from perfopt.simulation.landmarks import is_known
from perfopt.simulation.metrics import metrics_reader, warn_of_unread_metrics
from perfopt.simulation.population import Population

# Where the models of a check lie, as shares of each range, by judgement.
LOWEST_SHARE = 0.05  # away from the limits, where differences are one-sided
SHARE_SPAN = 0.9
NEAR_OPTIMUM = 0.02  # shrinks them to a cloud around a claimed optimum


def models_in(box: Box) -> Array:
    """One for each of SEEDS."""
    shares = LOWEST_SHARE + SHARE_SPAN * Draws(SEEDS, "algorithm").uniform(box.d)
    return box.low + box.width * shares


def check_environment(env: Environment) -> None:
    if env.shows_rows:  # a crowd brings only its people, and the dynamics are ours
        batched("observe()", lambda seeds: Population(env, seeds).mu0, env.k)
        return
    if not isinstance(getattr(env, "objective", None), Objective):
        raise PerfoptError("setup() must set self.objective to a perfopt.Objective.")
    if not isinstance(getattr(env, "box", None), Box) or not env.box.finite:
        raise PerfoptError("setup() must set self.box to a perfopt.Box with finite limits.")
    box, world = env.box, env.for_seeds

    def start(part: int, seeds: Array) -> Array:
        return world(seeds).start(Draws(seeds, "start"))[part]

    batched("start()'s theta", partial(start, 0), box.d)
    state = batched("start()'s state", partial(start, 1), None).astype(float)
    theta = models_in(box)

    def step(seeds: Array) -> Array:
        deployed = theta[seeds]
        moved = full_step(world(seeds).step)(deployed, state[seeds], Draws(seeds, "dynamics"), 1)
        if not np.array_equal(deployed, theta[seeds]):
            raise PerfoptError("step() changes theta in place; work on a copy.")
        return moved

    moved = batched("step()", step, state.shape[1])
    mu = batched("mean()", lambda s: world(s).mean(moved[s]), None)
    k = mu.shape[1]
    batched("observe()", lambda s: world(s).observe(moved[s], Draws(s, "observation")), k)
    check_objective(env.objective, theta, mu)

    warn_of_unread_metrics(env)

    def metric(name: str, seeds: Array) -> Array:
        return np.nan_to_num(metrics_reader(world(seeds))(theta[seeds], moved[seeds])[name])

    for name in metrics_reader(world(SEEDS))(theta, moved):
        batched(f"the metric {name!r}", partial(metric, name))
    _check_closed_forms(env, theta, state, k)


def _check_closed_forms(env: Environment, theta: Array, state: Array, k: int) -> None:
    world = env.for_seeds
    batched("settled()", lambda s: world(s).settled(theta[s]), k)
    # With a clock, or draws of unknown mean, the environment says what long-term means.
    if type(env).settled is not Environment.settled and "time" not in extras_of(env.step):
        started = settling_from(world(SEEDS), state)
        with suppress(UnknownMeanError):
            iterated = Environment.settled(started, theta)
            if not close(started.settled(theta), iterated, TOLERANCES.settled):
                raise _wrong_closed_form("settled", "where step() leads from each run's start")
    if type(env).optimum is not Environment.optimum:
        for seed in SEEDS:
            _check_optimum(world([seed]), theta, env.box)
    if type(env).stable_point is not Environment.stable_point:
        _check_stable_point(env, theta)


def _check_optimum(world: Environment, theta: Array, box: Box) -> None:
    """No model of `theta` is better, and none close to the optimum."""
    if not is_known(optimum := world.optimum()):
        return
    best = world.long_term_loss(optimum)[0]
    nearby = box.clip(optimum + NEAR_OPTIMUM * (theta - box.low - box.width / 2))
    lowest = world.long_term_loss(np.concatenate([theta, nearby])).min()
    if lowest < best - TOLERANCES.optimum * abs(best):
        raise _wrong_closed_form("optimum", "the best model")


def _check_stable_point(env: Environment, theta: Array) -> None:
    """A step of descent leaves it in place, at a rate that takes one of `theta` across the box."""
    box, world = env.box, env.for_seeds([0])
    if not is_known(stable := world.stable_point()):
        return
    points = np.concatenate([stable, theta])
    pull = env.objective.within(box).grad_theta(points, world.settled(points)) * box.width
    rate = box.width / max(np.abs(pull[1:]).max(), TINY)
    moved = box.clip(points[0] - rate * pull[0]) - points[0]
    if (np.abs(moved) > TOLERANCES.stable_point * box.width).any():
        raise _wrong_closed_form("stable_point", "where RGD would stay")


def _wrong_closed_form(method: str, meaning: str) -> PerfoptError:
    return PerfoptError(
        f"{method}() is not {meaning}. Correct it, or have it found numerically with "
        f"`{method} = perfopt.Environment.{method}`."
    )


def check_objective(objective: Objective, theta: Array, mu: Array) -> None:
    def of_runs(method: str, seeds: Array) -> Array:
        return getattr(objective, method)(theta[seeds], mu[seeds])

    batched("loss()", partial(of_runs, "loss"))
    pairs = [
        (name, batched(f"{name}()", partial(of_runs, name), like.shape[1]), differences)
        for name, like, differences in (
            ("grad_theta", theta, Objective.grad_theta(objective, theta, mu)),
            ("grad_mu", mu, Objective.grad_mu(objective, theta, mu)),
        )
    ]
    if objective.has_score:
        batched("score()", partial(of_runs, "score"), None)
        both = objective.score_partials(theta, mu), Objective.score_partials(objective, theta, mu)
        pairs += [("score_partials", *pair) for pair in zip(*both, strict=True)]
    for name, given, differences in pairs:
        # Two quadratures of one integral agree only roughly on a loss with a kink.
        built_in = getattr(type(objective), name).__module__ == "perfopt.objectives.point"
        same_shape = np.shape(given) == differences.shape
        if not (same_shape and (built_in or close(given, differences, TOLERANCES.gradient))):
            raise PerfoptError(
                f"the gradient {name}() gives {np.round(given[0], 5)} where finite differences "
                f"give {np.round(differences[0], 5)}. Correct it, or leave it out."
            )
