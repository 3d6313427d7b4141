"""What `perfopt compare` prints."""

import math
import textwrap

from tabulate import tabulate

from perfopt.study.comparison.across import Interval
from perfopt.study.comparison.head_to_head import HeadToHead, OneScenario
from perfopt.study.comparison.paired import AHEAD, BEHIND
from perfopt.study.reporting import markdown as md
from perfopt.study.reporting.console import COLUMNS
from perfopt.study.reporting.tables import Bold, PaperTable, bold_if
from perfopt.study.store.rankings import REGRET, Ranking


def _number(value: float, spec: str) -> str:
    return "" if math.isnan(value) else f"{value:z{spec}}"


def _difference(found: Interval) -> str:
    value, low, high = (_number(each, ".3g") for each in found)
    return f"{value} [{low}, {high}]" if math.isfinite(found.low) else value


def _row(each: OneScenario) -> list[object]:
    cells: list[object] = [f"{each.experiment} {each.scenario}".strip()]
    for mean, lost, beaten in zip(each.means, each.lost, (BEHIND, AHEAD), strict=True):
        text = _number(mean, ".4g") + f" ({lost} lost)" * bool(lost)
        cells.append(bold_if(not each.finding.endswith(beaten) and lost == min(each.lost), text))
    p = "<0.001" if each.p_adjusted < 0.001 else f"{each.p_adjusted:.3f}"
    return [*cells, _difference(each.difference), f"{each.wins} of {each.seeds}", p, each.finding]


def as_table(found: HeadToHead) -> PaperTable:
    header = ["Scenario", found.a, found.b, "Difference [95%]", "Seeds won", "Holm's p", "Finding"]
    better = "higher" if found.maximise else "lower"
    title = f"{found.a} against {found.b} on fresh seeds"
    note = f"{Ranking(found.by).words}; {better} is better"
    return PaperTable(header, [_row(each) for each in found.scenarios], title, note)


def _share(found: Interval) -> str:
    value, low, high = map(md.percent, found)
    return f"{value} [{low}, {high}]" if found.low > -math.inf else value


def as_text(found: HeadToHead) -> str:
    table, (value, low, high) = as_table(found), found.probability_of_improvement
    rows = [[c.text if isinstance(c, Bold) else c for c in row] for row in table.rows]
    sides = ("left", *["right"] * (len(table.header) - 2), "left")
    gap = "gap" + " on the way" * (found.by == REGRET)
    means = "; ".join(f"{name} {_share(each)}" for name, each in found.interquartile_mean.items())
    chance = f"{value:.2f} [{low:.2f}, {high:.2f}]"
    overall = [
        f"Interquartile mean of the {gap}: {means}",
        f"Probability of improvement, that a run of {found.a} beats one of {found.b}: {chance}",
    ]
    blocks = [
        f"{table.title} ({table.note})",
        tabulate(rows, table.header, "plain", colalign=sides, disable_numparse=True),
        "\n".join(overall),
        "\n".join(
            textwrap.fill(f"Note: {each}", COLUMNS, subsequent_indent="  ") for each in found.notes
        ),
        textwrap.fill(found.verdict, COLUMNS),
    ]
    return "\n\n".join(filter(None, blocks))
