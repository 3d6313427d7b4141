"""The problem file: which columns of a log are decisions, and what they are for."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from perfopt.advice.problem.constraints import read_constraint
from perfopt.advice.problem.decisions import Allowed, amount, held_value, read_allowed
from perfopt.advice.problem.formula import Formula, read_formula
from perfopt.advice.problem.goal import function_goal
from perfopt.advice.problem.keys import GOALS, checked_keys
from perfopt.errors import PerfoptError, under, unknown
from perfopt.files.cells import loose
from perfopt.files.yaml_file import read_yaml
from perfopt.numerics.box import Box
from perfopt.numerics.region import Region
from perfopt.objectives.base import Objective

if TYPE_CHECKING:
    from scipy.optimize import LinearConstraint

Bounds = dict[str, tuple[float, float]]
FUNCTION = re.compile(r".+\.py\s*:.*")
MOST_DECISIONS = 30


@dataclass(frozen=True)
class Problem:
    path: Path
    log: Path
    sheets: list[str]
    only: dict[str, Any]  # a rule for each of some columns
    group: list[str]
    is_one_series: bool  # the user says so, whatever the log looks like
    allowed: dict[str, Allowed]
    controls: list[str]
    known: dict[str, float | None]  # None stands for the column's last value
    defined: dict[str, Formula]
    goal_key: str  # maximise, minimise or loss
    goal_text: str  # a column, a formula or file.py:function, as it was written
    goal_name: str | None  # what the user calls it
    observe: list[str]  # what reacts, if the user lists it
    function: Objective | None  # the loss, if it is given in Python
    period: float | None
    max_move: float
    constraints: "LinearConstraint | None"
    held: dict[str, float]
    until: int | str | None
    compare_with: int  # the last steps, whose average is the present decision
    blank_is_zero: list[str]
    date: str | bool
    decimal: str | None

    @property
    def decisions(self) -> list[str]:
        return list(self.allowed)

    @property
    def bounds(self) -> Bounds:
        return {name: (each.low, each.high) for name, each in self.allowed.items()}

    @property
    def steps(self) -> dict[str, float]:
        return {name: each.step for name, each in self.allowed.items() if each.step}

    @property
    def shapes(self) -> dict[str, str]:
        """How the columns that react answer each decision, where the file states it."""
        return {name: each.shape for name, each in self.allowed.items() if each.shape}

    @property
    def switches(self) -> dict[str, tuple[str, str]]:
        """The words for 0 and 1, of each decision that is off or on."""
        return {name: each.words for name, each in self.allowed.items() if each.words}

    @property
    def maximise(self) -> bool:
        return self.goal_key == "maximise"

    @property
    def sign(self) -> int:
        """Turns the goal into a loss, and back."""
        return -1 if self.maximise else 1

    @property
    def loss_name(self) -> str | None:
        """The name of the user's function, if there is one."""
        return self.goal_text.rpartition(":")[2].strip() if self.function else None

    @property
    def goal(self) -> str:
        """What to call the goal."""
        written = "loss" if self.goal_key == "loss" else self.loss_name or self.goal_text
        return self.goal_name or written

    @property
    def box(self) -> Box:
        return Box(*np.transpose(list(self.bounds.values())))

    @cached_property
    def region(self) -> Region:
        rules = self.constraints
        matrix, lower, upper = ([], [], []) if rules is None else (rules.A, rules.lb, rules.ub)
        held = [self.held.get(name, np.nan) for name in self.allowed]
        steps = [each.step or 0.0 for each in self.allowed.values()]
        return Region(self.box, matrix, lower, upper, held, steps)


def read_problem(path: Path) -> Problem:
    """Paths inside the file are relative to it."""
    return problem_from(read_yaml(path, example="log: sales.csv"), path)


def problem_from(content: dict[str, Any], path: Path) -> Problem:
    try:
        problem = _problem(path, checked_keys(content))
        with under("constraints"):
            _ = problem.region
    except PerfoptError as error:
        raise PerfoptError(f"{path}: {error}") from None
    return problem


def _problem(path: Path, given: dict[str, Any]) -> Problem:
    allowed = _each(given, "decide", read_allowed)
    if len(allowed) > MOST_DECISIONS:
        message = f"there are {len(allowed)} decisions, and the limit is {MOST_DECISIONS}."
        raise PerfoptError(
            f"{message} List those that stay as they are under `controls`.", "decide"
        )
    goal_key = next(key for key in GOALS if key in given)
    goal_text, function = given[goal_key], None
    is_function = goal_key == "loss" or FUNCTION.fullmatch(goal_text)
    _check_roles(given, [] if "observe" in given else [goal_text])
    with under(goal_key):
        if is_function and "observe" not in given:
            raise PerfoptError("a function needs `observe: [columns]`, which it is given.")
        if is_function:
            sign = -1 if goal_key == "maximise" else 1
            function = function_goal(goal_text, path.parent, sign)
    with under("max_move"):
        max_move = _share(given["max_move"]) if "max_move" in given else math.inf
    with under("constraints"):
        constraints = _constraints(given.get("constraints", []), allowed)
    zeroed = given.get("blank_is_zero") or []
    if zeroed is True:
        zeroed = [name for name in allowed if allowed[name].low <= 0]
    return Problem(
        path=path,
        log=path.parent / Path(given["log"]).expanduser(),
        sheets=given.get("sheet", []),
        only=given.get("only", {}),
        group=given.get("group") or [],
        is_one_series=given.get("group") is False,
        allowed=allowed,
        controls=given.get("controls", []),
        known=_each(given, "known", lambda value: None if value is None else amount(value)),
        defined=_each(given, "define", read_formula),
        goal_key=goal_key,
        goal_text=goal_text,
        goal_name=given.get("call_it"),
        observe=given.get("observe", []),
        function=function,
        period=given.get("period"),
        max_move=max_move,
        constraints=constraints,
        held=_held(given.get("hold", {}), allowed),
        until=given.get("until"),
        compare_with=given.get("compare_with", 1),
        blank_is_zero=zeroed,
        date=given.get("date", True),
        decimal=given.get("decimal"),
    )


def _check_roles(given: dict[str, Any], goal: list[str]) -> None:
    roles = ("group", "decide", "controls", "known", "observe")
    seen: set[str] = set()
    for name in [*goal, *(name for key in roles for name in given.get(key) or [])]:
        if loose(name) in seen:
            raise PerfoptError(f"column {name!r} is named twice; a column has one role.")
        seen.add(loose(name))


def _each(given: dict[str, Any], key: str, read: Callable[[Any], Any]) -> dict[str, Any]:
    values = {}
    for name, value in given.get(key, {}).items():
        with under(key, name):
            values[name] = read(value)
    return values


def _share(value: Any) -> float:
    if not 0 < (share := amount(value)) <= 1:
        raise PerfoptError(f"got {value}; give a share of each decision's range, as in 10%.")
    return share


def _held(given: dict[str, Any], allowed: dict[str, Allowed]) -> dict[str, float]:
    held = {}
    for name, value in given.items():
        if name not in allowed:
            raise PerfoptError(unknown("decision", name, allowed), "hold")
        with under("hold", name):
            held[name] = held_value(value, allowed[name])
    return held


def _constraints(texts: list[str], allowed: dict[str, Allowed]) -> "LinearConstraint | None":
    widths = np.array([each.high - each.low for each in allowed.values()])
    rows = [row for text in texts for row in read_constraint(text, list(allowed), widths)]
    if not rows:
        return None
    from scipy.optimize import LinearConstraint  # slow to import

    matrix, lower, upper = map(np.array, zip(*rows, strict=True))
    return LinearConstraint(matrix, lower, upper)
