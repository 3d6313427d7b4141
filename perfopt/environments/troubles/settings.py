"""The parameters that ask for troubles, and their names beside an environment's own."""

from typing import Annotated, Any

from annotated_types import Ge, Le
from numpy.typing import ArrayLike

from perfopt.environments.base import Environment
from perfopt.environments.troubles.parts import PARTS, Trouble
from perfopt.numerics.draws import Draws
from perfopt.parameters import Component

Fraction = Annotated[float, Ge(0), Le(1)]


class Troubles(Component):
    """Any environment takes these as further parameters."""

    _reserved = ()

    relative_noise: Fraction = 0.0
    trend: float = 0.0
    season: Fraction = 0.0
    season_period: Annotated[float, Ge(2)] = 12.0
    drift: Fraction = 0.0
    weather: Fraction = 0.0
    busy_spells: Annotated[float, Ge(0)] = 0.0
    show_controls: bool = False
    shocks: Fraction = 0.0
    outliers: Fraction = 0.0
    gaps: Fraction = 0.0
    delay: Annotated[int, Ge(0)] = 0
    loss_only: bool = False

    def __init__(self, **strengths: Any) -> None:
        vars(self).update(strengths)

    def parts(self, seeds: ArrayLike) -> list[Trouble]:
        """Fresh parts for the runs with these seeds."""
        return [
            part(strength, Draws(seeds, key), self.season_period)
            for key, part in PARTS.items()
            if (strength := getattr(self, key))
        ]


def trouble_keys(cls: type[Environment]) -> dict[str, str]:
    """Each key under which `cls` takes a trouble, with that trouble's usual name.

    An environment keeps its own names: if it has a `delay`, the trouble is `trouble_delay`.
    A crowd takes none, as they would disturb its labels.
    """
    if cls.shows_rows:
        return {}
    keys = {}
    for trouble in Troubles.parameter_types():
        key = trouble
        while key in cls.parameter_types() or hasattr(cls, key):
            key = f"trouble_{key}"
        keys[key] = trouble
    return keys
