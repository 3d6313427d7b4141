"""The losses against which runs are judged: OPT, STAB and any others of the environment."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from perfopt.environments.base import Environment
from perfopt.environments.troubles.troubled import (
    is_simulator,
    may_iterate,
    settling_from,
    undisturbed,
)
from perfopt.numerics.arrays import Array
from perfopt.numerics.draws import Draws
from perfopt.simulation.attempts import Failure, Patience, Result, RunError, attempt

# Seeds that settle alike share one search for the landmarks. All by judgement.
REFERENCE_SEEDS = range(8)  # a seed is compared with these, whatever else is in its job
PROBES = 32  # random models, under which both must settle at the same loss
ALIKE = 1e-7  # as a share of the largest of those losses
RUNS_OF_A_SEARCH = 10  # it may take this many times the timeout of a run


def landmark_losses(
    environment: Environment, seeds: Sequence[int], patience: Patience | None = None
) -> dict[str, Array]:
    """`opt_loss`, `stab_loss` and any other reference, for each seed. NaN where it is unknown.

    That is also so where the environment fails, if the study goes on after a failure.
    """
    if is_simulator(environment):
        return {key: np.full(len(seeds), np.nan) for key in ("opt_loss", "stab_loss")}
    environment = undisturbed(environment)
    iterates = may_iterate(environment)

    def world_of(seed: int) -> Environment:
        world = environment.for_seeds([seed])
        if not iterates:
            return world
        return settling_from(world, np.asarray(world.start(Draws([seed], "start"))[1], float))

    @cache
    @partial(_attempted, environment.name, patience)
    def probed(seed: int) -> Array:
        box = environment.box
        models = box.low + box.width * np.random.default_rng(0).random((PROBES, box.d))
        return world_of(seed).long_term_loss(models)

    def settle_alike(seed: int, other: int) -> bool:
        ours, theirs = probed(seed), probed(other)
        if ours is None or theirs is None:
            return False
        return bool(np.abs(ours - theirs).max() <= ALIKE * np.abs(theirs).max())

    def stand_in(seed: int) -> int:
        if environment.varies_by_seed:
            return seed
        if not iterates:
            return 0
        return next((other for other in REFERENCE_SEEDS if settle_alike(seed, other)), seed)

    @cache
    @partial(_attempted, environment.name, patience)
    def losses(seed: int) -> dict[str, float]:
        world = world_of(seed)
        return {
            f"{key}_loss": world.long_term_loss(theta)[0] if is_known(theta) else np.nan
            for key, theta in world.landmarks().items()
        }

    rows = [losses(stand_in(seed)) or {} for seed in seeds]
    keys = dict.fromkeys(["opt_loss", "stab_loss", *(key for row in rows for key in row)])
    return {key: np.array([row.get(key, np.nan) for row in rows]) for key in keys}


def _attempted(
    name: str, patience: Patience | None, function: Callable[[int], Result]
) -> Callable[[int], Result | None]:
    """A function of a seed that gives None where it fails, if the study goes on."""
    if patience is None:
        return function

    def on_seed(seed: int) -> Result | None:
        timeout = patience.timeout and RUNS_OF_A_SEARCH * patience.timeout
        outcome = attempt(lambda _: function(seed), timeout)
        if not isinstance(outcome, Failure):
            return outcome
        if patience.goes_on:
            return None
        raise RunError(
            f"the search for OPT of {name} failed on seed {seed}: "
            f"{outcome.message.removesuffix('.')}."
        )

    return on_seed


def is_known(landmark: Array | None) -> bool:
    return landmark is not None and bool(np.isfinite(landmark).all())
