"""Optimise a model for a population that slowly adapts to it."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Imported on first use: a workflow job should not pay for xarray or pydantic.
_HOMES = {
    "Algorithm": "perfopt.algorithms.base",
    "Box": "perfopt.numerics.box",
    "DynamicsWarning": "perfopt.errors",
    "Environment": "perfopt.environments.base",
    "Estimate": "perfopt.fit.estimate",
    "ExpectedLoss": "perfopt.objectives.function",
    "Exponential": "perfopt.objectives.families",
    "Gaussian": "perfopt.objectives.families",
    "HistoryFit": "perfopt.fit.result",
    "InputWarning": "perfopt.errors",
    "LinearLoss": "perfopt.objectives.linear",
    "NetworkReaction": "perfopt.rows.network",
    "Objective": "perfopt.objectives.base",
    "Optimizer": "perfopt.live.optimizer",
    "ObservedLoss": "perfopt.objectives.observed",
    "PerRun": "perfopt.parameters",
    "PerformativeClassifier": "perfopt.rows.classifier",
    "PerfoptError": "perfopt.errors",
    "PointLoss": "perfopt.objectives.point",
    "Population": "perfopt.simulation.population",
    "RowLearner": "perfopt.algorithms._row_learner",
    "check": "perfopt.contract",
    "environment": "perfopt.api",
    "fit_history": "perfopt.fit.fitting",
    "open_runs": "perfopt.store.open_runs",
    "simulate": "perfopt.api",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'perfopt' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
