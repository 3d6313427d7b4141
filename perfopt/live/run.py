"""One algorithm on one population, in arrays: what `Optimizer` does once its inputs are read."""

import copy
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from perfopt.algorithms._ask_tell import AskTell
from perfopt.algorithms.base import Algorithm, Log
from perfopt.errors import PerfoptError
from perfopt.inputs.controls import Controls
from perfopt.inputs.names import Names
from perfopt.inputs.objective import with_names
from perfopt.live.limits import Limits
from perfopt.live.record import Step, stacked
from perfopt.live.steps import probe_of, round_at_random
from perfopt.numerics.arrays import Array
from perfopt.objectives.base import Objective
from perfopt.objectives.function import ExpectedLoss
from perfopt.parameters import Mark
from perfopt.simulation.learner import Learner

if TYPE_CHECKING:
    from perfopt.fit.result import HistoryFit


class Moment(NamedTuple):
    """What the learner needs to go on exactly from some step."""

    state: Any
    generator: dict[str, Any]


class Run:
    """Vectors are batches of one. A method that fails may leave it half changed: keep a `copy`."""

    def __init__(
        self,
        algorithm: type[Algorithm],
        settings: dict[str, Any],
        objective: Objective,
        limits: Limits,
        seed: int,
        theta0: Array,
        mu0: Array | None,
        names: tuple[Names, Names],
    ) -> None:
        if issubclass(algorithm, AskTell):
            raise PerfoptError(
                f"{algorithm.name} is an AskTell, whose memory cannot be saved or undone, as live "
                "use needs. Call its own ask() and tell(), or write it as a perfopt.Algorithm.",
                "algorithm",
            )
        self.algorithm, self.settings, self.seed = algorithm, settings, seed
        self.objective, self.limits, self.mu0 = objective, limits, mu0
        self.theta_names, self.mu_names = names
        self.is_built_in = algorithm.__module__.startswith("perfopt.algorithms.")
        self.steps: list[Step] = []
        self.controls = Controls()  # with a row for each step
        self.inspected = False  # whether the objective has been looked at
        self.handed_out: Array | None = None  # by the last `ask` of this step
        self.before_last: Moment | None = None  # for `undo`
        self.awaits_relearning = False  # a log has come by `tell`, and is yet to be read as a whole
        self.fitted: HistoryFit | None = None
        self.learner = self._new_learner(self._checked().nearest(theta0))

    def _checked(self) -> Limits:
        self.algorithm.check_problem(self.objective, self.limits.box)
        if len(self.limits.constraints) and not self.algorithm.keeps_to_region:
            raise PerfoptError(f"{self.algorithm.name} takes none; use auto.", "constraints")
        self.limits.check(self.theta_names)
        return self.limits

    def _new_learner(self, theta: Array) -> Learner:
        box, settings = self._checked().box, dict(self.settings)
        logged = sum(step.logged for step in self.steps)
        if logged and not self.algorithm.reads_logs and "budget" in settings:
            settings["budget"] += logged  # it counts them as its own
        if self.limits.steps.size.any() and np.isfinite(self._largest_move).all():
            settings["max_move"] = self._largest_move / box.width  # which allows one step
        self.objective = self._prepared(self.objective.within(box))
        start, seeds = self.limits.confined(theta), [self.seed]
        learner = Learner(self.algorithm, settings, self.objective, box, seeds, start, self.mu0)
        learner.algorithm.adopt_region(learner.state, self.limits.beyond_box)
        return learner

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.steps, twin.learner = list(self.steps), copy.copy(self.learner)
        learner, original = twin.learner, self.learner
        learner.algorithm = copy.copy(original.algorithm)
        learner.state, learner.algorithm.draws, learner.failed = copy.deepcopy(
            (original.state, original.algorithm.draws, original.failed)
        )
        return twin

    def use(self, objective: Objective) -> None:
        self.objective = self.learner.algorithm.objective = self._prepared(objective)

    def _prepared(self, objective: Objective) -> Objective:
        """A plain function gets the names, and whole numbers where the user expects them."""
        if isinstance(objective, ExpectedLoss):
            objective = objective.with_whole(self.limits.steps.whole)
        return with_names(objective, self.theta_names, self.mu_names)

    @property
    def theta(self) -> Array:
        """Always allowed. The learner's own may lie between steps."""
        current = self.learner.theta
        return self.limits.nearest(current) if self.limits.steps.size.any() else current

    def shown(self, theta: Array) -> Any:
        """A batch of one, as the user gets it."""
        shown = self.theta_names.shown(theta[0])
        return self.limits.steps.typed(shown) if self.theta_names.names else shown

    @property
    def k(self) -> int | None:
        """The length of μ, once it is known."""
        mu = self.learner.state.mu
        return None if mu is None else mu.size

    @property
    def period(self) -> float | None:
        """A plug-in's own `period` need not be a season."""
        return next((self.settings[key] for key in self.algorithm.marked(Mark.PERIOD)), None)

    @property
    def moment(self) -> Moment:
        generator = self.learner.algorithm.draws.generators[0]
        return Moment(self.learner.state, dict(generator.bit_generator.state))

    def resume(self, moment: Moment) -> None:
        self.learner.state = moment.state
        self.learner.algorithm.adopt_region(moment.state, self.limits.beyond_box)
        self.learner.algorithm.draws.generators[0].bit_generator.state = moment.generator

    def rebuild(self, moment: Moment) -> None:
        """Go on from `moment` under the present limits and settings."""
        self.learner = self._new_learner(moment.state.theta)
        self.resume(moment)

    @property
    def warning(self) -> str | None:
        return self.learner.algorithm.warning(self.learner.state)

    def past(self) -> dict[str, Array]:
        named = self.mu_names.names
        k = self.k or (len(named) if named else 1)
        return stacked(self.steps, self.limits.box.d, k)

    @property
    def first_reading(self) -> Array | None:
        """`mu0`, unless logged steps came before it."""
        return None if self.steps and self.steps[0].logged else self.mu0

    def rows(self) -> tuple[Array, Array]:
        """The deployments and the readings, with `mu0` as a first row if it is one."""
        past = self.past()
        if self.first_reading is None:
            return past["deployed"], past["mu_hat"]
        start = past["theta"][:1] if self.steps else self.theta
        return np.vstack([start, past["deployed"]]), np.vstack([self.first_reading, past["mu_hat"]])

    def log(self) -> Log:
        deployed, readings = self.rows()
        return Log(deployed, readings, self.controls.padded(len(deployed)).matrix)

    def fit(self) -> "HistoryFit":
        """Made when it is first needed, and kept until the history or the box changes."""
        from perfopt.fit.fitting import fit_history  # `ask` and `tell` do without it

        if self.fitted is None:
            deployed, readings = self.rows()
            self.fitted = fit_history(
                self.theta_names.table(deployed),
                self.mu_names.table(readings),
                self.objective,
                controls=self.controls.padded(len(deployed)),
                bounds=self.limits.box,
                period=self.period,
            ).within(self.limits.region)
        return self.fitted

    def best_of_log(self) -> Array | None:
        """What the whole history supports, if it ends in logged steps and supports anything."""
        if not (self.steps[-1].logged and self.fit().identified):
            return None
        return self.fit().best(start=self.steps[-1].deployed)[None]

    def proposal(self) -> Array:
        """What to deploy. It follows from the state and the steps, so it can be asked again."""
        asked, current, limits = self._ask(), self.learner.theta, self.limits
        if not limits.steps.size.any():
            return asked
        # Others may step from what was deployed, and would stick if it were always rounded back.
        if probe_of(limits.steps, asked, current).any() or not self.algorithm.keeps_to_region:
            read = [step.deployed for step in self.steps if step.mu_hat is not None]
            tried = np.reshape(read, (-1, current.size))
            asked = round_at_random(limits.steps, asked, current, tried, self.seed)
        last = self.steps[-1].deployed if self.steps else self.theta
        return limits.region.nearest(asked, last - self._largest_move, last + self._largest_move)

    @property
    def _largest_move(self) -> Array:
        """A plug-in's own `max_move` need not be a share of the range."""
        share = self.settings.get("max_move") if self.algorithm.keeps_to_region else None
        return self.limits.region.largest_move(share or np.inf)

    def _ask(self) -> Array:
        self.learner.state.asked = self.limits.confined(self.learner.ask())
        return self.learner.state.asked

    def advance(self, deployed: Array, mu: Array | None, logged: bool = False) -> None:
        """`controls` has this step's row already."""
        reading = None if mu is None else mu[0]
        step = Step(self.theta[0].copy(), deployed[0], reading, logged)
        self._learn(step, len(self.steps))
        self.steps.append(step)
        self.handed_out = self.fitted = None
        if logged:
            self.learner.state.step, self.awaits_relearning = 0, True

    def _learn(self, step: Step, index: int) -> None:
        # The learner takes a blank row for the time before step 0, and then those up to this step.
        controls = self.controls.padded(len(self.controls) + 1).matrix[: index + 2]
        mu = np.full(self.k or 1, np.nan) if step.mu_hat is None else step.mu_hat
        try:
            with np.errstate(all="ignore"):
                self._ask()
                self.learner.tell(step.deployed[None], mu[None], controls[None])
        except np.linalg.LinAlgError:
            self.learner.failed[0] = True
        self._confine()

    def _confine(self) -> None:
        if self.learner.failed[0] or not np.isfinite(self.learner.theta).all():
            raise PerfoptError(
                "learning from this gives a model that is not finite, so it was refused. Check "
                "the observation's size and the objective's gradients.",
                "mu_hat",
            )
        state = self.learner.state
        state.theta = self.limits.confined(state.theta)

    def relearn(self) -> None:
        """Forget what was learned, and learn from `steps`."""
        self.before_last, self.awaits_relearning = None, False
        if self.algorithm.reads_logs and self.steps:
            self._learn_whole_log()
        else:
            self._learn_step_by_step()

    def _learn_whole_log(self) -> None:
        state = self.learner.state
        readings = [step.mu_hat for step in self.steps if step.mu_hat is not None]
        state.mu = readings[-1][None] if readings else self.mu0
        state.step, state.asked = sum(not step.logged for step in self.steps), None
        # With the seed's first random numbers, so that the same rows give the same result.
        self.learner = self._new_learner(self.theta)
        self.learner.state = state
        log = self.log()._replace(best=self.best_of_log())
        with np.errstate(all="ignore"):
            self.learner.state = self.learner.algorithm.state_from_log(state, log)
        self._confine()

    def _learn_step_by_step(self) -> None:
        self.learner = self._new_learner(self.steps[0].theta[None] if self.steps else self.theta)
        self.learner.state.mu = self.first_reading
        for index, step in enumerate(self.steps):
            # The path is a fact: each deployment was a probe around the model held at the time.
            self.learner.state.theta = self.limits.box.clip(step.theta[None])
            self._learn(step, index)

    def undo(self) -> None:
        last = self.steps.pop()
        self.controls, self.fitted = self.controls.taken(slice(-1)), None
        if self.before_last is None:
            self.learner.state.theta = last.theta[None]
            self.relearn()
        else:
            self.resume(self.before_last)
            self.before_last = None
            self._confine()
        # So that the right reading, told next, goes with what was really deployed.
        self.handed_out = None if last.logged else last.deployed[None]

    def change(self, limits: Limits, settings: dict[str, Any]) -> None:
        same_box, other_region = limits.box is self.limits.box, limits is not self.limits
        if not same_box or limits.steps is not self.limits.steps:
            self.fitted = None
        elif self.fitted and other_region:
            self.fitted = self.fitted.within(limits.region)
        moment = self.moment
        self.limits, self.settings = limits, settings
        if not (self.algorithm.keeps_to_region or same_box):
            self.relearn()  # it may remember models in units of the box
            return
        self.rebuild(moment)
        self._confine()
        if self.algorithm.reads_logs and other_region and self.steps and self.steps[-1].logged:
            self.relearn()  # the log's best model may now be another
        elif self.algorithm.keeps_to_region:  # it proposes afresh, also after an `undo`
            self.learner.state.asked = None
            if self.before_last:
                earlier = copy.copy(self.before_last.state)
                earlier.asked = None
                self.before_last = self.before_last._replace(state=earlier)
