"""The advice as text, for people."""

import textwrap

import numpy as np
from tabulate import tabulate

from perfopt.advice import wording
from perfopt.advice.advice import Advice
from perfopt.advice.doubts import find_doubts
from perfopt.advice.measures import elasticities, returns
from perfopt.advice.wording import count, shortened, shown
from perfopt.errors import listed
from perfopt.fit.estimate import Estimate

PrintedColumn = list[str]  # its header, and then its cells

WIDTH = 96  # letters in a line
LONGEST_NAME = 36  # letters, of a decision or a group in a table
GAP = 2  # what tabulate puts between columns, and before a header
MOST_GROUPS_IN_FULL = 12  # with more, the best and the present are shown only if one table fits
CAVEAT = (
    "If past decisions followed demand in a way that is not among the controls, the log "
    "misleads: only rows in which this advice was followed give a true answer."
)


def as_text(advice: Advice) -> str:
    found = [_wrapped(f"- {doubt.message}", "  ") for doubt in find_doubts(advice)]
    sentences = [
        wording.gain_sentence(advice),
        wording.level_sentence(advice),
        _adapting(advice),
        _seasons(advice),
    ]
    if not any(group.experimenting for group in advice.groups):
        sentences.append("The experiments have ended, as `until` says.")
    parts = [
        _heading(advice),
        _groups_table(advice) if advice.problem.group else _decisions_table(advice),
        "\n".join(_wrapped(sentence) for sentence in sentences if sentence),
        _effects(advice),
        _elasticities(advice),
        _returns(advice),
        "\n".join(["Doubtful:", *found]) if found else "Nothing looks doubtful.",
        _wrapped(CAVEAT),
    ]
    return "\n\n".join(filter(None, parts))


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _heading(advice: Advice) -> str:
    log, problem = advice.log, advice.problem
    first, last = log.timeline.label(0), log.timeline.label(int(log.steps.max()))
    period = f" from {first} to {last}" if first else ""
    counts = [count(log.step_count, log.timeline.unit) + period]
    if problem.group:
        counts.append(count(len(advice.groups), "group"))
    counts.append(count(log.reading_count, "reading"))
    lines = [f"{log.source}: {', '.join(counts)}."]
    if wording.goal_word(advice) is None:
        verb = "maximise" if problem.maximise else "minimise"
        lines.append(f"The goal is to {verb} {problem.loss_name or problem.goal_text}.")
    return "\n".join(map(_wrapped, lines))


def _tables(
    labels: PrintedColumn, blocks: list[list[PrintedColumn]], side: str = "right"
) -> list[str]:
    """As many tables as it takes to fit the width. A block of columns is split only if it must."""

    def table(columns: list[PrintedColumn]) -> str:
        rows = zip(labels, *columns, strict=True)
        sides = ["left"] + [side] * len(columns)
        return tabulate(
            list(rows),
            "firstrow",
            "plain",
            disable_numparse=True,
            colalign=sides,
            preserve_whitespace=True,
        )

    def fits(columns: list[PrintedColumn]) -> bool:
        return sum(map(_width, [labels, *columns])) - GAP <= WIDTH

    parts: list[list[PrintedColumn]] = [[]]
    for block in blocks:
        pieces = [block] if fits(block) else [[column] for column in block]
        for piece in pieces:
            if parts[-1] and not fits(parts[-1] + piece):
                parts.append([])
            parts[-1] += piece
    return list(map(table, parts))


def _width(column: PrintedColumn) -> int:
    header, *cells = column
    header_width = GAP + max(map(len, header.split("\n")))
    return GAP + max(header_width, *map(len, cells))


def _short(names: list[str]) -> list[str]:
    """Whole, if shortened they could not be told apart."""
    short = [shortened(name, LONGEST_NAME) for name in names]
    return short if len(set(short)) == len(short) else [" ".join(name.split()) for name in names]


def _titles(advice: Advice) -> dict[str, str]:
    steps = advice.problem.compare_with
    return wording.DECISIONS | ({"present": f"Mean of last {steps}"} if steps > 1 else {})


def _decisions_table(advice: Advice) -> str:
    (group,), titles = advice.groups, _titles(advice)
    if date := wording.next_date(advice):
        titles["next"] += f" ({date})"
    rows = [
        _short(advice.problem.decisions),
        *(shown(group, getattr(group, key)) for key in titles),
    ]
    columns = list(map(list, zip(*rows, strict=True)))
    return "\n\n".join(_tables(["", *titles.values()], [columns]))


def _groups_table(advice: Advice) -> str:
    names, columns = _short(advice.problem.decisions), {}
    for key, title in _titles(advice).items():
        by_group = [shown(group, getattr(group, key)) for group in advice.groups]
        by_decision = zip(names, zip(*by_group, strict=True), strict=True)
        columns[key] = [[f"{title}\n{name}", *cells] for name, cells in by_decision]
    first = [columns["next"]]
    if advice.fit.identified:
        gains = [wording.in_goal_units(advice, group.gain) for group in advice.groups]
        values, intervals = zip(*map(wording.amounts, gains), strict=True)
        first.append([["Gain of\nthe best", *values], [f"\n{wording.INTERVAL}", *intervals]])
    header = "\n" + shortened(", ".join(advice.problem.group), LONGEST_NAME)
    labels = [header, *_short([group.name for group in advice.groups])]
    others = [columns["best"], columns["present"]]
    if len(together := _tables(labels, first + others)) == 1:
        return together[0]
    if len(advice.groups) > MOST_GROUPS_IN_FULL:
        rest = ["--json has each group's best and present decisions, and its effects."]
    else:
        rest = _tables(labels, others)
    return "\n\n".join(_tables(labels, first) + rest)


def _effects(advice: Advice) -> str:
    if not advice.fit.identified:
        return ""
    goal, unit = wording.goal_label(advice), advice.log.timeline.unit
    points = ", in points" if wording.is_percentage(advice) else ""
    everywhere = ", if made in every group" if len(advice.groups) > 1 else ""
    title = (
        f"What a change from {wording.reference(advice)} does to {goal} per {unit}{points}"
        f"{everywhere}:"
    )
    columns = {"in the long term": advice.effects, f"in the first {unit}": advice.first_effects}
    if everywhere:
        columns["if made in one group, in the long term"] = wording.in_one_group(
            advice, advice.effects
        )
    names, places = _short(advice.problem.decisions), range(len(advice.problem.decisions))
    labels = [[name, wording.effect(advice, i)[0]] for i, name in enumerate(names)]
    cells = {
        header: [wording.effect(advice, i, found)[1:] for i in places]
        for header, found in columns.items()
    }
    return _listing(title, labels, cells)


def _elasticities(advice: Advice) -> str:
    """Of the reading that each price moves most."""
    names, labels, cells = (
        dict(zip(advice.problem.decisions, _short(advice.problem.decisions), strict=True)),
        [],
        [],
    )
    for name, found in elasticities(advice).items():
        if np.isfinite(found.value).any():
            i = int(np.nanargmax(np.abs(found.value)))
            labels.append(
                [names[name], "on " + shortened(advice.log.observed[i], LONGEST_NAME // 2)]
            )
            cells.append(wording.amounts(Estimate(*(part[i] for part in found)), signed=True))
    title = "Elasticity in the long term, as the change in percent for a price that is 1% higher:"
    return _listing(title, labels, {"": cells})


def _returns(advice: Advice) -> str:
    found, goal = returns(advice), wording.goal_label(advice)
    cells = {
        header: [wording.amounts(wording.in_goal_units(advice, both[i])) for both in found.values()]
        for i, header in enumerate(["on average in the log", "at the margin"])
    }
    title = f"What a unit of spend brings to {goal} in the long term, through the results alone:"
    return _listing(title, [[name] for name in _short(list(found))], cells)


def _listing(title: str, labels: list[list[str]], cells: dict[str, list[tuple[str, str]]]) -> str:
    """Rows of labels, and under each header a value and its interval; or nothing."""
    if not labels:
        return ""
    blocks = []
    for header, pairs in cells.items():
        width = max(len(value) for value, _ in pairs)
        texts = [value.rjust(width) + f"  ({ends})" * bool(ends) for value, ends in pairs]
        blocks.append([[header, *texts]])
    rows = tabulate(labels, (), "plain", disable_numparse=True).splitlines()
    tables = _tables(["", *(" " * GAP + row for row in rows)], blocks, "left")
    return _wrapped(title) + "\n" + "\n\n".join(table.removeprefix("\n") for table in tables)


def _adapting(advice: Advice) -> str:
    fit, unit = advice.fit, advice.log.timeline.unit
    if not np.isfinite(fit.settling_time):
        return "How long people take to adapt is not known."
    late = f", and start {count(int(fit.delay), unit)} late" if fit.delay else ""
    steps = max(1, round(fit.settling_time))
    return f"People take about {count(steps, unit)} to adapt fully{late}."


def _seasons(advice: Advice) -> str:
    if not (periods := advice.fit.seasons):
        return ""
    lengths, unit = listed(f"{period:.3g}" for period in periods), advice.log.timeline.unit
    if len(periods) == 1:
        return f"A season of {lengths} {unit}s is allowed for."
    return f"Seasons of {lengths} {unit}s are allowed for."
