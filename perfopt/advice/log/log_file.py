"""Read the rows of a log: their values, their groups and their places in time."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from perfopt.advice.log.date_column import find_timeline, time_columns
from perfopt.advice.log.groups import Groups, doubtful_names, read_groups, with_names_filled_down
from perfopt.advice.log.idle_rows import find_steps, remarks
from perfopt.advice.log.roles import Roles, find_roles, needed_columns, wanted_names
from perfopt.advice.log.selection import selected
from perfopt.advice.log.several_logs import check_one_series
from perfopt.advice.log.short_rows import without_short_rows
from perfopt.advice.log.timeline import LogTimeline
from perfopt.advice.log.values import (
    check_scale,
    column_values,
    has_percentages,
    holds_categories,
    holds_codes,
    marks_filled,
    read_categories,
    read_values,
)
from perfopt.advice.problem import Problem
from perfopt.errors import PerfoptError, listed, unknown
from perfopt.files.cells import is_missing, loose
from perfopt.files.column_kinds import numbers_rows
from perfopt.files.numbers import likeliest_decimal
from perfopt.files.row_names import rows_named
from perfopt.files.table import Size, TextTable, formula_faults, read_table

# The file, before `only` is applied, takes about a gigabyte at these limits.
LARGEST_FILE = Size(
    rows=1_500_000, columns=500, cells=15_000_000, remedy="Delete the oldest, or split the file."
)
LARGEST_LOG = LARGEST_FILE._replace(rows=250_000, remedy="Keep some of them with `only`.")
MOST_CONTROLS = 200  # each category counts as one
FEW_CATEGORIES = 12  # so many may stand once each in a log that has only begun, by judgement
SHEET_REMEDY = " To choose another, or to join several, add a line such as `sheet: [A, B]`."


class LogFile(NamedTuple):
    values: pd.DataFrame  # by row, of every column that is used
    groups: Groups
    timeline: LogTimeline
    roles: Roles
    controls: list[str]  # those that hold something
    undefined: list[int]  # the rows in which a defined column has no value
    percentages: set[str]
    source: str
    notes: list[str]
    read_unused: Callable[[], pd.DataFrame]


def read_log_file(problem: Problem, table: TextTable | None) -> LogFile:
    most = LARGEST_FILE if problem.only else LARGEST_LOG
    table = table or read_table(
        problem.log, wanted_names(problem), problem.decimal, problem.sheets, most
    )
    roles = find_roles(problem, table)
    keys = needed_columns(problem, roles)
    places = {name: table.place(name, key) for name, key in keys.items()}
    table = selected(with_names_filled_down(table, problem.group), problem.only, problem.decimal)
    LARGEST_LOG.check(rows=len(table.cells))
    faults = [
        note
        for name, key in keys.items()
        for note in formula_faults(table.column(name), needed=key != "controls")
    ]

    core = [places[name] for name, key in keys.items() if key not in ("controls", "known")]
    missing = pd.concat([is_missing(table.cells[place]) for place in core], axis=1)
    filled = ~missing.all(axis=1)
    table = table.keeping(~remarks(table.cells, filled))
    taken = {*core, *(table.place(name, "group") for name in problem.group)}
    if problem.date:
        table = without_short_rows(table, time_columns(table, taken, problem.date))
    notes = [*table.sheet_notes(SHEET_REMEDY), *table.notes, *faults]

    groups = read_groups([table.column(name) for name in problem.group], len(table.cells))
    cells = pd.DataFrame({name: table.cells[place] for name, place in places.items()})
    percentages = {name for name in cells if has_percentages(cells[name])}
    values, undefined = _values(cells, problem, roles, table.delimiter, notes)
    _check_decided(values, problem)
    check_scale(values, problem, percentages)

    times = time_columns(table, taken, problem.date)
    for column in times:
        formula_faults(column[1:])  # the first date is often typed, and the others worked out
    check_one_series(table, taken, times, groups, readings=values[roles.observed], problem=problem)
    timeline = find_timeline(table, times, problem.date, groups.codes)
    order = timeline.steps.argsort()
    roles = roles.with_undeclared_known(values.iloc[order], problem, groups.codes[order])
    notes += [*doubtful_names(groups), *timeline.notes, *roles.notes]

    is_step, left_out = find_steps(
        table.cells,
        is_filled=filled[values.index].to_numpy(),
        decisions=values[problem.decisions],
        readings=values[roles.observed],
        groups=groups,
        steps=timeline.steps,
    )
    notes += left_out
    present, codes = np.unique(groups.codes[is_step], return_inverse=True)
    groups = Groups(codes, [groups.names[code] for code in present])
    timeline = replace(timeline, steps=timeline.steps[is_step])
    timeline = timeline.starting_at(int(timeline.steps.min()))
    values = values[is_step]
    _check_known(values, [*roles.known, *roles.averaged], groups)
    controls = _usable_controls(values, problem.controls, notes)

    of_times = [place for column in times for place in table.places(str(column.name))]
    spoken_for = {*taken, *places.values(), *of_times}
    return LogFile(
        values=values,
        groups=groups,
        timeline=timeline,
        roles=roles,
        controls=controls,
        undefined=undefined,
        percentages=percentages,
        source=_source(problem, table),
        notes=notes,
        read_unused=cache(lambda: _unused(table, spoken_for, problem.decimal)),
    )


def _source(problem: Problem, table: TextTable) -> str:
    if not table.sheets:
        return problem.log.name
    noun = "sheets" if len(table.sheets) > 1 else "sheet"
    return f"{problem.log.name}, {noun} {listed(map(repr, table.sheets), 3)}"


def _values(
    cells: pd.DataFrame, problem: Problem, roles: Roles, delimiter: str, notes: list[str]
) -> tuple[pd.DataFrame, list[int]]:
    """With the defined columns, and with every column under the name that its role gives it.

    Then the rows in which a definition has no value, of which the `notes` are told.
    """
    for name in problem.blank_is_zero:
        if loose(name) not in map(loose, [*cells, *problem.defined]):
            raise PerfoptError(unknown("column in use", name, cells), "blank_is_zero")
    in_definitions = [name for formula in problem.defined.values() for name in formula.names]
    in_formulas = {loose(name) for name in (*roles.averaged, *in_definitions)}
    plain = [name for name in problem.controls if name in cells and loose(name) not in in_formulas]
    worded = [name for name in plain if holds_categories(cells[name]) or holds_codes(cells[name])]
    values = read_values(cells.drop(columns=worded), problem, delimiter)
    undefined: list[int] = []
    for name, formula in problem.defined.items():
        if early := set(map(loose, formula.names)) - set(map(loose, values)):
            raise PerfoptError(
                f"{name} uses {listed(early)}, which must be defined above it.", "define"
            )
        columns = dict(values.items())
        values[name] = np.broadcast_to(formula.value(columns), len(values))
        for cause, failed in formula.failures(columns):
            rows = values.index[np.broadcast_to(failed, len(values))]
            fault = f"{name} has no value in {rows_named(rows)}, where its formula {cause}."
            if values[name].isna().all():
                raise PerfoptError(f"{fault} Change the formula.", "define")
            notes.append(f"{fault} It is taken as missing. To use those rows, change `define`.")
            undefined += rows.tolist()
    by_name = {loose(name): column for name, column in values.items()}
    by_name |= {loose(name): read_categories(cells[name]) for name in worded}
    for name in set(problem.controls) - set(worded):
        by_name[loose(name)] = marks_filled(by_name[loose(name)])
    names = [*problem.decisions, *roles.observed, *roles.known, *problem.controls]
    return pd.DataFrame({name: by_name[loose(name)] for name in names}), undefined


def _check_decided(values: pd.DataFrame, problem: Problem) -> None:
    if values[problem.decisions].notna().all(axis=1).any():
        return
    may_be_zero = len(values) > 0 and any(low <= 0 for low, _ in problem.bounds.values())
    hint = ", or if a blank means 0, add `blank_is_zero: true`" if may_be_zero else ""
    raise PerfoptError(
        f"no row has a value for {listed(problem.decisions)}. Start the log with a row for the "
        f"present decision{hint}."
    )


def _check_known(values: pd.DataFrame, names: list[str], groups: Groups) -> None:
    for name in names:
        counts = values[name].groupby(groups.codes).count()
        if lacking := [groups.names[code] for code in counts.index[counts == 0]]:
            whose = f" for {listed(map(repr, lacking))}" if any(lacking) else ""
            raise PerfoptError(
                f"{name} has no value{whose}. Fill one in, or add `known: {{{name}: 1.5}}`."
            )


def _usable_controls(values: pd.DataFrame, names: list[str], notes: list[str]) -> list[str]:
    widths = {name: values[name].nunique() if values[name].dtype == object else 1 for name in names}
    if sum(widths.values()) > MOST_CONTROLS:
        widest = max(widths, key=widths.__getitem__)
        raise PerfoptError(
            f"there are {sum(widths.values()):,} controls, as each category counts ({widest} makes "
            f"{widths[widest]:,}), and the limit is {MOST_CONTROLS}. Leave some out.",
            "controls",
        )
    for name, width in widths.items():
        if width > max(FEW_CATEGORIES, len(values) / 2):
            raise PerfoptError(
                f"{name} has another text in most rows, such as {values[name].iloc[-1]!r}. A "
                "control must hold plain numbers, or categories that come again.",
                "controls",
            )
    if empty := [name for name in names if values[name].isna().all()]:
        notes.append(f"left out of the controls, for want of any value: {listed(empty)}.")
    return [name for name in names if name not in empty]


def _unused(table: TextTable, taken: set[int], decimal: str | None) -> pd.DataFrame:
    mark, found = decimal or likeliest_decimal(table.cells, table.delimiter), {}
    for place, name in enumerate(table.names):
        cells = table.cells[place]
        is_free = place not in taken and len(table.places(name)) == 1
        if not is_free or numbers_rows(name, cells):
            continue
        values = column_values(cells, mark)
        if values is not None and values.nunique() > 1:
            found[name] = values
    return pd.DataFrame(found, table.cells.index)
