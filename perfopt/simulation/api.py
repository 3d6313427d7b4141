"""`perfopt.environment` and `perfopt.simulate`."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from perfopt.algorithms._row_learner import SupportsFit, is_estimator, learner_of
from perfopt.algorithms.base import Algorithm
from perfopt.environments._simulator import Simulator, parameters_of
from perfopt.environments.base import Environment
from perfopt.environments.troubles.troubled import build_environment, undisturbed
from perfopt.errors import DynamicsWarning, PerfoptError, under
from perfopt.parameters import Count, Seed
from perfopt.registry import Registry
from perfopt.registry.validation import as_list, checked, checked_parameters, full_grid, plain
from perfopt.simulation.doubts import doubts_about
from perfopt.simulation.grid import Simulation
from perfopt.simulation.landmarks import landmark_losses
from perfopt.simulation.measures import axes_of, checked_record
from perfopt.simulation.metrics import coordinate_of
from perfopt.simulation.scores import HOLD


def environment(
    name: str | type[Environment] | type[Simulator], /, **parameters: Any
) -> Environment:
    """A built-in environment by name, or your own by class, with its parameters checked.

    Parameters
    ----------
    name : str, or subclass of Simulator or Environment
        A built-in's name, one that an installed plug-in package offers, or a class.
        `perfopt list` prints the names, with their parameters and defaults.
    **parameters
        Values in place of the defaults. Any environment but a crowd also takes troubles, such as
        `delay=2` or `gaps=0.15` (see docs/troubles.md).

    Returns
    -------
    Environment
        With troubles, it can be stepped only by `simulate` or a `Population`, and its attribute
        `undisturbed` is the plain one.

    Raises
    ------
    PerfoptError
        If the name or a parameter is unknown, or a value does not fit its annotation.

    Examples
    --------
    >>> import perfopt
    >>> env = perfopt.environment("linear", d=2, settle_steps=16, delay=2)
    >>> env.box.d, env.optimum().shape
    (2, (1, 2))
    """
    cls = Registry().environments[name]
    return build_environment(cls, checked_parameters(cls, parameters))


def simulate(
    env: Environment | Simulator,
    algorithm: str | type[Algorithm] | SupportsFit,
    *,
    steps: int = 50,
    seeds: int | Iterable[int] = 5,
    theta: bool = False,
    record: str | Iterable[str] = (),
    **settings: Any,
) -> xr.Dataset:
    """Run `algorithm` on `env` for every seed and every combination of settings.

    Parameters
    ----------
    env : Environment
        As made by `perfopt.environment`. An instance of a `Simulator` gives its parameters.
    algorithm : str, subclass of AskTell or Algorithm, or classifier
        A name that `perfopt list` prints, or a class. On a crowd it may also be an instance of a
        linear classifier of scikit-learn, which gets each batch by `partial_fit`, or else by `fit`.
    steps : int
        The number of deployments in each run.
    seeds : int or iterable of int
        The seeds; a number n means `range(n)`. A seed fixes the start and the noise, for every
        algorithm alike.
    theta : bool
        Also record the models held. It is short for `record="theta"`.
    record : str or iterable of str
        Further variables to record at each step (see docs/python.md): `theta`, `deployed`,
        `mu_hat`, `squared_gradient`, `partials_error`, `jacobian_error` or `gradient_error`.
    **settings
        The algorithm's settings. One given as a list becomes a dimension. One left out takes its
        single default, and not its grid.

    Returns
    -------
    xarray.Dataset
        Its dimensions are the listed settings, then `seed` and `step`. Beside what was asked for:

        - `loss` and `deployed_loss`: the long-term loss of the model held, and of that deployed.
        - `incurred_loss`: the loss of the model deployed, on the population as it then was.
        - `opt_loss` and `stab_loss`, for each seed: the long-term loss of the optimum, and of the
          stable point.
        - `diverged`, for each run. From the step at which a run diverges, its losses are +inf.
        - `accuracy`, on a crowd: that of the model deployed, once people have settled.
        - Each of the environment's metrics, under its own name.

        A simulator cannot look ahead, so its three losses are all that incurred, and `opt_loss`
        and `stab_loss` are NaN. Its final models are then held: `hold_loss` and `hold_<metric>` run
        along `hold_step`, and `final_loss` is the mean of the last tenth of `hold_loss`.

    Warns
    -----
    DynamicsWarning
        If a run or the stable point beats the optimum, or the loss still moves when a hold ends.

    Raises
    ------
    PerfoptError
        If an argument is not valid, or the algorithm cannot run on this environment. What your
        own code raises is passed on, with a note of the setting, the seed and the step.

    Examples
    --------
    >>> import perfopt
    >>> runs = perfopt.simulate(perfopt.environment("linear"), "rgd", lr=[0.01, 0.1], steps=20)
    >>> dict(runs.loss.sizes)
    {'lr': 2, 'seed': 5, 'step': 20}
    """
    if isinstance(env, Simulator):
        env = environment(type(env), **parameters_of(env))
    if not isinstance(env, Environment):
        raise PerfoptError(f"got {env!r}; make one with perfopt.environment(...).", "env")
    checked_parameters(type(undisturbed(env)), env.parameters)
    cls = _class_of(algorithm)
    cls.check_problem(env.objective, env.box)
    with under("steps"):
        steps = checked(Count, steps)
    with under("seeds"):
        listed = list(seeds) if isinstance(seeds, Iterable) else range(checked(Count, seeds))
        seeds = list(dict.fromkeys(checked(Seed, seed) for seed in as_list(listed)))
    with under("record"):
        wanted = [record] if isinstance(record, str) else list(record)
        measures = checked_record(env, [*wanted, "theta"] if theta else wanted)

    grid = full_grid(cls, settings, cls.defaults(env.box.d, steps))
    dims = [key for key, value in settings.items() if isinstance(plain(value), list)]
    grid = {key: grid[key] for key in (*dims, *grid)}  # the dimensions come first
    results = Simulation(env, cls, grid, steps, measures).run(seeds)
    landmarks = landmark_losses(env, seeds)
    for doubt in doubts_about(results, landmarks):
        warnings.warn(doubt, DynamicsWarning, stacklevel=2)

    # The results have an axis for every setting. Drop those that were not given as a list.
    single = (slice(None),) * len(dims) + (0,) * (len(grid) - len(dims))
    named = {key: coordinate_of(key, results) for key in grid}
    variables: dict[str, Any] = {
        key: ((*map(named.get, dims), *axes_of(key)), array[single])
        for key, array in results.items()
    }
    variables |= {key: ("seed", values) for key, values in landmarks.items()}
    coords = {named[key]: values if key in dims else values[0] for key, values in grid.items()}
    coords |= {"seed": seeds, "step": np.arange(steps)}
    if HOLD + "loss" in results:
        coords[HOLD + "step"] = np.arange(results[HOLD + "loss"].shape[-1])
    return xr.Dataset(variables, coords, {"environment": repr(env), "algorithm": cls.name})


def _class_of(algorithm: Any) -> type[Algorithm]:
    return learner_of(algorithm) if is_estimator(algorithm) else Registry().algorithms[algorithm]
