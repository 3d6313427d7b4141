"""results/troubles.md, and the suite's part of the front page."""

from collections import Counter

import numpy as np

from perfopt.study.reporting import markdown as md
from perfopt.study.reporting.boards import Race, algorithms_in, races_of
from perfopt.study.reporting.names import label
from perfopt.study.reporting.outcomes import EntryResults, ExperimentResults
from perfopt.study.reporting.pages.experiment import BOLD, EDGE, chosen_setting
from perfopt.study.reporting.tables import Block, PaperTable, bold_if, table_of, with_best_in_bold
from perfopt.study.store.rankings import BY_FINAL_LOSS, BY_REGRET
from perfopt.study.suites.troubles.scores import mean_share, percent, standing, title_of

FIGURE = "![The share of the start's gap that each algorithm leaves](figures/troubles.png)"
METHOD = """\
The score is the share of the start's gap to OPT that is left, on fresh seeds: 0% is optimal, and
100% is no better than the start. There are two rankings, and each has its own tuning. *By final
loss*, it is what the model held at the end leaves. *By regret*, it is what the deployed models
leave on the way, as a mean over all steps. † marks the methods that see only the loss. A trouble
that is *on record* is shown as a control, which of the built-in algorithms only auto reads.

Each setting was chosen for its scenario by the true loss on the tuning seeds, which a live user
could not do. The numbers are in [troubles.csv](troubles.csv) and [rankings.csv](rankings.csv)."""
DETAILS = """\
*Left* is the mean. The worst tenth of the runs leave at least the share given for them."""


def _name(entry: EntryResults) -> str:
    return label(entry.algorithm) + " †" * entry.sees_only_loss


def _shares(races: list[Race]) -> dict[str, list[float]]:
    """What each algorithm leaves on each scenario. The best by its median scenario comes first."""
    found = {n: [mean_share(r, n) for r in races if n in r.entries] for n in algorithms_in(races)}
    return dict(sorted(found.items(), key=lambda item: np.median(item[1])))


def _ending_worse(races: list[Race], name: str) -> float:
    outcomes = (race.entries[name].test for race in races if name in race.entries)
    return float(np.mean([standing(outcome).worse_than_start for outcome in outcomes]))


def _summary(races: list[Race]) -> PaperTable:
    shares, firsts = _shares(races), Counter(name for race in races for name in race.leaders)
    names = {name: _name(entry) for race in races for name, entry in race.entries.items()}
    summaries = {
        "Median scenario": [float(np.median(each)) for each in shares.values()],
        "Worst scenario": [max(each) for each in shares.values()],
        "Runs that end worse": [_ending_worse(races, name) for name in shares],
    }
    wins = [f"{firsts[name]} of {len(each)}" for name, each in shares.items()]
    columns = [
        [names[name] for name in shares],
        with_best_in_bold(wins, [-firsts[name] or np.inf for name in shares]),
        *(with_best_in_bold(map(percent, each), each) for each in summaries.values()),
    ]
    rows = list(zip(*columns, strict=True))
    return PaperTable(["Algorithm", "Best in", *summaries], rows, f"By {races[0].ranking.words}")


def _details(by_end: Race, by_regret: Race) -> PaperTable:
    def row(name: str) -> dict[str, object]:
        entry, regret = by_end.entries[name], by_regret.estimate(name)
        found = standing(entry.test)
        regret_text = md.plus_minus(regret, ",.0f" if regret.mean >= 1e3 else ".3g")
        return {
            "Algorithm": _name(entry),
            "Left": bold_if(name in by_end.tied, percent(mean_share(by_end, name))),
            "Median": percent(found.median),
            "Worst tenth": percent(found.worst_tenth),
            "End worse": percent(found.worse_than_start),
            "Regret": bold_if(name in by_regret.tied, regret_text),
            "Settings tried": entry.settings_tried,
            "Chosen by final loss": chosen_setting(entry),
            "Chosen by regret": chosen_setting(by_regret.entries[name]),
        }

    outcome = by_end.first
    start, opt = outcome.estimate("first_loss").mean, outcome.landmarks["opt_loss"]
    note = (
        f"{by_end.experiment.name}: {outcome.seeds} seeds, {outcome.steps} steps, "
        f"from {start:.5g} toward OPT {opt:.5g}"
    )
    return table_of([row(name) for name in by_end.order], title_of(by_end), note)


def troubles_page(experiments: list[ExperimentResults]) -> list[Block]:
    by_end, by_regret = (races_of(experiments, each) for each in (BY_FINAL_LOSS, BY_REGRET))
    blocks: list[Block] = [METHOD, FIGURE, _summary(by_end), _summary(by_regret)]
    blocks += ["## Each scenario", "\n".join([DETAILS, BOLD, EDGE])]
    return [*blocks, *map(_details, by_end, by_regret)]


def troubles_headline(experiments: list[ExperimentResults]) -> list[str]:
    by_end, by_regret = (races_of(experiments, each) for each in (BY_FINAL_LOSS, BY_REGRET))
    (best, left), (cheapest, on_the_way) = (
        next(iter(_shares(r).items())) for r in (by_end, by_regret)
    )
    answer = (
        f"**{md.text(label(best))} leaves the least** of the start's gap in its median scenario: "
        f"{percent(float(np.median(left)))}. By regret {md.text(label(cheapest))} does, with "
        f"{percent(float(np.median(on_the_way)))} on the way. In its worst of {len(left)}, "
        f"{md.text(label(best))} leaves {percent(max(left))}, and "
        f"{percent(_ending_worse(by_end, best))} of its runs end worse than they began."
    )
    return [answer, FIGURE]
