"""A log with one entry for each step of each group, whether or not the file has that row."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from perfopt.advice.log.log_file import LogFile, read_log_file
from perfopt.advice.log.roles import Roles
from perfopt.advice.log.timeline import LogTimeline
from perfopt.advice.problem import Problem
from perfopt.advice.problem.goal import FormulaLoss
from perfopt.advice.problem.yaml_text import list_in_yaml
from perfopt.errors import PerfoptError, listed
from perfopt.files.row_names import row_name, rows_named
from perfopt.files.table import TextTable
from perfopt.numerics.arrays import Array
from perfopt.objectives.base import Objective
from perfopt.objectives.function import ExpectedLoss

MOST_STEPS = 500_000  # of all groups together, with their gaps
# Finite differences take a reading to be at least its largest over this, by judgement.
LARGEST_OVER_LEAST = 10


@dataclass(frozen=True)
class WholeNumberSigns:
    """When a decision that was always a whole number may have to be one. Both by judgement."""

    widest_range: int = 10
    fewest_rows: int = 10


WHOLE_NUMBERS = WholeNumberSigns()


@dataclass(frozen=True)
class DecisionLog:
    """The groups are stacked, each from its own first step to its own last."""

    problem: Problem
    roles: Roles
    source: str  # the file's name, and its sheets
    groups: dict[str, slice]  # without `group` there is one, whose name is empty
    steps: Array  # (n,) on the calendar that all groups share
    timeline: LogTimeline
    rows: Array  # (n,) each step's row in the file, or 0
    decisions: Array  # (n, d); where the file has none, the one before
    readings: Array  # (n, k); NaN for a step with no reading
    blank: Array  # (n,) the row is there, but none of its readings
    controls: pd.DataFrame  # numbers with NaN, or categories
    quantities: pd.DataFrame  # what else the goal's formula needs, with no gaps
    percentages: set[str]  # the columns that are written with %
    notes: list[str]
    read_unused: Callable[[], pd.DataFrame]  # by row; slow for a large file, so left until needed

    def of(self, name: str) -> "DecisionLog":
        """One group alone. Its timeline counts from its own first step."""
        part = self.groups[name]
        arrays = ("steps", "rows", "decisions", "readings", "blank")
        return replace(
            self,
            groups={name: slice(0, part.stop - part.start)},
            timeline=self.timeline.starting_at(int(self.steps[part][0] - self._origin)),
            controls=self.controls.iloc[part].reset_index(drop=True),
            quantities=self.quantities.iloc[part].reset_index(drop=True),
            **{field: getattr(self, field)[part] for field in arrays},
        )

    @cached_property
    def _origin(self) -> int:
        return int(self.steps.min())

    def place(self, entry: int) -> str:
        """As in "row 14 (2024-04-01)"."""
        date = self.timeline.label(int(self.steps[entry] - self._origin))
        return f"row {row_name(self.rows[entry])}" + (f" ({date})" if date else "")

    @property
    def observed(self) -> list[str]:
        return self.roles.observed

    @property
    def step_count(self) -> int:
        """On the calendar that all groups share."""
        return len(np.unique(self.steps))

    @property
    def reading_count(self) -> int:
        return int((~np.isnan(self.readings[:, 0])).sum())

    @cached_property
    def unused(self) -> pd.DataFrame:
        """The other columns that could be controls, in the same form."""
        return self.read_unused().reindex(self.rows).reset_index(drop=True)

    @property
    def present(self) -> Array:
        """Of one group: its last decision, or the average that `compare_with` asks for."""
        recent = self.decisions[-self.problem.compare_with :]
        return np.asarray(recent.mean(axis=0).clip(recent.min(axis=0), recent.max(axis=0)))

    @cached_property
    def known(self) -> dict[str, float]:
        """Of one group: where each of the `quantities` stands from now on."""
        stated = {name: value for name, value in self.problem.known.items() if value is not None}
        last = {name: float(self.quantities[name].iloc[-1]) for name in self.roles.known}
        means = {name: float(self.quantities[name].mean()) for name in self.roles.averaged}
        return stated | last | means

    @cached_property
    def objective(self) -> Objective:
        """Of one group: the loss, from the decisions and the readings as they were logged."""
        problem, formula = self.problem, self.roles.formula
        if isinstance(problem.function, ExpectedLoss):
            return problem.function.named(problem.decisions, self.observed)
        if formula is None:
            assert problem.function is not None
            return problem.function
        loss = FormulaLoss(formula, problem.sign, problem.decisions, self.observed, self.known)
        largest = np.abs(np.nan_to_num(self.readings)).max(axis=0)
        loss.theta_scale = problem.box.width
        loss.mu_scale = np.where(largest > 0, largest / LARGEST_OVER_LEAST, 1.0)
        return loss

    @cached_property
    def results(self) -> Array | None:
        """The goal at each step, with that step's own quantities. None if it is a function."""
        if self.roles.formula is None:
            return None
        names = [*self.problem.decisions, *self.observed]
        columns = dict(zip(names, [*self.decisions.T, *self.readings.T], strict=True))
        return self.roles.formula.value({**self.problem.known, **self.quantities, **columns})


def read_log(problem: Problem, table: TextTable | None = None) -> DecisionLog:
    """`table` is the log's, if that has been read already."""
    try:
        log = _by_step(read_log_file(problem, table), problem)
        _check_goal(log)
    except PerfoptError as error:
        if str(problem.log) in error.problem:
            raise PerfoptError(f"{problem.path}: log: {error.problem}") from None
        key = f" It is named by `{error.key[0]}` in {problem.path}." if error.key else ""
        raise PerfoptError(f"{problem.log}: {error.problem}{key}") from None
    return log


def _by_step(file: LogFile, problem: Problem) -> DecisionLog:
    codes, steps = file.groups.codes, file.timeline.steps
    spans = pd.Series(steps).groupby(codes).agg(["min", "max"])
    lengths = (spans["max"] - spans["min"] + 1).to_numpy()
    if lengths.sum() > MOST_STEPS:
        raise PerfoptError(
            f"with its gaps it has {lengths.sum():,} steps, and the limit is {MOST_STEPS:,}. Check "
            "the dates, or keep some rows with `only`."
        )
    ends = lengths.cumsum()
    starts = ends - lengths
    owners = np.repeat(np.arange(len(lengths)), lengths)  # each entry's group
    shifts = starts - spans["min"].to_numpy()  # from a group's step to its entry
    parts = map(slice, starts.tolist(), ends.tolist())
    rows = np.zeros(lengths.sum(), int)
    rows[steps + shifts[codes]] = file.values.index
    values = file.values.reindex(rows).reset_index(drop=True)

    def in_force(names: list[str]) -> pd.DataFrame:
        return values[names].groupby(owners).ffill().groupby(owners).bfill()

    decisions, readings = values[problem.decisions], values[file.roles.observed]
    undecided, unread = (part.isna().any(axis=1).to_numpy() for part in (decisions, readings))
    # A row in which a definition fails is not blank, and has a note of its own.
    may_be_blank = (rows > 0) & ~np.isin(rows, file.undefined)
    blanks = _about_blanks(decisions[may_be_blank], readings[may_be_blank], rows, problem)
    return DecisionLog(
        problem=problem,
        roles=file.roles,
        source=file.source,
        groups=dict(zip(file.groups.names, parts, strict=True)),
        steps=np.arange(len(rows)) - shifts[owners],
        timeline=file.timeline,
        rows=rows,
        decisions=np.ascontiguousarray(in_force(problem.decisions)),
        readings=np.where((undecided | unread)[:, None], np.nan, np.ascontiguousarray(readings)),
        blank=readings.isna().all(axis=1).to_numpy() & may_be_blank,
        controls=values[file.controls],
        quantities=in_force([*file.roles.known, *file.roles.averaged]),
        percentages=file.percentages,
        notes=[*file.notes, *blanks, *_about_steps(decisions, problem)],
        read_unused=file.read_unused,
    )


def _about_blanks(
    decisions: pd.DataFrame, readings: pd.DataFrame, rows: Array, problem: Problem
) -> list[str]:
    notes, unread = [], readings.isna().any(axis=1)
    gaps = decisions[~unread].isna()
    if (unusable := gaps.index[gaps.any(axis=1)]).size:
        may_be_zero = [name for name in gaps if gaps[name].any() and problem.allowed[name].low <= 0]
        hint = f", or if a blank means 0, add `blank_is_zero: {list_in_yaml(may_be_zero)}`"
        notes.append(
            f"a decision is blank in {rows_named(rows[unusable])}. It is taken as unchanged, and "
            f"the reading there is not used. Fill it in{hint if may_be_zero else ''}."
        )
    if (partial := unread & readings.notna().any(axis=1)).any():
        where = rows_named(rows[partial.index[partial]])
        notes.append(f"only some readings are given in {where}, so none is used there.")
    return notes


def _about_steps(decisions: pd.DataFrame, problem: Problem) -> list[str]:
    notes = []
    for name, (low, high, step, *_) in problem.allowed.items():
        logged = decisions[name].dropna()
        if step or high - low > WHOLE_NUMBERS.widest_range:
            continue
        are_whole = (logged % 1 == 0).all() and low % 1 == high % 1 == 0
        if are_whole and logged.nunique() > 1 and len(logged) >= WHOLE_NUMBERS.fewest_rows:
            in_steps = f"{{range: [{low:g}, {high:g}], step: 1}}"
            form = "[no, yes]" if (low, high) == (0, 1) else in_steps
            notes.append(f"{name} is always a whole number. If it must be, write `{name}: {form}`.")
    return notes


def _check_goal(log: DecisionLog) -> None:
    """A formula such as sales / spend has no value where the spend is 0."""
    problem, box = log.problem, log.problem.box
    if log.roles.formula is None or log.roles.formula.is_column or np.isnan(log.readings).all():
        return
    usual = dict(zip(log.observed, np.nanmean(log.readings, axis=0), strict=True))
    usual |= {**problem.known, **log.quantities.mean()}
    middle = box.low + box.width / 2
    # Each decision at each of its limits, with the others in the middle.
    limits = np.stack([box.low, box.high])[:, None]
    face_centres = np.where(np.eye(box.d, dtype=bool), limits, middle).reshape(-1, box.d)
    for theta in [middle, *face_centres, box.low]:
        at = dict(zip(problem.decisions, theta, strict=True))
        if np.isnan(log.roles.formula.value(usual | at)):
            where = listed(f"{name} is {value:g}" for name, value in at.items())
            raise PerfoptError(
                f"the goal has no finite value where {where}, with the log's average results. "
                "Change the formula or the limits.",
                problem.goal_key,
            )
