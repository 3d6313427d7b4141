"""results/rows.md, and the suite's part of the front page."""

import numpy as np

from perfopt.errors import listed
from perfopt.study.reporting import markdown as md
from perfopt.study.reporting.boards import Race, algorithms_in, races_of
from perfopt.study.reporting.criteria import COMPARISON_KEY
from perfopt.study.reporting.names import label
from perfopt.study.reporting.outcomes import ExperimentResults
from perfopt.study.reporting.pages.experiment import BOLD, EDGE, chosen_setting
from perfopt.study.reporting.pages.leaderboard import ranked_cell
from perfopt.study.reporting.pages.leaders import Leaders
from perfopt.study.reporting.tables import Block, PaperTable, bold_if, table_of
from perfopt.study.store.rankings import BY_FINAL_LOSS, BY_REGRET
from perfopt.study.suites.rows.scores import OURS, RETRAINING, best_baseline, title_of, verdict

FIGURE = "![Loss, accuracy and regret against the round, on each crowd](figures/rows.png)"
METHOD = """\
In each round a learner gets a batch of labelled rows and deploys a logistic model, to which
individuals react. A model's loss and accuracy are those on the whole crowd once it has settled, and
OPT is the lowest such loss. The tables give their means over the last tenth of the rounds, on fresh
seeds. ± is one standard error.

Regret is the sum over all rounds of the loss above OPT. The first batch is from before any model,
so the first fit may be badly gamed, and make up most of the regret. A crowd with an `old_model` is
the exception: its first batch was collected under that model, which every learner is given, and
which "Fit once" keeps.

Each baseline is tuned twice for its crowd, once for the final loss and once for regret, by the true
loss on the tuning seeds, which a live user could not do. In the default config, it tries the
neighbours of the two best settings in a much wider grid. The numbers are in [rows.csv](rows.csv)
and [rankings.csv](rankings.csv)."""
VERDICTS = f"""\
{label(OURS)} against the better of retraining on the last batch and on all, and
against the best of all the baselines.
{COMPARISON_KEY}"""
FIGURE_KEY = """\
The last column shows the settings that were tuned for regret. A triangle marks where a curve leaves
the frame. Tuning can turn one baseline into another, whose curve it then hides: with an unlimited
shrinkage, RPPerfGD is greedy SGD."""


def _both(experiments: list[ExperimentResults]) -> tuple[list[Race], list[Race]]:
    return races_of(experiments, BY_FINAL_LOSS), races_of(experiments, BY_REGRET)


def _judged(races: list[Race]) -> list[Race]:
    return [race for race in races if {OURS, *RETRAINING} <= race.entries.keys()]


def _verdicts(by_end: Race, by_regret: Race) -> list[str]:
    row = [title_of(by_end), md.percent(by_end.gap(OURS))]
    for among in (RETRAINING, None):
        best, cheapest = best_baseline(by_end, among), best_baseline(by_regret, among)
        row.append(f"{verdict(by_end, among)} ({label(best)}: {md.percent(by_end.gap(best))})")
        row.append(f"{verdict(by_regret, among)} ({label(cheapest)})")
    return row


def _details(by_end: Race, by_regret: Race) -> PaperTable:
    def row(name: str) -> dict[str, object]:
        entry = by_end.entries[name]
        return {
            "Learner": label(name),
            "Above OPT": bold_if(name in by_end.tied, md.plus_minus(entry.test.gap(), ",.2%")),
            "Accuracy": md.plus_minus(entry.test.estimate("final_accuracy"), ".1%"),
            "Regret": ranked_cell(by_regret, name, ".3g"),
            "Settings tried": entry.settings_tried,
            "Chosen by final loss": chosen_setting(entry),
            "Chosen by regret": chosen_setting(by_regret.entries[name]),
        }

    outcome = by_end.first
    note = (
        f"{by_end.experiment.name}: {outcome.seeds} seeds, {outcome.steps} rounds, "
        f"OPT {outcome.landmarks['opt_loss']:.4f}"
    )
    return table_of([row(name) for name in by_end.order], title_of(by_end), note)


def rows_page(experiments: list[ExperimentResults]) -> list[Block]:
    by_end, by_regret = _both(experiments)
    header = ("Crowd", "Above OPT", "Against retraining", "In regret", "Against all", "In regret")
    verdicts = list(map(_verdicts, _judged(by_end), _judged(by_regret)))
    judged: list[Block] = [VERDICTS, PaperTable(header, verdicts, "Verdicts")]
    return [
        METHOD,
        *(Leaders(races).table() for races in (by_end, by_regret)),
        *(judged if verdicts else []),
        FIGURE,
        FIGURE_KEY,
        "## Each crowd",
        f"{BOLD}\n{EDGE}",
        *map(_details, by_end, by_regret),
    ]


def _tally(races: list[Race], among: set[str] | None = None) -> str:
    verdicts = [verdict(race, among) for race in _judged(races)]
    counts = {word: verdicts.count(word) for word in ("ahead", "level", "unclear", "behind")}
    return listed(f"{word} on {count}" for word, count in counts.items() if count)


def rows_headline(experiments: list[ExperimentResults]) -> list[str]:
    by_end, by_regret = _both(experiments)
    gaps = {n: [r.gap(n) for r in by_end if n in r.entries] for n in algorithms_in(by_end)}
    best = min(gaps, key=lambda name: np.median(gaps[name]))
    blocks = [
        f"**{md.text(label(best))} ends closest to OPT** on its median crowd: "
        f"{md.percent(float(np.median(gaps[best])))} above. On its worst of {len(gaps[best])} it "
        f"ends {md.percent(max(gaps[best]))} above."
    ]
    if _judged(by_end):
        blocks.append(
            f"Against the better of retraining on the last batch and on all, {label(OURS)} is "
            f"{_tally(by_end, RETRAINING)} at the end, and {_tally(by_regret, RETRAINING)} in "
            f"regret. Against the best tuned baseline on each crowd, it is {_tally(by_end)} at the "
            f"end, and {_tally(by_regret)} in regret."
        )
    return blocks
