"""A scenario's environment: built, tried out if it is a user's, and with what to record of it."""

from typing import NamedTuple

from perfopt.environments.base import Environment
from perfopt.environments.troubles.troubled import build_environment, is_simulator, undisturbed
from perfopt.errors import PerfoptError, under
from perfopt.parameters import Mark
from perfopt.simulation import contract
from perfopt.simulation.attempts import Patience
from perfopt.simulation.contract.for_studies import vet_environment
from perfopt.simulation.contract.simulators import Trial
from perfopt.simulation.grid import Readout
from perfopt.simulation.measures import checked_record
from perfopt.simulation.metrics import has_metrics
from perfopt.study.config.data_files import DataFiles, FoundFile
from perfopt.study.config.scenarios import Scenario
from perfopt.study.config.schema import Experiment

RECORDED = {  # for each measure
    "gradient": ["squared_gradient"],
    "estimates": ["partials_error", "jacobian_error", "gradient_error"],
}


class BuiltWorld(NamedTuple):
    environment: Environment
    trial: Trial
    data: dict[str, FoundFile]  # by the parameter that names it


def built_world(
    scenario: Scenario, files: DataFiles, is_built_in: bool, patience: Patience
) -> BuiltWorld:
    cls, data = scenario.environment, {}
    try:
        for key in cls.marked(Mark.FILE):
            with under(key):
                data[key] = files[scenario.parameters[key]]
        parameters = scenario.parameters | {key: str(v.readable) for key, v in data.items()}
        if is_built_in:
            environment = build_environment(cls, parameters)
            if not (is_simulator(environment) or has_metrics(undisturbed(environment))):
                return BuiltWorld(environment, Trial(Readout(environment.k)), data)
        else:
            with contract.blaming(cls.name):
                environment = build_environment(cls, parameters)
        return BuiltWorld(environment, vet_environment(environment, patience), data)
    except PerfoptError as error:
        section = "sweep" if set(error.key) & scenario.swept.keys() else "environment"
        raise PerfoptError(error.problem, section, *error.key) from None


def recorded(experiment: Experiment, world: BuiltWorld) -> list[str]:
    """The order of `record` must not change a digest."""
    environment = world.environment
    wanted = [key for key in experiment.record if key != "mu_hat" or world.trial.got_through]
    with under("measure"):
        needed = checked_record(environment, RECORDED.get(experiment.measure, []))
    with under("record"):
        return checked_record(environment, [*needed, *sorted(wanted)])
