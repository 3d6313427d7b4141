"""An objective, from one or from a plain function."""

from typing import Any

from perfopt.errors import PerfoptError
from perfopt.inputs.names import Names
from perfopt.objectives.base import Objective
from perfopt.objectives.function import ExpectedLoss


def as_objective(objective: Any) -> Objective:
    if isinstance(objective, Objective):
        return objective
    if callable(objective) and not isinstance(objective, type):
        return ExpectedLoss(objective)
    raise PerfoptError(
        "give an instance, such as perfopt.LinearLoss(), or a function R(theta, mu).", "objective"
    )


def with_names(objective: Objective, theta_names: Names, mu_names: Names) -> Objective:
    if not isinstance(objective, ExpectedLoss):
        return objective
    return objective.named(theta_names.names, mu_names.names)
