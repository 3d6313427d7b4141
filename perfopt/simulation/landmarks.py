"""The losses against which runs are judged: OPT, STAB and any others of the environment."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from perfopt.environments.base import Environment
from perfopt.environments.troubles.troubled import (
    is_simulator,
    settles_by_iteration,
    settling_from,
    undisturbed,
)
from perfopt.numerics.arrays import Array
from perfopt.numerics.draws import Draws

# Seeds that settle alike share one search for the landmarks. All by judgement.
REFERENCE_SEEDS = range(8)  # a seed is compared with these, whatever else is in its job
PROBES = 32  # random models, under which both must settle at the same loss
ALIKE = 1e-7  # as a share of the largest of those losses


def landmark_losses(environment: Environment, seeds: Sequence[int]) -> dict[str, Array]:
    """`opt_loss`, `stab_loss` and any other reference, for each seed. NaN where it is unknown."""
    if is_simulator(environment):
        return {key: np.full(len(seeds), np.nan) for key in ("opt_loss", "stab_loss")}
    environment = undisturbed(environment)
    iterates = settles_by_iteration(environment)

    def world_of(seed: int) -> Environment:
        world = environment.for_seeds([seed])
        if not iterates:
            return world
        return settling_from(world, np.asarray(world.start(Draws([seed], "start"))[1], float))

    @cache
    def probed(seed: int) -> Array:
        box = environment.box
        models = box.low + box.width * np.random.default_rng(0).random((PROBES, box.d))
        return world_of(seed).long_term_loss(models)

    def settle_alike(seed: int, other: int) -> bool:
        difference = np.abs(probed(seed) - probed(other)).max()
        return bool(difference <= ALIKE * np.abs(probed(other)).max())

    def stand_in(seed: int) -> int:
        if environment.varies_by_seed:
            return seed
        if not iterates:
            return 0
        return next((other for other in REFERENCE_SEEDS if settle_alike(seed, other)), seed)

    @cache
    def losses(seed: int) -> dict[str, float]:
        world = world_of(seed)
        return {
            f"{key}_loss": world.long_term_loss(theta)[0] if is_known(theta) else np.nan
            for key, theta in world.landmarks().items()
        }

    unknown = {"opt_loss": np.nan, "stab_loss": np.nan}
    rows = [unknown | losses(stand_in(seed)) for seed in seeds]
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def is_known(landmark: Array | None) -> bool:
    return landmark is not None and bool(np.isfinite(landmark).all())
