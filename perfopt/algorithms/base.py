"""The algorithm's interface."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Annotated, Any, ClassVar, NamedTuple

from annotated_types import Ge, Gt

from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.numerics.box import Box
from perfopt.numerics.draws import Draws
from perfopt.numerics.region import Region
from perfopt.objectives.base import Objective
from perfopt.objectives.batch import BatchLoss
from perfopt.parameters import Component, PerRun

State = SimpleNamespace
Grid = dict[str, list[Any]]
PositivePerRun = Annotated[PerRun, Gt(0)]
NonNegativePerRun = Annotated[PerRun, Ge(0)]

# The paper's grids.
LEARNING_RATES = [10 ** (-k / 2) for k in range(1, 7)]
PERTURBATIONS = [10 ** (-k / 2) for k in range(4)]
WAITS = [1, 5, 10, 20]


@dataclass(kw_only=True)
class TypedState:
    """Subclass it to declare a state's fields, and return that from `first_state`."""

    theta: Array
    mu: Array | None
    step: int = 0
    asked: Array | None = None


class Log(NamedTuple):
    """One run's whole history, with a row for each step, oldest first."""

    deployed: Array  # (n, d)
    readings: Array  # (n, k), with a row of NaN for a gap
    controls: Array  # (n, c), with NaN where one is missing; c may be 0
    best: Array | None = None  # (1, d): what a fit of all of it supports, if there is such a fit


class Algorithm(Component):
    """Define `update`. Annotated class attributes are the settings.

    All that changes lives in `state`, as arrays and numbers. It starts with `theta` (the model
    held, of shape (runs, d)), `mu` (the observation before the latest, or None) and `step` (the
    number of finished updates). The caller keeps `mu` and `step`, and clips `theta` to the box.

    A step without a reading is hidden from the algorithm: its proposal stays deployed until one
    comes. With `reads_gaps`, `update` is called at every step, with a row of NaN for such a run.

    >>> import perfopt
    >>> class Descent(perfopt.Algorithm):
    ...     lr: perfopt.PerRun = 0.1
    ...     def update(self, state, deployed, mu_hat):
    ...         state.theta = deployed - self.lr * self.objective.grad_theta(deployed, mu_hat)
    >>> optimizer = perfopt.Optimizer(Descent, perfopt.LinearLoss(), [1.0], lr=0.5)
    >>> optimizer.tell([2.0])
    >>> optimizer.theta
    array([2.])
    """

    _not_parameters: ClassVar[tuple[str, ...]] = ("grid", "needs_score", "needs_finite_box")
    # Settings become keywords of `simulate` and `Optimizer`, and coordinates of their datasets.
    _reserved: ClassVar[tuple[str, ...]] = (
        *("objective", "box", "draws", "steps", "seeds", "record", "theta0", "bounds", "mu0"),
        *("env", "algorithm", "seed", "step", "theta", "loss", "diverged", "scenario"),
    )
    grid: ClassVar[Grid] = {}
    needs_score: ClassVar[bool] = False
    needs_finite_box: ClassVar[bool] = False
    reads_gaps: ClassVar[bool] = False
    reads_logs: ClassVar[bool] = False  # through `state_from_log`, and not one row at a time
    keeps_to_region: ClassVar[bool] = False  # so it takes constraints, and new limits in mid-run
    reads_rows: ClassVar[bool] = False  # true of a RowLearner
    sees_only_loss: ClassVar[bool] = False  # only a label, for the results

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "grid" in vars(cls) and "default_grid" not in vars(cls):
            # A parent's default_grid would ignore it.
            cls.default_grid = vars(Algorithm)["default_grid"]  # type: ignore[method-assign]

    def __init__(self, objective: Objective, box: Box, draws: Draws, **settings: Any) -> None:
        self.objective, self.box, self.draws = objective.within(box), box, draws
        vars(self).update(settings)

    # A setting may not share a member's name, so the members that few algorithms need have long
    # names. A state is `Any` here because each algorithm may have its own type.

    def first_state(self, theta: Array, mu: Array | None) -> Any:
        """A `State`, or a `TypedState`. `init` gets it next."""
        return State(theta=theta, mu=mu, step=0, asked=None)

    def init(self, state: Any) -> None:
        """Add what else the algorithm remembers."""

    def propose(self, state: Any) -> Array:
        """The next deployment. Called once for each step."""
        return state.theta

    def note_controls(self, state: Any, controls: Array) -> None:
        """Called before `update` if there are controls: (runs, steps + 1, c), NaN if missing.

        They are all so far, from before the first deployment to this step. Columns may be added.
        """

    def update(self, state: Any, deployed: Array, mu_hat: Array) -> None:
        """Learn from one deployment, and set `state.theta`."""
        raise NotImplementedError("an algorithm must define update(state, deployed, mu_hat)")

    def warning(self, state: Any) -> str | None:
        """What a live user should be told about the first run's state, if anything."""
        return None

    def warning_at_start(self, state: Any) -> str | None:
        """What a live user should be told before any deployment, or on changing a setting."""
        return None

    def discounted_last_reading(self, state: Any) -> bool:
        """Whether the first run left its last reading out as false."""
        return False

    def adopt_region(self, state: Any, region: Region | None) -> None:
        """Live, what may be deployed is set or has changed. None if the box says it all.

        The caller keeps `theta` and each proposal inside it, and rounds them to its steps.
        """

    def state_from_log(self, state: Any, log: Log) -> Any:
        """With `reads_logs`: the state that one run has learned from `log` alone.

        Of the present `state`, `mu` and `step` are right for the end of the log.
        """
        raise NotImplementedError("with reads_logs, define state_from_log(state, log)")

    def state_from_file(self, fields: dict[str, Any], version: int, log: Log) -> Any:
        """The state whose `vars` were saved in this version of the format, after `log`."""
        return State(**fields)

    @classmethod
    def default_grid(cls, d: int) -> Grid:
        """The values that an experiment tries for a setting that its config leaves out."""
        return cls.grid

    @classmethod
    def defaults(cls, d: int, steps: float) -> dict[str, Any]:
        """One value for each setting. `steps` is infinite when no end is planned."""
        return cls.class_defaults()

    @classmethod
    def floats_per_run(cls, objective: Objective, d: int, k: int, setting: dict[str, Any]) -> int:
        """Roughly how many numbers one run needs at once, for sizing batches and jobs."""
        return 30 * (d + k)

    @classmethod
    def check_problem(cls, objective: Objective, box: Box) -> None:
        if isinstance(objective, BatchLoss):
            raise PerfoptError(
                f"{cls.name} needs a vector of readings, and a crowd shows batches of rows. Use a "
                "learner from rows, such as retrain_last or a subclass of perfopt.RowLearner."
            )
        if cls.needs_score and not objective.has_score:
            raise PerfoptError(
                f"{cls.name} needs an objective with a score, and this problem has none. "
                "Use spgd, or give the objective a score(theta, mu)."
            )
        if cls.needs_finite_box and not box.finite:
            raise PerfoptError(f"{cls.name} needs finite limits; give bounds=(low, high).")
