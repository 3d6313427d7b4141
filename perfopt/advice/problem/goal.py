"""What a log's decisions are for: a column, a formula of columns, or the user's own function."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from perfopt.advice.problem.formula import Formula
from perfopt.errors import PerfoptError, unknown
from perfopt.numerics.arrays import Array
from perfopt.objectives.base import Objective
from perfopt.objectives.function import ExpectedLoss


class FormulaLoss(Objective):
    """`sign` times a formula of the decisions θ, the readings μ and some known quantities."""

    def __init__(
        self,
        formula: Formula,
        sign: int,
        decisions: list[str],
        observed: list[str],
        known: Mapping[str, float],
    ) -> None:
        self.formula, self.sign, self.known = formula, sign, dict(known)
        self.decisions, self.observed = decisions, observed

    def loss(self, theta: Array, mu: Array) -> Array:
        columns: dict[str, Any] = dict(self.known)
        for names, values in ((self.decisions, theta), (self.observed, mu)):
            columns |= zip(names, np.moveaxis(values, -1, 0), strict=True)
        shape = np.broadcast_shapes(np.shape(theta)[:-1], np.shape(mu)[:-1])
        return self.sign * np.broadcast_to(self.formula.value(columns), shape)


def function_goal(reference: str, folder: Path, sign: int = 1) -> Objective:
    """`reference` is file.py:name, for a function R(theta, mu) or an instance of Objective.

    With a `sign` of -1, the function gives what is to be maximised.
    """
    from perfopt.registry import described, load_plugin  # most goals need no Python

    file, _, name = (part.strip() for part in reference.rpartition(":"))
    if not file or not name.isidentifier():
        raise PerfoptError(f"got {reference!r}; write it as my_file.py:function.")
    defined = vars(load_plugin(folder / file, called="the module"))
    usable = {
        key: item
        for key, item in defined.items()
        if isinstance(item, Objective) or (callable(item) and not isinstance(item, type))
    }
    if name not in usable:
        raise PerfoptError(f"{file}: {unknown('function', name, usable)}")
    if isinstance(function := usable[name], Objective):
        if sign < 0:
            raise PerfoptError(f"{reference} is an Objective, which is a loss. Give it as `loss`.")
        return function

    def explained(theta: Array, mu: Array) -> Any:
        try:
            value = function(theta, mu)
            return value if sign > 0 or value is None else -value
        except PerfoptError as error:
            raise PerfoptError(f"{reference}: {error}") from None
        except Exception as error:
            raise PerfoptError(
                f"{reference} fails: {described(error)}. It was given the decisions {theta} and "
                f"the readings {mu}, as two vectors that take a position or a name."
            ) from None

    return ExpectedLoss(explained)
