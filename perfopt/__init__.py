"""Optimise a model for a population that slowly adapts to it.

- To run one algorithm on a real population: `Optimizer`. To fit its history alone: `fit_history`.
- To keep a classifier good while it is gamed: `PerformativeClassifier`, `NetworkReaction`.
- To compare algorithms: `environment` and `simulate`.
- To read a finished study: `compare`, `open_scores`, `open_runs`, and `snakefile` for your rules.
- To bring your own as it is: subclass `Simulator`, `GymSimulator` or `AskTell`, and `check` it.
- To write one for batches or rows: `Environment`, `Algorithm`, `RowLearner`, `Objective`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"
__path__.append(f"{__path__[0]}/_released")  # the import paths of earlier releases

# Each name is imported on first use, since a workflow job should not pay for xarray or pydantic.
_HOMES = {
    "Algorithm": "perfopt.algorithms.base",
    "AskTell": "perfopt.algorithms._ask_tell",
    "Box": "perfopt.numerics.box",
    "DynamicsWarning": "perfopt.errors",
    "Environment": "perfopt.environments.base",
    "Estimate": "perfopt.fit.estimate",
    "ExpectedLoss": "perfopt.objectives.function",
    "Exponential": "perfopt.objectives.families",
    "Gaussian": "perfopt.objectives.families",
    "GymSimulator": "perfopt.environments._gymnasium",
    "HeadToHead": "perfopt.study.comparison.head_to_head",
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
    "Simulator": "perfopt.environments._simulator",
    "check": "perfopt.simulation.contract",
    "compare": "perfopt.study.comparison.head_to_head",
    "environment": "perfopt.simulation.api",
    "fit_history": "perfopt.fit.fitting",
    "open_runs": "perfopt.study.store.open_runs",
    "open_scores": "perfopt.study.store.open_scores",
    "simulate": "perfopt.simulation.api",
    "snakefile": "perfopt.study.store.layout",
}
__all__ = [
    "Algorithm",
    "AskTell",
    "Box",
    "DynamicsWarning",
    "Environment",
    "Estimate",
    "ExpectedLoss",
    "Exponential",
    "Gaussian",
    "GymSimulator",
    "HeadToHead",
    "HistoryFit",
    "InputWarning",
    "LinearLoss",
    "NetworkReaction",
    "Objective",
    "ObservedLoss",
    "Optimizer",
    "PerRun",
    "PerfoptError",
    "PerformativeClassifier",
    "PointLoss",
    "Population",
    "RowLearner",
    "Simulator",
    "check",
    "compare",
    "environment",
    "fit_history",
    "open_runs",
    "open_scores",
    "simulate",
    "snakefile",
]

if TYPE_CHECKING:  # mypy and editors read these instead
    from perfopt.algorithms._ask_tell import AskTell
    from perfopt.algorithms._row_learner import RowLearner
    from perfopt.algorithms.base import Algorithm
    from perfopt.environments._gymnasium import GymSimulator
    from perfopt.environments._simulator import Simulator
    from perfopt.environments.base import Environment
    from perfopt.errors import DynamicsWarning, InputWarning, PerfoptError
    from perfopt.fit.estimate import Estimate
    from perfopt.fit.fitting import fit_history
    from perfopt.fit.result import HistoryFit
    from perfopt.live.optimizer import Optimizer
    from perfopt.numerics.box import Box
    from perfopt.objectives.base import Objective
    from perfopt.objectives.families import Exponential, Gaussian
    from perfopt.objectives.function import ExpectedLoss
    from perfopt.objectives.linear import LinearLoss
    from perfopt.objectives.observed import ObservedLoss
    from perfopt.objectives.point import PointLoss
    from perfopt.parameters import PerRun
    from perfopt.rows.classifier import PerformativeClassifier
    from perfopt.rows.network import NetworkReaction
    from perfopt.simulation.api import environment, simulate
    from perfopt.simulation.contract import check
    from perfopt.simulation.population import Population
    from perfopt.study.comparison.head_to_head import HeadToHead, compare
    from perfopt.study.store.layout import snakefile
    from perfopt.study.store.open_runs import open_runs
    from perfopt.study.store.open_scores import open_scores
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'perfopt' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__


def _blank(name: str) -> Any:
    """An empty instance of a public class. Pickles name this function, so it must stay here."""
    return object.__new__(getattr(import_module(_HOMES[name]), name))
