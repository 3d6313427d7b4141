"""A first problem file for a log: a guess at each column's role, for the user to correct."""

import re
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd

from perfopt.advice.log import read_log
from perfopt.advice.log.log_file import LARGEST_FILE
from perfopt.advice.log.values import has_percentages
from perfopt.advice.problem import problem_from
from perfopt.advice.problem.yaml_text import formula_in_yaml, in_yaml, list_in_yaml, names_in_yaml
from perfopt.advice.starter.column_names import without_logarithm
from perfopt.advice.starter.guess import Guess, guess_roles
from perfopt.advice.starter.guessed_limits import (
    comes_in_bursts,
    limits_in_yaml,
    means_zero_by_blank,
)
from perfopt.advice.starter.survey import Survey, rules_for_rows, survey
from perfopt.errors import PerfoptError
from perfopt.files.cells import is_missing
from perfopt.files.table import TextTable, read_table
from perfopt.files.text import read_bytes
from perfopt.files.workbook import is_workbook
from perfopt.files.yaml_file import parse_yaml

LOG_SUFFIXES = (".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".xls", ".ods")
PROBLEM_SUFFIXES = (".yaml", ".yml", ".json")
PROBLEM_KEY = re.compile(rb"""\b(log|decide)["']?\s*:""")
COMMENT_WIDTH = 98  # letters, after the hash and its space
STEPS_TO_AVERAGE = 13  # for a decision that comes in bursts: a quarter's weeks, by judgement
LAST_RESORTS = {"`decimal`": 'decimal: "."', "`date: false`": "date: false"}  # by error


def is_log(path: Path) -> bool:
    """Rather than a problem file. With a suffix such as .txt, the content decides."""
    if path.suffix.lower() in (*LOG_SUFFIXES, *PROBLEM_SUFFIXES) or not path.is_file():
        return path.suffix.lower() in LOG_SUFFIXES
    raw = read_bytes(path)
    has_delimiter = bool(re.search(rb"[,;\t|]", raw))
    has_key = PROBLEM_KEY.search(raw.replace(b"\0", b""))  # UTF-16 has zeros between the letters
    return is_workbook(raw) or (has_delimiter and not has_key)


def starter_text(path: Path) -> str:
    """A commented problem file. It has been tried on the log, and says so if that failed."""
    try:
        table = read_table(path, [], most=LARGEST_FILE)
        lines = _lines(path, table)
    except PerfoptError as error:
        place = "" if str(path) in error.problem else f"{path}: "
        raise PerfoptError(place + error.problem) from None
    if (fault := _fault(lines, table)) is None:
        return "\n".join(lines)
    for sign, line in LAST_RESORTS.items():
        if sign in fault and _fault([*lines, line], table) is None:
            return "\n".join([*lines, *_section(f"Check this. Without it: {fault}", line)])
    return "\n".join([*lines, *_section(f"This does not run yet. {fault}")])


def _fault(lines: list[str], table: TextTable) -> str | None:
    try:
        content = parse_yaml("\n".join(lines), "this file")
        read_log(problem_from(content, Path("this file")), table)
    except PerfoptError as error:
        return str(error)
    return None


def _lines(path: Path, table: TextTable) -> list[str]:
    found = survey(table)
    guess = guess_roles(found.values, found.codes)
    lines = [
        *_comment(
            f"A guess at the roles of the columns in {path.name}. Save it as problem.yaml, "
            "correct it, and run `perfopt advise problem.yaml`."
        ),
        f"log: {in_yaml(path.name if path.parent == Path() else str(path.absolute()))}",
        *_sheet_lines(table),
        *_comment(
            f"The dates are in {in_yaml(found.date)}."
            if found.date
            else "No dates were found, so each row is one step, oldest first."
        ),
    ]
    if found.group:
        lines += _section(
            "Each of these gets its own advice.", f"group: {names_in_yaml(found.group)}"
        )
    if rules := rules_for_rows(found, guess):
        written = (f"  {in_yaml(name)}: {rule}" for name, rule in rules.items())
        lines += _section("Only these rows are used.", "only:", *written)
    lines += _decision_lines(found, guess) + _goal_lines(guess)
    used = {*rules, *guess.decisions, *guess.goal.columns, *guess.controls, *guess.twins}
    if unused := [in_yaml(name) for name in found.spare if name not in used]:
        lines += _section(f"Not used: {', '.join(unused)}.")
    return lines


def _sheet_lines(table: TextTable) -> list[str]:
    if not table.sheets:
        return []
    every = list_in_yaml([*table.sheets, *table.sheets_alike])
    remark = f"  # or join several: {every}" if table.sheets_alike else ""
    return [f"sheet: {in_yaml(table.sheets[0])}{remark}"]


def _decision_lines(found: Survey, guess: Guess) -> list[str]:
    remark = "What you set, with the lowest and highest that you would try. These are the log's."
    logged = pd.DataFrame(
        {name: found.values[name].mask(is_missing(found.cells[name])) for name in guess.decisions}
    )
    logged[guess.prices] = logged[guess.prices].replace(0, np.nan)  # nothing was on sale
    zeroed = [n for n in logged if n not in guess.prices and means_zero_by_blank(logged[n])]
    logged[zeroed] = logged[zeroed].fillna(0)
    lines = []
    for name in guess.decisions:
        limits = limits_in_yaml(
            logged[name],
            is_price=name in guess.prices,
            are_percentages=has_percentages(found.cells[name]),
            shape="diminishing" if name in guess.diminishing else None,
        )
        lines.append(f"  {in_yaml(name)}: {limits}")
    if guess.is_blind:
        lines[0] += "  # REPLACE THIS: no column's name suggests a decision"
    if guess.diminishing:
        lines += _comment(
            "`shape: diminishing` says that results rise with a spend, by less and less. Remove it "
            "if more could lower them, or if a spend works only above some level."
        )
    for name in filter(without_logarithm, guess.prices):
        lines += _comment(
            f"{name} seems to be a logarithm. For advice in money, add the line `define: {{price: "
            f"exp({name})}}`, decide price, and write it in the goal."
        )
    if zeroed:
        lines.append(f"blank_is_zero: {list_in_yaml(zeroed)}")
    if any(comes_in_bursts(logged[name]) for name in logged):
        lines.append(
            f"compare_with: {STEPS_TO_AVERAGE}  # steps to average, as the last may be unusual"
        )
    lines.append("# max_move: 10%  # of a range: the largest change from one step to the next")
    return _section(remark, "decide:", *lines)


def _goal_lines(guess: Guess) -> list[str]:
    lines = _section(
        " ".join(["The goal: a column, or a formula of columns.", *guess.goal.doubts]),
        f"{guess.goal.key}: {formula_in_yaml(guess.goal.formula)}",
    )
    if guess.goal.known:
        remark = "does not react, and stands at its last value"
        lines.append(f"known: {list_in_yaml(guess.goal.known)}  # {remark}")
    lines += _section(
        "What else moves the result, but is neither set here nor caused by what is.",
        f"controls: {list_in_yaml(guess.controls)}",
    )
    for name, decision in guess.twins.items():
        lines += _comment(
            f"{name} is left out: it follows {decision} one to one, so as a control it would "
            "erase that effect. Add it only if it is a cause in its own right."
        )
    return lines


def _section(remark: str, *lines: str) -> list[str]:
    return ["", *_comment(remark), *lines]


def _comment(text: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    wrapped = textwrap.wrap(
        printable, COMMENT_WIDTH, break_on_hyphens=False, break_long_words=False
    )
    return [f"# {line}" for line in wrapped]
